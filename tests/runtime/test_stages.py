import numpy as np
from helpers import coffee, save

from tvis_cli.runtime.stages import listening


def test_stages_are_named_in_order_and_their_shares_reach_the_end(tvis):
    heard = []
    with listening(lambda names, share: heard.append((", ".join(names), share))):
        tvis("restore", save("a.png", coffee(60)), "--blur", "disk:auto", "--refine", "fast")
    names = [name for name in dict.fromkeys(name for name, _ in heard) if name]
    assert names[:4] == ["reading", "finding the blur", "choosing λ", "plane 1 of 3"]
    assert names[-2:] == ["plane 3 of 3, refining", "writing"]
    shares = np.array([share for _, share in heard])
    assert shares[-1] == 1
    assert np.diff(np.maximum.accumulate(shares)).max() < 0.25


def test_a_given_blur_is_not_said_to_be_looked_for(tvis):
    heard = set()
    with listening(lambda names, _: heard.update(names)):
        tvis("restore", save("a.png", coffee(60)[..., 0]), "--blur", "disk:2")
    assert heard == {"reading", "choosing λ", "writing"}
