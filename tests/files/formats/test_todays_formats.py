"""HEIC, AVIF, JPEG XL, JPEG 2000 and camera raw."""

import os
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pi_heif
import pytest
import tifffile
from helpers import QUICKLY, UNCHANGED, camera, coffee, degraded, process, psnr, read, save
from PIL import Image, ImageCms, ImageOps

from tvis_cli.files.formats.jxl.header import read_header

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
CODECS = {
    "avif": lambda pixels, bits: imagecodecs.avif_encode(pixels, 100, bitspersample=bits, speed=9),
    "jxl": lambda pixels, bits: imagecodecs.jpegxl_encode(
        pixels, lossless=True, bitspersample=bits
    ),
    "jp2": lambda pixels, bits: imagecodecs.jpeg2k_encode(
        pixels, bitspersample=bits, codecformat="jp2"
    ),
    "j2k": lambda pixels, bits: imagecodecs.jpeg2k_encode(
        pixels, bitspersample=bits, codecformat="j2k"
    ),
}


@pytest.mark.parametrize("samples", [1, 3, 4])
@pytest.mark.parametrize("bits", [8, 12])
@pytest.mark.parametrize("extension", CODECS)
def test_pixels_come_back_at_their_depth(tvis, extension, bits, samples):
    values = np.dstack([coffee(21), camera(21)])[..., :samples].squeeze()
    pixels = np.rint(values * (2**bits - 1)).astype(np.uint8 if bits == 8 else np.uint16)
    Path(f"a.{extension}").write_bytes(CODECS[extension](pixels, bits))
    tvis("restore", f"a.{extension}", *UNCHANGED)
    result = imagecodecs.imread(f"a_restored.{extension}")
    assert (result.shape, result.dtype) == (pixels.shape, pixels.dtype)
    assert np.abs(result - pixels.astype(int)).max() <= (
        2 if (extension, bits) == ("avif", 8) else 0
    )
    tvis("restore", f"a.{extension}", "-o", "a.npy", "--depth", "32", *UNCHANGED)
    assert np.load("a.npy") == pytest.approx(values, abs=0.6 / (2**bits - 1))


@pytest.mark.parametrize("extension", ["avif", "jxl", "jp2"])
def test_a_turned_picture_and_its_metadata_survive_the_round_trip(tvis, extension):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6})
    save("a.jpg", coffee(24), exif=exif.tobytes(), icc_profile=PROFILE, xmp=b"<x/>")
    said = tvis("restore", "a.jpg", "-o", f"b.{extension}", *UNCHANGED).err
    tvis("restore", f"b.{extension}", "-o", "c.png", *UNCHANGED)
    before, after = (ImageOps.exif_transpose(Image.open(name)) for name in ("a.jpg", "c.png"))
    assert np.abs(np.asarray(after, int) - before).max() <= 2
    assert after.info["xmp"] == b"<x/>"
    assert (after.info.get("icc_profile") == PROFILE) != ("ICC" in said)
    assert (after.getexif().get(271) == "Maker") != ("EXIF" in said)


def test_other_readers_open_our_jpeg_2000(tvis):
    save("a.png", np.dstack([coffee(24), camera(24)]))
    tvis("restore", "a.png", "-o", "a.jp2", *UNCHANGED)
    assert np.array_equal(read("a.jp2"), read("a.png"))


def test_sixteen_bits_are_not_tagged_as_linear_light(tvis):
    save("a.png", coffee(16))
    tvis("restore", "a.png", "-o", "a.jxl", "--depth", "16", *UNCHANGED)
    data = Path("a.jxl").read_bytes()
    assert read_header(data[data.index(b"\xff\x0a") :]).colour == "sRGB"
    assert imagecodecs.jpegxl_decode(data) / 65535 == pytest.approx(read("a.png"))


def test_heic_becomes_png(tvis, data):
    path = data / "devices/samplefilehub.heif"
    tvis("restore", path, "-o", "out/", *UNCHANGED)
    result = Image.open("out/samplefilehub.png")
    assert np.array_equal(result, pi_heif.open_heif(path))
    assert result.getexif()[274] == 1
    tvis("restore", path, "-o", "a.heic", *UNCHANGED, ok=False).assert_one_line(2, "only read")


def write_dng(path, light, xmp=b"<a/>"):
    """Linear sRGB as an RGGB mosaic behind a thumbnail."""
    down, right = np.indices(light.shape[:2])
    mosaic = np.rint(light[down, right, down % 2 + right % 2].clip(0, 1) * 65535).astype(np.uint16)
    from_xyz = [3.2406, -1.5372, -0.4986, -0.9689, 1.8758, 0.0415, 0.0557, -0.2040, 1.0570]
    matrix = [part for value in from_xyz for part in (round(value * 10000), 10000)]
    camera_tags = [
        (271, 2, 0, "Maker"),
        (272, 2, 0, "One"),
        (700, 1, len(xmp), xmp),
        (50706, 1, 4, b"\1\4\0\0"),
        (50721, 10, 9, matrix),
        (50728, 5, 3, [1] * 6),
    ]
    with tifffile.TiffWriter(path) as writer:
        writer.write(
            np.zeros((8, 8, 3), np.uint8),
            subfiletype=1,
            subifds=1,
            metadata=None,
            extratags=camera_tags,
        )
        writer.write(
            mosaic,
            photometric="cfa",
            metadata=None,
            extratags=[(33421, 3, 2, (2, 2)), (33422, 1, 4, b"\0\1\1\2")],
        )


def test_raw_is_developed_and_restored_as_light(tvis):
    sharp = np.dstack([camera(120)] * 3)
    light = np.where(sharp > 0.04045, ((sharp + 0.055) / 1.055) ** 2.4, sharp / 12.92)
    write_dng("a.dng", degraded(light, "gaussian:2", 0.001)[0])
    truth = degraded(sharp, "gaussian:2", 0)[1]
    tvis("restore", "a.dng", "-o", "plain.tif", *UNCHANGED)
    assert tvis("restore", "a.dng", "--blur", "gaussian:2", "--json").records[0]["curve"] == "srgb"
    tvis("restore", "plain.tif", "-o", "twice.tif", "--blur", "gaussian:2", "--curve", "srgb")
    plain, restored = (tifffile.imread(name) for name in ("plain.tif", "a_restored.tif"))
    assert (restored.dtype, restored.shape) == (np.uint16, truth.shape)
    assert np.array_equal(restored, tifffile.imread("twice.tif"))
    assert psnr(restored / 65535, truth) > psnr(plain / 65535, truth) + 2
    assert Image.open("plain.tif").getexif()[271] == "Maker"


def test_raw_keeps_its_white_level_whatever_the_frame_holds(tvis):
    results = []
    for highest in (0.5, 0.8):
        light = np.full((40, 48, 3), 0.2)
        light[:8, :8] = highest
        write_dng("a.dng", light)
        tvis("restore", "a.dng", "-o", "a.tif", *UNCHANGED)
        results.append(int(tifffile.imread("a.tif")[30, 30, 1]))
        assert not tvis("estimate", "a.dng", "--blur", "disk:2", "--json").records[0]["clipped"]
    assert results[0] == results[1] == pytest.approx(65535 * 0.4845, rel=0.005)


def test_raw_is_known_by_its_content_and_names_its_extra(tvis, monkeypatch):
    write_dng("a.tif", coffee(40))
    monkeypatch.setitem(sys.modules, "rawpy", None)
    tvis("restore", "a.tif", *QUICKLY, ok=False).assert_one_line(1, "a.tif", "tvis-cli[raw]")
    assert os.listdir() == ["a.tif"]


def test_a_raw_file_beside_its_jpeg_with_a_latin_name_and_xmp(tvis):
    name = os.fsdecode(b"in/caf\xe9")
    save(f"{name}.jpg", coffee(40))
    write_dng(f"{name}.dng", coffee(40), xmp=b'<a tiff:Orientation="6" xmp:Rating="5"/>')
    ran = process("restore", "in", "-o", "out/", "--format", "png", "--no-log", *UNCHANGED)
    assert ran.returncode == 0
    assert sorted(os.listdir(b"out")) == [b"caf\xe9.png", b"caf\xe9_dng.png"]
    with Image.open(os.fsdecode(b"out/caf\xe9_dng.png")) as written:
        assert written.info["xmp"] == b'<a tiff:Orientation="1" xmp:Rating="5"/>'


def test_a_truncated_raw_file_is_called_so(tvis):
    write_dng("a.dng", coffee(40))
    os.truncate("a.dng", os.path.getsize("a.dng") - 1500)
    ran = process("restore", "a.dng", *UNCHANGED, text=True)
    assert (ran.returncode, len(ran.stderr.splitlines())) == (1, 1)
    assert "sensor data end early" in ran.stderr
