"""The automatic settings, judged by the pictures that they give."""

import numpy as np
import pytest
from helpers import SAMPLES, as_bytes, camera, coffee, data_files, degraded, kernel_of, psnr, read
from scipy import ndimage
from skimage.restoration import richardson_lucy

from tvis_cli import restore

pytestmark = pytest.mark.quality


def test_real_camera_shake(data):
    scores = []
    for path in sorted(data.glob("shake/*_blurred.png")):
        result = restore(read(path), path.with_name(path.name.split("_")[1] + ".npy"))
        truth = read(str(path).replace("blurred", "sharp"))
        scores.append(psnr(result.image[15:-15, 15:-15], truth[15:-15, 15:-15]))
    assert len(scores) == 16
    assert np.mean(scores) >= 33.6


def test_opponent_planes_beat_separate_channels(data):
    gains = []
    for path in sorted(data.glob("colour/*.png")):
        observed, truth = degraded(read(path)[160:290, 280:420], "motion:15,30", 0.02)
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
