import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import QUICKLY, UNCHANGED, as_bytes, camera, coffee, degraded, noise, read
from PIL import Image, ImageOps

from tvis_cli.errors import InputError
from tvis_cli.files.reading import open_picture


@pytest.mark.parametrize("count", [3, 20])
def test_grey_pages_stay_pages_and_share_one_lambda(tvis, count):
    pages = [as_bytes(degraded(camera(48), "gaussian:1", 0.02, seed)[0]) for seed in range(count)]
    tifffile.imwrite("stack.tif", np.array(pages), photometric="minisblack")
    tvis("restore", "stack.tif", "--blur", "gaussian:1")
    with tifffile.TiffFile("stack_restored.tif") as file:
        assert [(page.shape, page.photometric) for page in file.pages] == [
            (pages[0].shape, 1)
        ] * count
    log = np.genfromtxt("stack_restored.tif.log.csv", delimiter=",", names=True)
    assert (len(set(log["plane"])), len(set(log["lambda"]))) == (count, 1)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_hyperstack_has_one_lambda_a_channel_and_keeps_its_calibration(tvis, kind):
    sigmas = (0.005, 0.02, 0.05)
    stack = np.array(
        [[degraded(camera(48), "gaussian:1", s, z)[0] for s in sigmas] for z in range(4)],
        np.float32,
    )
    metadata = {"axes": "ZCYX"} | (
        {"spacing": 0.5, "unit": "um"} if kind == "imagej" else {"PhysicalSizeX": 0.25}
    )
    tifffile.imwrite(
        "a.tif",
        stack,
        resolution=(4, 4),
        photometric="minisblack",
        metadata=metadata,
        **{kind: True},
    )
    lams = tvis("restore", "a.tif", "--blur", "gaussian:1", "--json").records[0]["lambda_planes"]
    assert lams[0] * 3 < lams[1] < lams[2] / 2
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("a_restored.tif") as new:
        assert (new.series[0].axes, new.series[0].shape) == ("ZCYX", stack.shape)
        ours = r"<AnnotationRef [^>]*tvis.*?>|<StructuredAnnotations>.*</StructuredAnnotations>"
        assert new.imagej_metadata == old.imagej_metadata
        assert re.sub(ours, "", new.ome_metadata or "") == (old.ome_metadata or "")
        assert kind == "ome" or new.series[0].dataoffset  # ImageJ reads the planes end to end
    tvis(
        "restore",
        "a.tif",
        "-o",
        "b.tif",
        "--blur",
        "gaussian:1",
        "--lambda",
        ",".join(map(str, lams)),
    )
    assert np.array_equal(tifffile.imread("b.tif"), tifffile.imread("a_restored.tif"))


def test_an_imagej_stack_with_one_directory_keeps_every_plane(tvis):
    stack = noise(5, 12, 14, dtype=np.uint16)
    tifffile.imwrite("a.tif", stack, imagej=True, truncate=True, metadata={"axes": "TYX"})
    tvis("restore", "a.tif", *UNCHANGED)
    assert np.array_equal(tifffile.imread("a_restored.tif"), stack)


@pytest.mark.parametrize("dtype", ["i1", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "options", [{}, {"compression": "zlib", "predictor": True, "byteorder": ">", "tile": (16, 16)}]
)
def test_tiff_sample_types(tvis, dtype, options):
    pixels = noise(20, 35, dtype=dtype) - (0 if dtype == "u4" else 50)
    tifffile.imwrite("a.tif", pixels, **options)
    tvis("restore", "a.tif", *UNCHANGED)
    result = tifffile.imread("a_restored.tif")
    assert result.dtype == pixels.dtype
    assert np.array_equal(result, pixels)


def test_min_is_white_stays_the_same_picture_in_png(tvis):
    tifffile.imwrite("a.tif", noise(9, 9), photometric="miniswhite")
    tvis("restore", "a.tif", "-o", "a.png", *UNCHANGED)
    assert np.array_equal(Image.open("a.png"), 255 - noise(9, 9))


@pytest.mark.parametrize("options", [{"metadata": None}, {}, {"imagej": True}, {"ome": True}])
def test_a_stack_cut_short_is_not_taken_for_a_shorter_stack(tvis, options):
    tifffile.imwrite("a.tif", noise(12, 40, 40), **options)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:9000])
    tvis("restore", "a.tif", *UNCHANGED, ok=False).assert_one_line(1, "a.tif", "truncated")


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_microscopes_counts_stay_counts(tvis, kind):
    counts = noise(2, 9, 11, dtype=np.uint16) * 30
    tifffile.imwrite("a.tif", counts, metadata={"axes": "ZYX"}, **{kind: True})
    tvis("restore", "a.tif", "--depth", "32", *UNCHANGED)
    result = tifffile.imread("a_restored.tif")
    assert result.dtype == np.float32
    assert np.array_equal(result, counts)


def test_a_metamorph_stack_keeps_its_planes(tvis, data):
    path = data / "everyday/metamorph_stack.tif"
    assert "UIC1tag" in tvis("restore", path, "-o", "a.tif", *UNCHANGED).err
    assert np.array_equal(tifffile.imread("a.tif"), tifffile.imread(path))


def test_tags_that_would_be_false_are_dropped_by_name(tvis):
    tags = [
        (37724, 7, 12, b"old pixels.."),
        (33560, 4, 1, 200),
        (40099, 4, 1, 200),
        (40101, 2, 0, "kV=5"),
        (40102, 4, 1, 10**9),
    ]
    tifffile.imwrite("a.tif", noise(20, 20), extratags=tags)
    said = tvis("restore", "a.tif", *QUICKLY).err
    assert "OlympusSIS, Photoshop layers, 40099" in said
    with tifffile.TiffFile("a_restored.tif") as file:
        assert {t.code: t.value for t in file.pages[0].tags if t.code > 32767} == {
            40101: "kV=5",
            40102: 10**9,
        }
    assert "40101" in tvis("restore", "a.tif", "-o", "a.png", *QUICKLY).err


def test_floating_point_min_is_white_stays_the_same_picture(tvis):
    values = camera(16).astype(np.float32)
    tifffile.imwrite("a.tif", values, photometric="miniswhite")
    tvis("restore", "a.tif", *UNCHANGED)
    with tifffile.TiffFile("a_restored.tif") as file:
        assert (file.pages[0].photometric, file.asarray().tolist()) == (0, values.tolist())
    tvis("restore", "a.tif", "-o", "a.png", *UNCHANGED)
    assert read("a.png") == pytest.approx(1 - values, abs=1e-4)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_ycbcr_is_turned_once(tvis, orientation):
    stored = Image.fromarray(as_bytes(coffee(16)))
    tifffile.imwrite(
        "a.tif",
        np.asarray(stored.convert("YCbCr")),
        photometric="ycbcr",
        subsampling=(1, 1),
        compression="zlib",
        extratags=[(274, 3, 1, orientation)],
    )
    tvis("restore", "a.tif", "-o", "a.npy", *UNCHANGED)
    stored.getexif()[274] = orientation
    assert np.abs(np.load("a.npy") - np.asarray(ImageOps.exif_transpose(stored), int)).max() <= 4


def test_premultiplied_colours_are_divided_for_png_only(tvis):
    pixels = np.tile(np.uint8([40, 20, 10, 51]), (9, 9, 1))
    tifffile.imwrite("a.tif", pixels, extrasamples=["assocalpha"])
    for name in ("b.png", "b.tif"):
        tvis("restore", "a.tif", "-o", name, *UNCHANGED)
    assert Image.open("b.png").getpixel((4, 4)) == (200, 100, 50, 51)
    with tifffile.TiffFile("b.tif") as file:
        assert (file.pages[0].extrasamples, file.asarray().tolist()) == ((1,), pixels.tolist())


def test_a_mask_page_and_a_leading_thumbnail_stay_what_they_are(tvis):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(noise(8, 8), subfiletype=1, metadata=None)
        writer.write(noise(16, 16), metadata=None)
        writer.write(noise(16, 16) > 50, subfiletype=4, photometric="mask", metadata=None)
    tvis("restore", "a.tif", *QUICKLY)
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("a_restored.tif") as new:
        assert [(page.subfiletype, page.photometric) for page in new.pages] == [
            (1, 1),
            (0, 1),
            (4, 4),
        ]
        same = [
            np.array_equal(a.asarray(), b.asarray())
            for a, b in zip(old.pages, new.pages, strict=True)
        ]
    assert same == [True, False, True]


def test_a_broken_file_on_another_thread_spoils_nothing(tvis):
    tifffile.imwrite("good.tif", noise(12, 40, 40), metadata=None)
    Path("cut.tif").write_bytes(Path("good.tif").read_bytes()[:9000])

    def pages(name):
        try:
            with open_picture(name) as picture:
                return len(picture.pages)
        except InputError:
            return None

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(pages, ["good.tif", "cut.tif"] * 40)) == [12, None] * 40
