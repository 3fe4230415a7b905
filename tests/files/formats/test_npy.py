import numpy as np
import pytest
from helpers import UNCHANGED, noise


@pytest.mark.parametrize("shape", [(9,), (9, 7), (9, 7, 1), (9, 7, 3), (3, 9, 7), (2, 9, 7, 3)])
@pytest.mark.parametrize("order", "CF")
def test_npy_shapes(tvis, shape, order):
    np.save("a.npy", np.asarray(noise(*shape, dtype=">u2"), order=order))
    tvis("restore", "a.npy", *UNCHANGED)
    assert np.array_equal(np.load("a_restored.npy"), noise(*shape))


def test_a_pickle_is_never_loaded(tvis):
    np.save("a.npy", np.array([[{}]]), allow_pickle=True)
    tvis("restore", "a.npy", *UNCHANGED, ok=False).assert_one_line(1, "a.npy", "pickled")
