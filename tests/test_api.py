import numpy as np
import pytest
from helpers import LOPSIDED, as_bytes, camera, coffee, degraded
from scipy import ndimage

from tvis_cli import TvisError, restore

OBSERVED, TRUTH = degraded(camera(96), "disk:2", 0.02)


def test_history_and_progress():
    seen, before = [], OBSERVED.copy()
    result = restore(
        OBSERVED,
        LOPSIDED,
        lam=0.004,
        directions=1,
        boundary="periodic",
        tol=0,
        max_iter=7,
        progress=seen.append,
    )
    assert seen == result.history
    assert [row.iteration for row in seen] == list(range(1, 8))
    fidelity = np.sum((ndimage.convolve(result.image, LOPSIDED, mode="wrap") - OBSERVED) ** 2) / 2
    tv = sum(np.abs(result.image - np.roll(result.image, 1, axis)).sum() for axis in (0, 1))
    last = seen[-1]
    assert (last.fidelity, last.tv) == pytest.approx((fidelity, tv), rel=1e-4)
    assert last.objective == pytest.approx(fidelity + 0.004 * tv, rel=1e-4)
    assert (result.iterations, result.converged, result.lam, result.blur) == (7, False, 0.004, None)
    assert restore(OBSERVED, "defocus:2", lam=0.004, max_iter=1).blur == "disk:2"
    assert np.array_equal(OBSERVED, before)


def test_channel_axis_and_one_lambda_a_plane():
    observed = degraded(coffee(64), "disk:2", 0.02)[0]
    last = restore(observed, "disk:2", channel_axis=-1)
    first = restore(np.moveaxis(observed, 2, 0), "disk:2", channel_axis=0, lam=last.lam_planes)
    assert np.array_equal(np.moveaxis(first.image, 0, 2), last.image)
    separate = restore(observed, "disk:2", channel_axis=2, channels="separate", lam=0.01)
    assert separate.image[..., 1] == pytest.approx(
        restore(observed[..., 1], "disk:2", lam=0.01).image
    )


def test_a_misspelt_keyword():
    with pytest.raises(TypeError, match="'lamda'"):
        restore(OBSERVED, "none", lamda=0.1)


@pytest.mark.parametrize(
    ("image", "blur", "options", "words"),
    [
        (np.ones((3, 8, 8)), "none", {}, "channel_axis"),
        (np.ones((0, 8)), "none", {}, "empty"),
        (np.ones((8, 8), complex), "none", {}, "real numbers"),
        (OBSERVED, np.zeros((3, 3)), {}, "all zeros"),
        (OBSERVED, [[1, np.nan]], {}, "NaN"),
        (OBSERVED, [[1, -1]], {}, "positive"),
        (OBSERVED, np.ones((3, 3, 3)), {}, "3-D"),
        (OBSERVED, "none", {"voxel": (1, 1)}, "3-D blur"),
        (OBSERVED, "disk:400", {}, "far larger"),
        (OBSERVED, LOPSIDED, {"boundary": "replicate"}, "--boundary open"),
        (OBSERVED, "none", {"lam": -1}, "lambda"),
        (OBSERVED, "none", {"lam": (1, 2)}, "plane"),
        (OBSERVED, "none", {"directions": 2.5}, "whole number"),
        (OBSERVED, "none", {"mask": np.ones((2, 2))}, "size"),
        (OBSERVED, "none", {"mask": np.ones(OBSERVED.shape)}, "every pixel"),
        (as_bytes(OBSERVED), "none", {"noise_sigma": 5}, "5/255"),
    ],
)
def test_bad_arguments(image, blur, options, words):
    with pytest.raises(TvisError, match=words) as caught:
        restore(image, blur, **options)
    assert isinstance(caught.value, ValueError)
