import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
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
    "extension", ["png", "jpg", "tif", "webp", "bmp", "gif", "ppm", "fits", "npy"]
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
