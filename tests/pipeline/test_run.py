import math

import numpy as np
import pytest
from helpers import as_bytes, camera, degraded, psnr
from hypothesis import given, settings
from hypothesis import strategies as st

from tvis_cli import restore

OBSERVED, TRUTH = degraded(camera(96), "disk:2", 0.02)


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


@settings(max_examples=50)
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
    result = restore(holed, "disk:2")
    image, whole = result.image, restore(OBSERVED, "disk:2", lam=result.lam).image
    assert np.isnan(image[60:, 70:]).all()
    assert np.isfinite(image).sum() == image.size - image[60:, 70:].size
    assert psnr(image[:55], TRUTH[:55]) > psnr(whole[:55], TRUTH[:55]) - 0.05
    assert result.lam == pytest.approx(restore(OBSERVED, "disk:2").lam, rel=0.35)
