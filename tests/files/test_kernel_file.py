from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from astropy.io import fits
from helpers import LOPSIDED, QUICKLY, camera, kernel_of, save

from tvis_cli.files.kernel_file import load_blur


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_kernel_images(tmp_path, samples, dtype):
    pixels = np.repeat(np.rint(LOPSIDED * 33 * 20)[..., None], samples, axis=2).astype(dtype)
    if samples in (2, 4):
        pixels[..., -1] = 200
    imagecodecs.imwrite(tmp_path / "k.png", pixels.squeeze())
    assert kernel_of(tmp_path / "k.png") == pytest.approx(LOPSIDED)


@pytest.mark.parametrize("extension", ["png", "tif", "npy", "fits", "txt", "csv", "tsv"])
def test_a_written_kernel_reads_back(tvis, extension):
    assert "9x9" in tvis("kernel", "gaussian:0.8", "-o", f"k.{extension}").out
    assert kernel_of(f"k.{extension}") == pytest.approx(kernel_of("gaussian:0.8"), abs=1e-5)


def test_kernel_prints_the_condition_number(tvis):
    assert "condition number 138.4" in tvis("kernel", "gaussian:0.8").out
    assert tvis("kernel", "box:4", "--json").records[0]["condition_number"] is None


def test_off_centre_and_three_dimensional_kernels(tvis):
    save("a.png", camera(24))
    np.save("corner.npy", np.pad([[1.0]], [(0, 10), (0, 10)]))
    assert "off centre" in tvis("restore", "a.png", *QUICKLY, "--blur", "corner.npy").err
    for shape in ((5, 7, 7), (3, 3, 3)):
        np.save("cube.npy", np.ones(shape))
        tvis("restore", "a.png", "--blur", "cube.npy", ok=False).assert_one_line(
            1, "a.png", "single plane"
        )
    Path("zero.txt").write_text("0 0 0")
    tvis("restore", "a.png", "--blur", "zero.txt", ok=False).assert_one_line(
        1, "zero.txt", "all zeros"
    )


def moffat(side, width=2.0, beta=2.5):
    down, right = np.indices((side, side)) - side // 2
    kernel = (1 + (down**2 + 1.3 * right**2) / width**2) ** -beta
    return kernel / kernel.sum()


@pytest.mark.parametrize(("side", "offset"), [(25, 100), (33, -4), (200, 1000)])
def test_a_cameras_offset_is_taken_off_a_bead(side, offset):
    true = moffat(side, 3, 4)
    raw = 2000 * true / true.max() + offset + np.random.default_rng(0).normal(0, 2, true.shape)
    blur = load_blur(np.rint(raw))
    assert np.abs(blur.kernel - true).sum() < 0.04
    assert "kernel-background" in [warning.code for warning in blur.warnings]


@pytest.mark.parametrize(
    "kernel",
    [
        np.ones((11, 11)),
        moffat(21),
        moffat(15, 1, 1),
        moffat(15, 9),
        moffat(63, 4, 1.5),
        kernel_of("disk:7"),
        kernel_of("box:10.5"),
        kernel_of("gaussian:9")[30:-30, 30:-30],
    ],
)
def test_boxes_and_true_wings_are_left_alone(kernel):
    blur = load_blur(kernel)
    assert (blur.kernel, blur.warnings) == (pytest.approx(kernel / kernel.sum()), ())


def test_light_that_is_not_in_the_middle():
    assert (
        "+6.0, -2.0" in load_blur(np.roll(moffat(129, 2, 5), (-2, 6), (0, 1))).warnings[0].message
    )


@pytest.mark.parametrize("side", [31, 32])
def test_a_kernel_that_is_laid_out_for_an_fft_is_centred(side):
    lopsided = moffat(side) * np.linspace(0.95, 1, side)
    blur = load_blur(np.fft.ifftshift(lopsided))
    assert blur.kernel == pytest.approx(load_blur(lopsided).kernel)
    assert [warning.code for warning in blur.warnings] == ["kernel-in-corners"]


def test_one_image_of_a_fits_file_is_chosen_by_name(tvis):
    fine = fits.PrimaryHDU(moffat(31, 8), fits.Header({"EXTNAME": "FINE", "OVERSAMP": 4}))
    fits.HDUList([fine, fits.ImageHDU(LOPSIDED, name="DET_SAMP")]).writeto("psf.fits")
    tvis("kernel", "psf.fits", ok=False).assert_one_line(1, "psf.fits[FINE]", "psf.fits[DET_SAMP]")
    tvis("kernel", "psf.fits[FINE]", ok=False).assert_one_line(1, "4 times finer")
    tvis("kernel", "psf.fits[1]", "-o", "psf.fits", ok=False).assert_one_line(2, "overwrite")
    for part in ("det_samp", "1"):
        assert kernel_of(f"psf.fits[{part}]") == pytest.approx(LOPSIDED)
