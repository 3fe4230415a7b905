"""Whole files back to back, as ffmpeg sends them."""

import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import QUICKLY, UNCHANGED, as_bytes, camera, coffee, process
from PIL import Image, ImageSequence

FRAMES = [as_bytes(np.roll(coffee(32), 9 * n, 1)) for n in range(3)]


def encoded(frame, extension, **options):
    file = io.BytesIO()
    if extension == "npy":
        np.save(file, frame)
    elif extension == "jxl":
        file.write(imagecodecs.jpegxl_encode(frame, lossless=True))
    else:
        form = Image.registered_extensions()[f".{extension}"]
        Image.fromarray(frame).save(file, form, no_jp2=extension == "j2k", **options)
    return file.getvalue()


@pytest.mark.parametrize(
    "extension", ["png", "jpg", "bmp", "tif", "webp", "gif", "jp2", "j2k", "avif", "jxl", "npy"]
)
def test_every_picture_comes_out_as_it_would_alone(tvis, extension):
    alone = b""
    for frame in FRAMES:
        Path(f"one.{extension}").write_bytes(encoded(frame, extension))
        tvis("restore", f"one.{extension}", "-o", f"own.{extension}", *QUICKLY)
        alone += Path(f"own.{extension}").read_bytes()
    Path("all.bin").write_bytes(b"".join(encoded(frame, extension) for frame in FRAMES))
    Path("alone.bin").write_bytes(alone)
    tvis("restore", "all.bin", "-o", "together.bin", *QUICKLY)
    for name in ("alone", "together"):
        tvis("restore", f"{name}.bin", "-o", f"{name}.ome.tif", *UNCHANGED)
    expected, found = (tifffile.imread(f"{name}.ome.tif") for name in ("alone", "together"))
    assert found.shape == (3, 32, 39, 3)
    assert np.array_equal(found, expected)
    assert not np.array_equal(found[0], found[1])


def test_a_pipe_gives_a_row_of_files_again():
    ran = process("restore", "-", *UNCHANGED, input=b"".join(encoded(f, "png") for f in FRAMES))
    pieces = ran.stdout.split(b"\x89PNG")[1:]
    assert np.array_equal([Image.open(io.BytesIO(b"\x89PNG" + one)) for one in pieces], FRAMES)


def test_unlike_pictures_and_another_format(tvis):
    grey = as_bytes(camera(20))
    Path("a.png").write_bytes(encoded(FRAMES[0], "png") + encoded(grey, "png"))
    tvis("restore", "a.png", "-o", "b.tif", *UNCHANGED)
    first, second = (np.array(page) for page in ImageSequence.Iterator(Image.open("b.tif")))
    assert np.array_equal(first, FRAMES[0])
    assert np.array_equal(second, grey)
    tvis("restore", "a.png", "-o", "b.jpg", *UNCHANGED)
    assert Path("b.jpg").read_bytes().count(b"JFIF") == 2


@pytest.mark.parametrize("extension", ["png", "jpg", "bmp"])
def test_a_last_picture_that_is_cut_short_is_an_error(tvis, extension):
    Path("a.bin").write_bytes(b"".join(encoded(frame, extension) for frame in FRAMES)[:-200])
    tvis("restore", "a.bin", "-o", "b.bin", *UNCHANGED, ok=False).assert_one_line(1, "truncated")
    assert not Path("b.bin").exists()


def test_a_cameras_appended_preview_is_no_second_picture(tvis):
    tags = Image.Exif()
    tags[271] = "Maker"
    Path("a.jpg").write_bytes(encoded(FRAMES[0], "jpg", exif=tags) + encoded(FRAMES[1], "jpg"))
    assert "copied as it is" in tvis("restore", "a.jpg", *QUICKLY).err


def test_stray_bytes_after_the_end_are_mentioned(tvis):
    Path("a.png").write_bytes(encoded(FRAMES[0], "png") + encoded(FRAMES[1], "bmp"))
    assert "bytes after its end are no PNG" in tvis("restore", "a.png", *UNCHANGED).err
