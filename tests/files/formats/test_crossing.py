"""What must stay true when a picture changes its format."""

import os
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import UNCHANGED, as_bytes, camera, coffee, noise, save
from PIL import Image, ImageCms, ImageOps

from tvis_cli.files.reading import open_picture

XMP = b'<x:xmpmeta><rdf:Description tiff:Orientation="6"/><tiff:Orientation>6</tiff:Orientation>'
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def tags(orientation):
    exif = Image.Exif()
    exif[315], exif[274] = "Jürgen".encode(), orientation
    return exif


def metadata_of(path):
    with open_picture(path) as picture:
        return picture.metadata


@pytest.mark.parametrize(("extension", "is_turned"), [("jp2", True), ("jxl", True), ("png", False)])
def test_xmp_follows_the_pixels(tvis, extension, is_turned):
    save("a.jpg", coffee(20), exif=tags(6), xmp=XMP)
    tvis("restore", "a.jpg", "-o", f"b.{extension}", *UNCHANGED)
    assert metadata_of(f"b.{extension}").xmp == (XMP.replace(b"6", b"1") if is_turned else XMP)


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize("frames", [1, 2])
def test_avif_keeps_the_letters_of_exif(tvis, orientation, frames):
    first, *others = (Image.fromarray(as_bytes(coffee(20) / n)) for n in range(1, frames + 1))
    first.save("a.webp", exif=tags(orientation), xmp=b"<a/>", save_all=True, append_images=others)
    tvis("restore", "a.webp", "-o", "b.avif", *UNCHANGED)
    assert "Jürgen".encode() in Path("b.avif").read_bytes()
    with Image.open("b.avif") as written:
        assert written.info["xmp"] == b"<a/>"
        assert ImageOps.exif_transpose(written).size == ((20, 27) if orientation == 6 else (27, 20))


@pytest.mark.parametrize(("loop", "plays"), [(None, 1), (2, 3), (0, 0)])
def test_avif_plays_as_often_as_its_gif(tvis, loop, plays):
    first, second = (Image.fromarray(as_bytes(camera(20) / n)) for n in (1, 2))
    first.save(
        "a.gif",
        save_all=True,
        append_images=[second],
        duration=80,
        **{"loop": loop} if loop is not None else {},
    )
    tvis("restore", "a.gif", "-o", "b.avif", *UNCHANGED)
    tvis("restore", "b.avif", "-o", "c.gif", *UNCHANGED)
    data = Path("b.avif").read_bytes()
    assert data[data.index(b"elst") + 7] == (plays != 1)  # its flag for repeating
    with Image.open("b.avif") as between, Image.open("c.gif") as back:
        assert (between.n_frames, back.info.get("loop")) == (2, loop)


def ten_bits(samples):
    pixels = (noise(21, 26, samples, dtype=np.uint16) * 10).astype(">u2")
    meaning = b"RGB" if samples == 3 else b"RGB_ALPHA"
    head = b"P7\nWIDTH 26\nHEIGHT 21\nDEPTH %d\nMAXVAL 1023\nTUPLTYPE %b\nENDHDR\n"
    Path("a.pam").write_bytes(head % (samples, meaning) + pixels.tobytes())
    return pixels


def test_ten_bits_become_a_tiff_that_pillow_opens(tvis):
    pixels = ten_bits(3)
    tvis("restore", "a.pam", "-o", "b.tif", *UNCHANGED)
    assert tifffile.imread("b.tif") == pytest.approx(pixels * (65535 / 1023), abs=0.51)
    assert np.abs(np.asarray(Image.open("b.tif")) - pixels / 4).max() <= 1


@pytest.mark.parametrize("samples", [3, 4])
def test_avif_keeps_ten_bits_and_the_metadata(tvis, samples):
    pixels = ten_bits(samples).astype(np.uint16)
    extras = [
        (34675, 7, len(ICC), ICC, True),
        (700, 1, len(XMP), XMP, True),
        (315, 2, 0, "Ann", True),
    ]
    tifffile.imwrite("a.tif", pixels, photometric="rgb", bitspersample=10, extratags=extras)
    assert not tvis("restore", "a.tif", "-o", "b.avif", *UNCHANGED, "-q").err
    assert np.array_equal(imagecodecs.avif_decode(Path("b.avif").read_bytes()), pixels)
    with Image.open("b.avif") as written:
        found = written.info["icc_profile"], written.info["xmp"], written.getexif()[315]
    assert found == (ICC, XMP, "Ann")


def test_signed_twelve_bits_keep_their_values(tvis):
    pixels = noise(20, 23, dtype=np.int16) * 40 - 2000
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(pixels, bitspersample=12, reversible=True))
    for name, load in (("b.tif", tifffile.imread), ("b.npy", np.load)):
        tvis("restore", "a.jp2", "-o", name, *UNCHANGED)
        assert np.array_equal(load(name), pixels)


@pytest.mark.parametrize("compression", ["group4", "group3", "tiff_lzw"])
@pytest.mark.parametrize("photometric", [0, 1])
def test_a_scan_of_one_bit_stays_small(tvis, compression, photometric):
    pages = [
        Image.fromarray(np.kron(camera(99) > level, np.ones((5, 5), bool))) for level in (0.3, 0.6)
    ]
    pages[0].save(
        "a.tif",
        compression=compression,
        tiffinfo={262: photometric},
        save_all=True,
        append_images=pages[1:],
    )
    tvis("restore", "a.tif", "-o", "b.tif", *UNCHANGED)
    assert os.path.getsize("b.tif") < 1.3 * os.path.getsize("a.tif")
    with Image.open("b.tif") as written:
        for number, page in enumerate(pages):
            written.seek(number)
            assert np.array_equal(written, page)


@pytest.mark.parametrize("source", ["imagej", "npy", "plain"])
def test_an_output_called_ome_is_ome_with_every_axis(tvis, source):
    pixels, name = noise(2, 5, 3, 12, 13, dtype=np.uint16), "a.npy" if source == "npy" else "a.tif"
    if source == "imagej":
        metadata = {"axes": "TZCYX", "unit": "um", "spacing": 0.3}
        tifffile.imwrite(name, pixels, imagej=True, resolution=(8, 8), metadata=metadata)
    elif source == "plain":
        tifffile.imwrite(name, pixels, photometric="minisblack")
    else:
        np.save(name, pixels)
    tvis("restore", name, "-o", "b.ome.tif", *UNCHANGED)
    with tifffile.TiffFile("b.ome.tif") as written:
        assert written.series[0].kind == "ome"
        assert np.array_equal(written.asarray(), pixels)
        if source == "imagej":
            assert written.series[0].axes == "TZCYX"
            assert 'PhysicalSizeX="0.125"' in written.ome_metadata


@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_may_lack_its_end_marker_but_no_more(tvis, progressive):
    data = Path(save("whole.jpg", coffee(40), progressive=progressive)).read_bytes()
    for trailer in (b"", b"\0\1\xff\xc9\0\4SEFT\xff\xd9"):
        Path("a.jpg").write_bytes(data[:-2] + trailer)
        assert "end marker" in tvis("restore", "a.jpg", "-o", "b.png", *UNCHANGED).err
        assert np.array_equal(Image.open("b.png"), Image.open("whole.jpg"))
    for length in (len(data) - 25, data.rindex(b"\xff\xda")):
        Path("a.jpg").write_bytes(data[:length])
        tvis("restore", "a.jpg", *UNCHANGED, ok=False).assert_one_line(1, "truncated")
