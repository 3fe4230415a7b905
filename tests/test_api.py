import inspect
import math

import numpy as np
import pytest
from helpers import LOPSIDED, as_bytes, camera, coffee, degraded, psnr
from hypothesis import given, settings
from hypothesis import strategies as st

import tvis_cli
from tvis_cli import TvisError, restore
from tvis_cli.pipeline.memory import PROCESS_BYTES

OBSERVED, TRUTH = degraded(camera(96), "disk:2", 0.02)


def test_the_public_surface():
    assert dir(tvis_cli) == ["Iteration", "Result", "TvisError", "__version__", "restore"]
    parameters = inspect.signature(restore).parameters
    assert list(parameters)[:11] == [
        "image", "blur", "lam", "noise_sigma", "directions", "boundary", "method", "tol",
        "max_iter", "channel_axis", "progress",
    ]  # fmt: skip
    assert all(p.kind == p.KEYWORD_ONLY for p in list(parameters.values())[2:])


def test_history_and_progress():
    seen, before = [], OBSERVED.copy()
    result = restore(OBSERVED, "disk:2", lam=0.004, tol=0, max_iter=7, progress=seen.append)
    assert seen == result.history
    assert [row.iteration for row in seen] == list(range(1, 8))
    assert seen[-1].objective == pytest.approx(seen[-1].fidelity + 0.004 * seen[-1].tv)
    assert (result.iterations, result.converged, result.lam, result.blur) == (
        7,
        False,
        0.004,
        "disk:2",
    )
    assert np.array_equal(OBSERVED, before)


@pytest.mark.parametrize(("gain", "offset"), [(1e-12, 0), (4000, -900), (1e15, 0), (1, 1e7)])
def test_automatic_settings_follow_the_scale(gain, offset):
    plain, scaled = restore(OBSERVED, "disk:2"), restore(gain * OBSERVED + offset, "disk:2")
    assert scaled.lam / gain == pytest.approx(plain.lam, rel=1e-2)
    assert (scaled.image - offset) / gain == pytest.approx(plain.image, abs=1e-3)


def test_depth_changes_neither_lambda_nor_the_picture():
    pixels = as_bytes(OBSERVED)
    eight, sixteen, real = (
        restore(p, "disk:2") for p in (pixels, pixels * np.uint16(257), pixels / 255)
    )
    assert (eight.lam, sixteen.lam) == pytest.approx((real.lam, real.lam), rel=1e-2)
    assert eight.image / 255 == pytest.approx(real.image, abs=1e-3)
    assert sixteen.image / 65535 == pytest.approx(real.image, abs=1e-3)


def test_map_is_the_papers_rule():
    down, across = (np.diff(OBSERVED, axis=a, prepend=OBSERVED.take([0], a)) for a in (0, 1))
    beta = math.sqrt(0.5 * np.hypot(down, across).var())
    assert restore(OBSERVED, "disk:2", lam="map", noise_sigma=0.02).lam == pytest.approx(
        0.02**2 / beta
    )


def test_channel_axis_and_one_lambda_a_plane():
    observed = degraded(coffee(64), "disk:2", 0.02)[0]
    last = restore(observed, "disk:2", channel_axis=-1)
    first = restore(np.moveaxis(observed, 2, 0), "disk:2", channel_axis=0, lam=last.lam_planes)
    assert np.array_equal(np.moveaxis(first.image, 0, 2), last.image)
    separate = restore(observed, "disk:2", channel_axis=2, channels="separate", lam=0.01)
    assert separate.image[..., 1] == pytest.approx(
        restore(observed[..., 1], "disk:2", lam=0.01).image
    )


@settings(max_examples=80)
@given(
    st.integers(1, 12),
    st.integers(1, 12),
    st.sampled_from(["none", "gaussian:1", "motion:5,20", "auto"]),
    st.sampled_from(["open", "periodic"]),
    st.sampled_from(
        [{}, {"noise": "poisson"}, {"noise": "impulse"}, {"clipped": True}, {"linear": True}]
    ),
    st.sampled_from([0.0, 0.5, None]),
)
def test_tiny_and_constant_images(rows, columns, blur, boundary, options, level):
    image = np.random.default_rng(0).random((rows, columns))
    image = image if level is None else np.full_like(image, level)
    result = restore(image, blur, boundary=boundary, **options)
    assert result.image.shape == image.shape
    assert np.isfinite(result.image).all()
    assert level is None or result.image == pytest.approx(image, abs=1e-5)


@pytest.mark.parametrize("method", ["tvis", "mld", "swis"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (5, 4)])
def test_every_method_leaves_a_constant_alone(method, shape):
    image = np.full(shape, 0.25)
    assert restore(image, "gaussian:1", method=method).image == pytest.approx(image, abs=1e-6)


def test_a_huge_lambda_gives_the_mean():
    result = restore(OBSERVED[:20, :20], "none", lam=1e30)
    assert result.image == pytest.approx(np.full((20, 20), OBSERVED[:20, :20].mean()), abs=2e-3)


def test_a_few_missing_pixels_are_filled_and_a_blank_region_stays():
    holed = OBSERVED.copy()
    holed[10, 10], holed[50, 3], holed[0, 0], holed[60:, 70:] = np.nan, np.inf, -np.inf, np.nan
    image = restore(holed, "disk:2").image
    assert np.isnan(image[60:, 70:]).all()
    assert np.isfinite(image).sum() == image.size - image[60:, 70:].size
    assert (
        psnr(image[:55], TRUTH[:55])
        > psnr(restore(OBSERVED, "disk:2").image[:55], TRUTH[:55]) - 0.2
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"boundary": "periodic"},
        {"boundary": "replicate"},
        {"noise": "impulse", "lam": 0.3},
        {"noise": "poisson"},
        {"nonnegative": True, "clipped": True, "mask": np.eye(524, 531)},
    ],
)
def test_tiles_leave_no_seam(options):
    observed = degraded(np.pad(camera(330), 100, "reflect"), "gaussian:0.7", 0.01)[0]
    whole = restore(observed, "gaussian:0.7", **options)
    seen = []
    tiled = restore(
        observed, "gaussian:0.7", max_memory=PROCESS_BYTES, progress=seen.append, **options
    )
    assert sum(row.iteration == 1 for row in seen) == 4
    assert tiled.lam == whole.lam
    assert len(tiled.history) == tiled.iterations
    difference = 255 * np.abs(tiled.image - whole.image)
    assert max(difference.mean(axis=axis).max() for axis in (0, 1)) < 0.25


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
