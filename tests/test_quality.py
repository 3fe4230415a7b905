"""The automatic settings, judged by the pictures that they give."""

import io

import numpy as np
import pytest
from helpers import SAMPLES, as_bytes, camera, coffee, data_files, degraded, kernel_of, psnr, read
from PIL import Image
from scipy import ndimage
from skimage.restoration import richardson_lucy

from tvis_cli import restore
from tvis_cli.estimate.camera import estimate_camera
from tvis_cli.estimate.noise import sample_blocks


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
            losses.append(loss_against_best(*degraded(camera(160), blur, sigma), blur))
    assert np.mean(losses) < 0.15


def test_auto_survives_jpeg():
    observed, truth = degraded(camera(220), "disk:3", 0.01)
    stream = io.BytesIO()
    Image.fromarray(as_bytes(observed)).save(stream, "jpeg", quality=80)
    assert loss_against_best(read(stream), truth, "disk:3") < 0.4


@pytest.mark.parametrize("sigma", [0.005, 0.05])
def test_noise_is_estimated(sigma):
    observed = degraded(camera(300), "gaussian:1", sigma)[0]
    assert restore(observed, "none", lam=0).noise_sigma == pytest.approx(sigma, rel=0.08)


@pytest.mark.parametrize("name", ["camera.png", "coffee.png", "phantom.png", "text_chart.png"])
@pytest.mark.parametrize(
    ("blur", "sigma"), [("none", 0.005), ("gaussian:0.5", 0.005), ("motion:3,0", 0.01)]
)
def test_the_defaults_make_no_mild_picture_worse(name, blur, sigma):
    observed, truth = degraded(read(SAMPLES / name)[:256, :256], blur, sigma)
    result = restore(observed, blur, channel_axis=2 if observed.ndim == 3 else None)
    assert psnr(result.image, truth) > psnr(observed, truth)


def test_real_camera_shake(data):
    scores = []
    for path in sorted(data.glob("shake/*_blurred.png")):
        result = restore(read(path), path.with_name(path.name.split("_")[1] + ".npy"))
        truth = read(str(path).replace("blurred", "sharp"))
        scores.append(psnr(result.image[15:-15, 15:-15], truth[15:-15, 15:-15]))
    assert len(scores) == 16
    assert np.mean(scores) >= 33.3


def test_opponent_planes_beat_separate_channels(data):
    gains = []
    for path in sorted(data.glob("colour/*.png")):
        observed, truth = degraded(read(path)[130:330, 250:450], "motion:15,30", 0.02)
        results = (
            restore(observed, "motion:15,30", channel_axis=2, channels=c)
            for c in ("opponent", "separate")
        )
        gains.append(np.subtract(*(psnr(result.image, truth) for result in results)))
    assert np.mean(gains) >= 0.6


@pytest.mark.parametrize("path", data_files("photos/*.jpg"))
def test_real_photographs_get_sharp_text_on_calm_paper(path):
    blur, paper = {
        "text_defocus.jpg": ("disk:9.5", np.s_[350:410, 20:300]),
        "text_motion.jpg": ("motion:31,94", np.s_[320:360, 330:580]),
    }[path.name]
    before = read(path).mean(axis=2)
    after = restore(before, blur).image

    def roughness(image):
        return np.std((image - ndimage.gaussian_filter(image, 6))[paper])

    assert roughness(after) < 1.5 * roughness(before)
    assert np.quantile(after, 0.01) < np.quantile(before, 0.01) - 0.05


def test_impulse_noise_ends_above_the_merely_blurred_picture():
    soft, truth = degraded(camera(200), "gaussian:1.5", 0)
    random = np.random.default_rng(0)
    struck = np.where(
        random.random(soft.shape) < 0.3, 255 * random.integers(0, 2, soft.shape), as_bytes(soft)
    )
    result = restore(struck.astype(np.uint8), "gaussian:1.5", noise="impulse")
    assert psnr(result.image / 255, truth) > psnr(soft, truth) + 2


def test_poisson_beats_gaussian_and_richardson_lucy_and_keeps_the_flux():
    blur = "gaussian:1.5"
    soft, truth = degraded(read(SAMPLES / "phantom.png"), blur, 0)
    counts = np.random.default_rng(0).poisson(30 * soft.clip(0)).astype(float)

    def best(images):
        return max(psnr(image / 30, truth) for image in images)

    result = restore(counts, blur, noise="poisson")
    assert result.image.min() >= 0
    assert result.image.sum() == pytest.approx(counts.sum(), rel=0.01)
    assert best([result.image]) > best(
        restore(counts, blur, lam=lam).image for lam in (0.1, 0.2, 0.4, 0.8)
    )
    assert best([result.image]) > best(
        richardson_lucy(counts, kernel_of(blur), n, clip=False) for n in (3, 6, 12, 24)
    )


def test_gain_and_offset_are_estimated():
    counts = np.random.default_rng(0).poisson(20 + 200 * degraded(camera(300), "gaussian:2", 0)[0])
    stored = 3.0 * counts + 500
    found = estimate_camera(sample_blocks(stored), stored.min(), None, None)
    assert found.gain == pytest.approx(3, rel=0.08)
    assert found.offset == pytest.approx(500, abs=25)


@pytest.mark.parametrize("colour", [False, True])
def test_clipped_lamps_ring_less(colour):
    scene = 0.3 * (coffee(110) if colour else camera(110))
    scene[30:34, 40:44] = scene[70:73, 80:83] = (12, 9, 5) if colour else 12
    soft, truth = degraded(scene, "disk:4", 0.003)
    options = {"channel_axis": 2 if colour else None, "lam": 3e-4}
    plain, aware = (
        psnr(
            restore(soft.clip(max=1), "disk:4", clipped=clipped, **options).image, truth.clip(0, 1)
        )
        for clipped in (False, True)
    )
    assert aware > plain + 5


def test_linear_helps_where_light_was_blurred(tvis):
    tvis(
        "degrade",
        SAMPLES / "text_chart.png",
        "-o",
        "lens.png",
        "--blur",
        "disk:4",
        "--linear",
        "--noise-sigma",
        "0.3%",
    )
    scores = []
    for flags in ((), ("--linear",)):
        tvis("restore", "lens.png", "--blur", "disk:4", *flags)
        scores.append(psnr(read("lens_restored.png"), read(SAMPLES / "text_chart.png")))
    assert scores[1] > scores[0] + 2
