from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import UNCHANGED, as_bytes, camera, degraded, noise
from PIL import Image


@pytest.mark.parametrize("count", [3, 20])
def test_grey_pages_stay_pages_and_share_one_lambda(tvis, count):
    pages = [as_bytes(degraded(camera(48), "gaussian:1", 0.02, seed)[0]) for seed in range(count)]
    tifffile.imwrite("stack.tif", np.array(pages), photometric="minisblack", metadata=None)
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
        assert (new.imagej_metadata, new.ome_metadata) == (old.imagej_metadata, old.ome_metadata)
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
