import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaozarrs
import zarr
from helpers import UNCHANGED

from tvis_cli.files.reading import open_picture

STACK = np.random.default_rng(0).integers(0, 4000, (2, 3, 2, 37, 530), dtype=np.uint16)  # TZCYX
NAMES = ['<b> & "c"', "Jürgen"]


@pytest.fixture
def stack(tvis):
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3, "TimeIncrement": 5}
    tifffile.imwrite(
        "a.ome.tif", STACK, metadata={"axes": "TZCYX", "Channel": {"Name": NAMES}, **sizes}
    )
    return "a.ome.tif"


def listing(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_it_is_valid_and_has_the_pixels_a_pyramid_and_the_calibration(tvis, stack):
    tvis("restore", stack, "--format", "ome.zarr", *UNCHANGED)
    yaozarrs.validate_zarr_store("a_restored.ome.zarr")
    group, pixels = zarr.open_group("a_restored.ome.zarr", mode="r"), STACK.swapaxes(1, 2)
    assert np.array_equal(group["0"], pixels)
    means = pixels[..., :36, :].reshape(2, 2, 3, 18, 2, 265, 2).mean(axis=(4, 6))
    assert np.abs(group["1"][:] - means).max() <= 0.5
    (pyramid,) = group.attrs["multiscales"]
    assert pyramid["version"] == "0.4"
    scales = [level["coordinateTransformations"][0]["scale"] for level in pyramid["datasets"]]
    assert scales == [[5, 1, 0.3, side, side] for side in (0.1, 0.2, 0.4)]
    assert [channel["label"] for channel in group.attrs["omero"]["channels"]] == NAMES
    tvis("restore", "a_restored.ome.zarr/", "-o", "back/", *UNCHANGED)
    assert np.array_equal(tifffile.imread("back/a_restored.ome.tif"), pixels)
    with open_picture("back/a_restored.ome.tif") as picture:
        assert picture.pages[0].stack.steps == (0.1, 0.1, 0.3, 5)
        assert picture.pages[0].stack.channel_name == NAMES[0]


def test_unlike_pages_and_colours(tvis):
    colour, grey = np.uint8(STACK[0, :, 0].T), np.float32(STACK[0, 0, 0])
    with tifffile.TiffWriter("a.tif") as file:
        file.write(colour)
        file.write(grey)
    tvis("restore", "a.tif", "-o", "b.zarr", *UNCHANGED)
    yaozarrs.validate_zarr_store("b.zarr")
    assert np.array_equal(zarr.open("b.zarr/0/0")[0, :, 0], np.moveaxis(colour, 2, 0))
    with open_picture("b.zarr", series=1) as picture:
        assert np.array_equal(picture.pages[0].load()[..., 0], grey)


def test_a_plate_of_version_five_with_labels_and_axes_in_another_order(tvis):
    axes = [{"name": name, "type": "space", "unit": "nanometer"} for name in "xzy"]
    level = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [90, 400, 90]}]}
    described = {"ome": {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}}
    root, wells = zarr.open_group("plate", mode="w"), STACK[:, :, 0, :, :20]
    for name, well in (("A/10/0", 1), ("A/2/0", 0), ("A/2/0/labels/cells", 0)):
        group = root.create_group(name, attributes=described)
        group.create_array("s0", data=wells[well].transpose(2, 0, 1))
    assert "label images" in tvis("restore", "plate", *UNCHANGED).err
    with tifffile.TiffFile("plate_restored.ome.tif") as file:
        assert [one.name for one in file.series] == ["A/2/0", "A/10/0"]
        assert np.array_equal([one.asarray() for one in file.series], wells)
        assert 'PhysicalSizeZ="0.4"' in file.ome_metadata


def test_a_zarr_is_one_input_of_a_folder_or_a_pattern(tvis, stack):
    tvis("restore", stack, "-o", "in/deep/a.ome.zarr", "--no-log", *UNCHANGED)
    for inputs in (("in", "-r"), ("in/**/*.zarr",)):
        flags = ("-o", f"out{len(inputs)}/", "--format", "ome.zarr", *UNCHANGED)
        (record,) = tvis("restore", *inputs, *flags, "--json").records
        assert record["output"] == f"out{len(inputs)}/deep/a.ome.zarr"
        assert "1 already there" in tvis("restore", *inputs, *flags, "--update").err
    zarr.create_array("plain.zarr", data=STACK)
    tvis("restore", "plain.zarr", *UNCHANGED, ok=False).assert_one_line(1, "no OME image")


def test_only_our_own_folder_is_replaced(tvis, stack):
    tvis("restore", stack, "-o", "b.ome.zarr", "--no-log", *UNCHANGED)
    tvis("restore", stack, "-o", "b.ome.zarr/", "--no-log", "--depth", 32, *UNCHANGED)
    assert zarr.open("b.ome.zarr/0").dtype == np.float32
    assert sorted(os.listdir()) == ["a.ome.tif", "b.ome.zarr"]
    zarr.create_group("b.ome.zarr/labels", zarr_format=2)
    zarr.create_group("theirs.zarr", zarr_format=2)
    Path("notes.zarr").mkdir()
    Path("notes.zarr/0").write_text("mine")
    Path("file.zarr").write_text("mine")
    before = listing(".")
    for name in ("b.ome.zarr", "theirs.zarr", "notes.zarr", "file.zarr"):
        tvis("restore", stack, "-o", name, *UNCHANGED, ok=False).assert_one_line(1, "did not write")
    for source, flags in (("b.ome.zarr/0", ()), (stack, ("--log", "b.ome.zarr/log.csv"))):
        ran = tvis("restore", source, "-o", "b.ome.zarr", *flags, *UNCHANGED, ok=False)
        ran.assert_one_line(2)
    assert listing(".") == before


def test_a_failure_halfway_leaves_the_old_result(tvis, stack):
    tvis("restore", stack, "-o", "in.ome.zarr", *UNCHANGED)
    tvis("restore", stack, "-o", "b.ome.zarr", *UNCHANGED)
    Path("in.ome.zarr/0/1/1/1/0/0").write_bytes(b"broken")
    before = listing(".")
    ran = tvis("restore", "in.ome.zarr", "-o", "b.ome.zarr", *UNCHANGED, ok=False)
    ran.assert_one_line(1, "in.ome.zarr", "damaged")
    assert listing(".") == before


def test_a_folder_cannot_go_through_a_pipe(tvis, stack):
    ran = tvis("restore", stack, "-o", "-", "--format", "ome.zarr", *UNCHANGED, ok=False)
    ran.assert_one_line(1, "give -o a name")
