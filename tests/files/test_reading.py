import gzip
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from helpers import QUICKLY, UNCHANGED, camera, coffee, degraded, noise, psnr, save
from PIL import Image, ImageOps


def test_orientation_6_is_deblurred_along_the_viewers_horizontal(tvis):
    observed, truth = degraded(camera(160), "motion:15,0", 0.003)
    exif = Image.Exif()
    exif[274] = 6
    save("turned.jpg", np.rot90(observed), quality=98, exif=exif)
    tvis("restore", "turned.jpg", "--blur", "motion:15,0")
    result = Image.open("turned_restored.jpg")
    assert result.getexif()[274] == 6
    assert (
        psnr(np.asarray(ImageOps.exif_transpose(result)) / 255, truth) > psnr(observed, truth) + 6
    )


@pytest.mark.parametrize("extension", ["png", "gif", "tif", "bmp"])
def test_a_grey_palette_with_one_green_entry_keeps_its_green(tvis, extension):
    indices = noise(24, 24)
    indices[6:18, 6:18] = 200
    image = Image.fromarray(indices)
    image.putpalette([v for i in range(256) for v in ((0, 255, 0) if i == 200 else (i, i, i))])
    image.save(f"a.{extension}")
    tvis("restore", f"a.{extension}", *QUICKLY)
    centre = Image.open(f"a_restored.{extension}").convert("RGB").getpixel((12, 12))
    assert centre == pytest.approx((0, 255, 0), abs=25)


@pytest.mark.parametrize(
    "extension",
    ["png", "jpg", "tif", "webp", "bmp", "gif", "ppm", "fits", "npy", "avif", "jxl", "jp2", "j2k"],
)
@pytest.mark.parametrize("kept", [0.02, 0.6])
def test_a_truncated_file_is_one_line(tvis, extension, kept):
    save("whole.png", coffee(100))
    tvis("restore", "whole.png", "-o", f"a.{extension}", "--no-log", *UNCHANGED)
    whole = Path(f"a.{extension}").read_bytes()
    Path(f"cut.{extension}").write_bytes(whole[: int(kept * len(whole))])
    tvis("restore", f"cut.{extension}", *QUICKLY, ok=False).assert_one_line(1, f"cut.{extension}")
    assert len(list(Path().iterdir())) == 3


def test_a_huge_size_is_refused_from_the_header(tvis):
    save("a.png", camera(8))
    data = bytearray(Path("a.png").read_bytes())
    data[16:24] = struct.pack(">II", 90000, 90000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    Path("huge.png").write_bytes(data)
    tvis("restore", "huge.png", *QUICKLY, ok=False).assert_one_line(1, "huge.png", "--max-pixels")
    tvis("restore", "a.png", *QUICKLY, "--max-pixels", "50", ok=False).assert_one_line(1, "limit")
    tvis("degrade", "a.png", "--max-pixels", "50", ok=False).assert_one_line(1, "limit")
    tvis("compare", "a.png", "a.png", "--max-pixels", "50", ok=False).assert_one_line(1, "limit")


def test_countless_planes_are_refused_from_the_header(tvis):
    header = fits.PrimaryHDU(np.zeros((1, 2, 2), np.uint8)).header
    header["NAXIS3"] = 10**8
    Path("a.fits.gz").write_bytes(gzip.compress(header.tostring().encode()))
    tvis("restore", "a.fits.gz", *UNCHANGED, ok=False).assert_one_line(1, "100000000 planes")


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_a_huge_canvas_is_refused_before_any_frame_is_decoded(tvis, monkeypatch, extension):
    first, second = Image.new("L", (8, 8), 9), Image.new("L", (8, 8), 200)
    first.save(name := f"a.{extension}", save_all=True, append_images=[second])
    data = bytearray(Path(name).read_bytes())
    at, size = {
        "gif": (6, struct.pack("<HH", 30000, 30000)),
        "png": (16, struct.pack(">II", 30000, 30000)),
        "webp": (24, 2 * (29999).to_bytes(3, "little")),
    }[extension]
    data[at : at + len(size)] = size
    Path(name).write_bytes(data)
    monkeypatch.delattr(Image.Image, "load")
    tvis("restore", name, *UNCHANGED, ok=False).assert_one_line(1, "30000x30000", "--max-pixels")
