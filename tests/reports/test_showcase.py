import numpy as np
import pytest
from scipy import ndimage

from tvis_cli.reports.showcase import showcase


def subject_on_a_wall(row, column, noise):
    """Before and after, with a small chequered subject."""
    after = np.full((301, 403), 120.0)
    after[row - 16 : row + 16, column - 16 : column + 16] = np.kron(
        60 + 150 * (np.indices((8, 8)).sum(axis=0) % 2), np.ones((4, 4))
    )
    before = ndimage.gaussian_filter(after, 2) + np.random.default_rng(0).normal(
        0, noise, (301, 403)
    )
    return np.rint(before).astype(np.uint8), after.astype(np.uint8)


@pytest.mark.parametrize("place", [(150, 201), (97, 310), (211, 83)])
def test_the_crop_of_most_detail_is_centred_on_it_and_a_blank_wall_is_left_out(place):
    ((caption, window),) = showcase(*subject_on_a_wall(*place, noise=0), 120)
    assert caption.startswith("Most detail")
    assert [(side.start + side.stop) / 2 for side in window] == pytest.approx(place, abs=10)


def test_the_wall_is_shown_where_it_lost_its_noise():
    crops = dict(showcase(*subject_on_a_wall(150, 201, noise=6), 120))
    assert [caption.partition(",")[0] for caption in crops] == ["Most detail", "Most noise removed"]


def test_an_unchanged_picture_has_no_crops():
    _, after = subject_on_a_wall(150, 201, noise=0)
    assert not list(showcase(after, after, 120))
