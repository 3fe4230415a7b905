"""Cases that have bitten users of other tools, on files made here."""

import re
from itertools import pairwise
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import QUICKLY, UNCHANGED, as_bytes, camera, coffee, degraded, noise, psnr, read, save
from PIL import Image, ImageCms

from tvis_cli.files.reading import open_picture

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def test_a_step_does_not_wrap_around(tvis):
    save("step.png", np.repeat([[0.0] * 16 + [1.0] * 16], 16, axis=0))
    tvis("restore", "step.png", "--blur", "gaussian:1.5", "--lambda", "1e-4")
    result = read("step_restored.png")
    assert (result[:, 15].max(), result[:, 16].min()) == (0, 1)


def test_float_data_keeps_its_range_and_sign(tvis):
    observed, truth = degraded(camera(64), "disk:2", 0.005)
    np.save("a.npy", (5000 * observed - 2000).astype(np.float32))
    tvis("restore", "a.npy", "--blur", "disk:2")
    result = np.load("a_restored.npy")
    assert result.dtype == np.float32
    assert psnr((result + 2000) / 5000, truth) > psnr(observed, truth) + 3
    tvis("restore", "a.npy", "-o", "a.png", *QUICKLY, ok=False).assert_one_line(
        1, "a.npy", "stretch"
    )
    tvis("restore", "a.npy", "-o", "a.png", *QUICKLY, "--normalize", "stretch")
    assert (read("a.png").min(), read("a.png").max()) == (0, 1)


@pytest.mark.parametrize(("dtype", "gain"), [(np.float32, 1e-6), (np.int16, -1), (np.int32, 1e4)])
def test_values_that_png_would_lose_are_refused(tvis, dtype, gain):
    np.save("a.npy", (noise(9, 9) * float(gain)).astype(dtype))
    tvis("restore", "a.npy", "-o", "a.png", *UNCHANGED, ok=False).assert_one_line(1, "stretch")


def test_signed_counts_keep_their_values_in_png(tvis):
    np.save("a.npy", noise(9, 9, dtype=np.int16))
    tvis("restore", "a.npy", "-o", "a.png", *UNCHANGED)
    assert np.array_equal(Image.open("a.png"), noise(9, 9))


def test_stretch_uses_one_range_for_a_stack(tvis):
    np.save("a.npy", np.array([noise(8, 9), noise(8, 9) // 2]) + np.uint8(20))
    tvis("restore", "a.npy", *UNCHANGED, "--normalize", "stretch")
    first, second = np.load("a_restored.npy")
    assert (first.min(), first.max(), second.max()) == (0, 255, pytest.approx(127, abs=2))


@pytest.mark.parametrize("extension", ["png", "tif", "webp", "pam"])
def test_alpha_passes_through(tvis, extension):
    save("a.png", np.dstack([coffee(24), camera(24)]))
    tvis("restore", "a.png", "-o", f"b.{extension}", *QUICKLY)
    tvis("restore", f"b.{extension}", "-o", "c.png", *UNCHANGED)
    assert np.array_equal(read("c.png")[..., 3], read("a.png")[..., 3])
    assert not np.array_equal(read("c.png"), read("a.png"))


@pytest.mark.parametrize("source", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("target", ["jpg", "png", "tif", "webp"])
def test_metadata_travels_between_formats(tvis, source, target):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 8, 34665: {34855: 400}, 34853: {1: "N"}})
    save(f"a.{source}", coffee(24), exif=exif.tobytes(), icc_profile=PROFILE, dpi=(300, 300))
    tvis("restore", f"a.{source}", "-o", f"b.{target}", *QUICKLY)
    with Image.open(f"b.{target}") as result:
        tags = result.getexif()
        assert (tags[271], tags[274], tags.get_ifd(34665)[34855], tags.get_ifd(34853)[1]) == (
            "Maker",
            8,
            400,
            "N",
        )
        assert result.info["icc_profile"] == PROFILE
        assert "webp" in (source, target) or result.info["dpi"] == pytest.approx(
            (300, 300), abs=0.01
        )


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_animations_keep_frames_and_timing(tvis, extension):
    first, *rest = (Image.fromarray(as_bytes(np.roll(camera(24), 5 * n, 0))) for n in range(3))
    first.save(f"a.{extension}", save_all=True, append_images=rest, duration=[50, 120, 80], loop=2)
    tvis("restore", f"a.{extension}", *QUICKLY)
    with Image.open(f"a_restored.{extension}") as result:
        result.seek(1)
        result.load()
        assert (result.n_frames, result.info["duration"], result.info["loop"]) == (3, 120, 2)


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_an_animations_frames_can_be_read_in_any_order(tmp_path, extension):
    first, *rest = (Image.new("L", (9, 7), 60 * n) for n in range(4))
    first.save(tmp_path / f"a.{extension}", save_all=True, append_images=rest, lossless=True)
    with open_picture(tmp_path / f"a.{extension}") as picture:
        order = [1, 0, 2, 1, 3, 0, 2, 0, 1]
        assert [picture.pages[n].load()[0, 0, 0] for n in order] == [60 * n for n in order]


def test_what_a_format_cannot_hold_is_said(tvis):
    imagecodecs.imwrite("deep.png", noise(9, 9, dtype=np.uint16) * 600)
    assert "16-bit" in tvis("restore", "deep.png", "-o", "a.jpg", *UNCHANGED, "-q").err
    assert read("a.jpg") == pytest.approx(read("deep.png"), abs=0.02)
    tvis(
        "restore", "deep.png", "-o", "b.jpg", "--depth", "16", *UNCHANGED, ok=False
    ).assert_one_line(2, "JPEG")
    save("clear.png", np.dstack([coffee(9), camera(9)]), icc_profile=PROFILE)
    tvis("restore", "clear.png", "-o", "b.jpg", *UNCHANGED, ok=False).assert_one_line(
        1, "transparency"
    )
    assert "ICC" in tvis("restore", "clear.png", "-o", "a.npy", *UNCHANGED).err
    tifffile.imwrite("stack.tif", noise(2, 9, 9))
    tvis("restore", "stack.tif", "-o", "b.png", *UNCHANGED, ok=False).assert_one_line(1, "2 pages")
    assert not list(Path().glob("b.*"))


def test_depth_and_format_options(tvis):
    save("a.png", camera(16))
    tvis("restore", "a.png", "--depth", "16", *UNCHANGED)
    assert np.array_equal(Image.open("a_restored.png"), as_bytes(camera(16)) * np.uint16(257))
    tvis("restore", "a.png", "--depth", "32", "--format", "tiff", *UNCHANGED)
    assert tifffile.imread("a_restored.tif") == pytest.approx(camera(16))


@pytest.mark.parametrize(
    ("source", "loop", "target", "expected"),
    [
        ("gif", None, "png", 1),
        ("gif", None, "webp", 1),
        ("gif", None, "gif", None),
        ("png", 1, "gif", None),
        ("gif", 2, "webp", 3),
        ("webp", 0, "gif", 0),
    ],
)
def test_an_animation_plays_as_often_in_any_format(tvis, source, loop, target, expected):
    first, second = (Image.fromarray(noise(9, 9) + n) for n in (0, 50))
    options = {} if loop is None else {"loop": loop}
    first.save(f"a.{source}", save_all=True, append_images=[second], duration=70, **options)
    tvis("restore", f"a.{source}", "-o", f"b.{target}", *UNCHANGED)
    assert Image.open(f"b.{target}").info.get("loop") == expected


@pytest.mark.parametrize("route", [("jpg", "tif"), ("jpg", "tif", "png"), ("jpg", "tif", "tif")])
def test_exif_text_keeps_its_bytes(tvis, route):
    exif, artist, lens = Image.Exif(), "Zoë 山田".encode(), "Żuiko ƒ/2".encode()
    exif.update({315: artist, 34665: {42036: lens}})
    # The second is to be text, as cameras write it, and Pillow would make it bytes.
    as_text = exif.tobytes().replace(b"\xa4\x34\0\1", b"\xa4\x34\0\2")
    save("0.jpg", coffee(16), exif=as_text)
    for step, (source, target) in enumerate(pairwise(route)):
        tvis("restore", f"{step}.{source}", "-o", name := f"{step + 1}.{target}", *UNCHANGED)
    assert [text in Path(name).read_bytes() for text in (artist, lens)] == [True, True]


def test_twelve_bits_in_sixteen_get_a_hint_as_eight(tvis):
    imagecodecs.imwrite("a.png", noise(9, 9, dtype=np.uint16) * 40)
    assert "--normalize stretch" in tvis("restore", "a.png", "--depth", "8", *UNCHANGED).err


def test_peaks_that_no_longer_fit_are_counted(tvis):
    sky = np.full((60, 60), 1000.0)
    sky[20, 20] = sky[40, 35] = 500_000
    tifffile.imwrite("a.tif", degraded(sky, "gaussian:1.5", 5)[0].astype(np.uint16), imagej=True)
    flags = ("--blur", "gaussian:1.5", "--lambda", "1e-6")
    assert "clipped" not in tvis("restore", "a.tif", "-o", "b.tif", "--depth", "32", *flags).err
    count = np.sum(tifffile.imread("b.tif") > 65536)
    assert count
    said = tvis("restore", "a.tif", *flags, "--depth", "16").err
    assert re.search(rf"{count} of its values .* --depth 32", said)
    assert "floating point" in tvis("restore", "a.tif", *flags).err
    assert np.array_equal(tifffile.imread("a_restored.tif"), tifffile.imread("b.tif"))
