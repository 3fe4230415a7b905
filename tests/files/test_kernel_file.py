from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from helpers import LOPSIDED, QUICKLY, camera, kernel_of, save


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
            1, "cube.npy", "3-D"
        )
    Path("zero.txt").write_text("0 0 0")
    tvis("restore", "a.png", "--blur", "zero.txt", ok=False).assert_one_line(
        1, "zero.txt", "all zeros"
    )
