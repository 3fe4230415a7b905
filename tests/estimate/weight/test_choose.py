import io

import numpy as np
import pytest
from helpers import LOPSIDED, SAMPLES, as_bytes, camera, degraded, hook, psnr, read
from PIL import Image
from scipy import ndimage
from skimage import data as scenes

from benchmarks.traits import TRAITS
from tvis_cli import restore

pytestmark = pytest.mark.quality


def loss_against_best(observed, truth, blur):
    result = restore(observed, blur)
    others = (
        restore(observed, blur, lam=result.lam * 2.0**step) for step in (-2, -1, -0.5, 0.5, 1, 2)
    )
    return max(psnr(other.image, truth) for other in others) - psnr(result.image, truth)


def test_auto_is_near_the_best_lambda():
    losses = []
    for blur in ("gaussian:1.5", "disk:4", "motion:13,40", "none"):
        for sigma in (0.005, 0.02, 0.06):
            losses.append(loss_against_best(*degraded(camera(110), blur, sigma), blur))
    assert np.mean(losses) < 0.15


def test_auto_survives_jpeg():
    observed, truth = degraded(camera(220), "disk:3", 0.01)
    stream = io.BytesIO()
    Image.fromarray(as_bytes(observed)).save(stream, "jpeg", quality=80)
    assert loss_against_best(read(stream), truth, "disk:3") < 0.4


@pytest.mark.parametrize("name", ["camera.png", "coffee.png", "phantom.png", "text_chart.png"])
@pytest.mark.parametrize(
    ("blur", "sigma"), [("none", 0.005), ("gaussian:0.5", 0.005), ("motion:3,0", 0.01)]
)
def test_the_defaults_make_no_mild_picture_worse(name, blur, sigma):
    observed, truth = degraded(read(SAMPLES / name)[60:220, 60:230], blur, sigma)
    result = restore(observed, blur, channel_axis=2 if observed.ndim == 3 else None)
    assert psnr(result.image, truth) > psnr(observed, truth)


def test_a_scattered_mask_does_not_make_lambda_collapse():
    observed, truth = degraded(camera(150), LOPSIDED, 0.02)
    mask = np.random.default_rng(0).random(observed.shape) < 0.2
    assert psnr(restore(observed, LOPSIDED, mask=mask).image, truth) > 28.5


def test_texture_under_white_noise_is_not_smoothed_away():
    observed, truth = degraded(scenes.gravel()[:256, :256] / 255, "motion:15,30", 0.005)
    assert loss_against_best(observed, truth, "motion:15,30") < 0.3


@pytest.mark.parametrize("scene", [scenes.grass, scenes.gravel])
def test_a_sharp_picture_of_nothing_but_texture_keeps_it(scene):
    observed, truth = degraded(scene()[:256, :256] / 255, "none", 0.005)
    assert psnr(restore(observed, "none").image, truth) > 40


def test_detail_that_may_be_grain_or_texture_brings_a_warning():
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.1, (200, 211)), 1)
    (warning,) = restore(0.5 + grain, "gaussian:1").warnings
    assert "--noise-sigma" in warning
    assert not restore(0.5 + grain, "gaussian:1", noise_sigma=0.1).warnings
    assert not restore(camera(204)[:200] + grain / 2, "none").warnings


def test_a_mild_blur_does_not_sharpen_the_errors_of_jpeg():
    case = TRAITS["Noise reduction"](camera(220), "gaussian:1", np.random.default_rng(0))
    restored = restore(case.observed, case.blur).image
    assert psnr(restored, case.truth) > psnr(case.observed, case.truth) + 2


def test_an_exact_shake_is_not_smoothed_for_errors_that_it_lacks():
    cases = [degraded(camera(side), hook(), 0) for side in (200, 220, 256)]
    scores = [psnr(restore(as_bytes(seen), hook()).image / 255, truth) for seen, truth in cases]
    assert np.mean(scores) > 34.7


def test_a_found_shake_is_smoothed_for_its_errors(data):
    path = sorted(data.glob("shake/*_blurred.png"))[4]
    assert restore(read(path), "shake").lam > 2.5e-4  # cross-validation alone gives 0.9e-4
