"""Noise in a picture without blur: a camera's coarse grain, texture, combs and specks."""

import imageio.v3 as iio
import numpy as np
import pytest
from helpers import as_bytes, camera, psnr, read, save
from PIL import Image, ImageDraw
from scipy import ndimage

from tvis_cli import restore

QUICK = {"max_iter": 1, "tol": 0}


def coarse(shape, seed=0):
    grain = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 0.9)
    return grain / grain.std()


def chart():
    return np.kron(np.linspace(0.1, 0.85, 12).reshape(3, 4), np.ones((64, 60)))


def test_coarse_noise_that_grows_with_the_light_is_taken_out():
    truth = chart()
    observed = truth + (0.003 + 0.012 * truth) * coarse(truth.shape)
    plain, refined = (
        psnr(restore(observed, "none", refine=r).image, truth) for r in ("none", "fast")
    )
    assert psnr(observed, truth) + 5 < plain < refined


def test_a_real_photograph_gains(data):
    path = data / "noisy" / "NikonD800_11_160_3200_classroom_4_real.JPG"
    observed, truth = read(path)[:384, :384], read(str(path).replace("real", "mean"))[:384, :384]
    assert (
        psnr(restore(observed, "none", channel_axis=2).image, truth) > psnr(observed, truth) + 1.5
    )


def test_an_even_texture_is_kept():
    random = np.random.default_rng(0)
    truth, (down, across) = np.full((160, 170), 0.5), np.indices((160, 170))
    for row, column, size, tone in random.uniform((0, 0, 1, 0.2), (160, 170, 5, 0.8), (2500, 4)):
        truth[np.hypot(down - row, across - column) < size] = tone  # gravel
    observed = truth + 0.01 * random.standard_normal(truth.shape)
    result = restore(observed, "none")
    assert psnr(result.image, truth) > psnr(observed, truth) - 0.5


def test_colourless_grain_is_spared_in_a_scan_unless_a_camera_wrote_the_file(tvis):
    def lam(**options):
        scene = 0.3 + 0.5 * camera(200)
        save("a.png", np.dstack([scene + 0.012 * coarse(scene.shape)] * 3), **options)
        return tvis("estimate", "a.png", "--blur", "none", "--json").records[0]["lambda"]

    tags = Image.Exif()
    tags[271], tags.get_ifd(34665)[34855] = "Maker", 3200
    assert lam(exif=tags) > 1.5 * lam()


@pytest.mark.parametrize("kind", ["interlaced", "plain", "dithered", "noisy"])
def test_only_an_interlaced_frame_is_called_so(kind):
    frame = camera(128).copy()
    if kind == "interlaced":
        frame[1::2] = np.roll(frame[1::2], 5, axis=1)
    elif kind == "dithered":
        frame = np.asarray(Image.fromarray(as_bytes(frame)).convert("1"), float)
    elif kind == "noisy":
        frame += 0.1 * np.random.default_rng(0).standard_normal(frame.shape)
    warnings = " ".join(restore(frame, "gaussian:1", lam=0.01, **QUICK).warnings)
    assert ("deinterlace" in warnings) == (kind == "interlaced")


def test_specks_leave_a_scan_of_one_bit(tvis):
    page = Image.new("1", (160, 90), 1)
    ImageDraw.Draw(page).text((8, 8), "Total due\n75.20", fill=0, font_size=30)
    truth = np.asarray(page)
    specks = np.random.default_rng(0).random(truth.shape) < 0.01
    Image.fromarray(truth ^ specks).save("a.tif", compression="group4")
    tvis("restore", "a.tif", "--blur", "none", "--noise", "impulse")
    wrong = iio.imread("a_restored.tif", plugin="pillow") != truth
    assert wrong.sum() < 0.25 * specks.sum()
