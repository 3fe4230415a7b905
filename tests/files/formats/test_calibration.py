"""What a stack's file says of its voxels, its optics and the order of its planes."""

import re

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import UNCHANGED, kernel_of
from scipy import ndimage

from tvis_cli.files.reading import open_picture

QUICKLY = ("--lambda", 0.01, "--tol", 0, "--max-iter", 4, "--depth", 32)
BLUR = ("--blur", "gaussian3d:1,1.2")
LIGHT = ndimage.gaussian_filter(np.random.default_rng(0).random((2, 5, 14, 17)) ** 9, (0, 1, 1, 1))
STACKS = np.uint16(9000 * LIGHT + 100)  # CZYX


def stack_in(path):
    with open_picture(path) as picture:
        return picture.pages[0].stack


def ome(path, edit=lambda text: text, pages=STACKS, **metadata):
    tifffile.imwrite(
        path, STACKS, ome=True, photometric="minisblack", metadata={"axes": "CZYX", **metadata}
    )
    text = edit(tifffile.tiffcomment(path)).encode()
    tifffile.imwrite(path, pages, description=text, photometric="minisblack", metadata=None)
    return path


@pytest.mark.parametrize(
    ("unit", "micrometres"),
    [("Å", 1e-4), ("pm", 1e-6), ("Pm", 1e21), ("dm", 1e5), ("thou", 25.4), ("in", 25400)],
)
def test_units_of_the_schema_and_a_negative_spacing(tvis, unit, micrometres):
    sizes = {
        "PhysicalSizeX": 2,
        "PhysicalSizeZ": -5,
        "PhysicalSizeXUnit": unit,
        "PhysicalSizeZUnit": unit,
    }
    assert stack_in(ome("a.tif", **sizes)).voxel == pytest.approx(
        (2 * micrometres, 5 * micrometres)
    )


def test_the_medium_that_was_used_comes_before_the_objectives_own(tvis):
    lens = '<Instrument ID="I"><Objective ID="O" LensNA="1.2" Immersion="Oil"/></Instrument><Image'
    used = '<ObjectiveSettings ID="O" Medium="Water"/><Pixels'
    light = {"EmissionWavelength": [5200] * 2, "EmissionWavelengthUnit": ["Å"] * 2}
    ome("a.tif", lambda text: text.replace("<Image", lens).replace("<Pixels", used), Channel=light)
    facts = stack_in("a.tif").microscope[1:4]
    assert [fact.value for fact in facts] == [1.2, 1.333, 520]
    flags = ("--blur", "confocal:1.1,600", "--voxel", "0.1,0.3", *QUICKLY, "--json")
    assert tvis("restore", "a.tif", *flags).records[0]["blur"] == "confocal:1.1,600,1.333"


@pytest.mark.parametrize(
    "cards",
    [
        {"CDELT1": 1, "CDELT2": 1, "CDELT3": 1, "PC1_1": 0.11, "PC2_2": 0.11, "PC3_3": -0.3},
        {"CD1_1": 0.066, "CD2_1": 0.088, "CD1_2": -0.088, "CD2_2": 0.066, "CD3_3": 0.3},
        {"CDELT1": 0.11, "CDELT3": 0.3},
    ],
)
def test_the_matrices_of_fits(tvis, cards):
    fits.writeto("a.fits", STACKS[0], fits.Header(cards | {f"CUNIT{n}": "um" for n in (1, 2, 3)}))
    assert stack_in("a.fits").voxel == pytest.approx((0.11, 0.3))


def test_oblong_pixels_and_a_kernel_without_a_voxel_are_named(tvis):
    np.save("k.npy", kernel_of(BLUR[1]))
    ome("a.tif", PhysicalSizeX=0.1, PhysicalSizeY=0.2, PhysicalSizeZ=0.3)
    warnings = tvis("restore", "a.tif", "--blur", "k.npy", *QUICKLY).err
    assert "0.5 times as wide as high" in warnings
    assert warnings.count("the kernel's voxel is unknown") == 1


def test_planes_in_another_order(tvis):
    order = np.random.default_rng(1).permutation(10)
    places = "".join(
        f'<TiffData IFD="{page}" FirstC="{plane // 5}" FirstZ="{plane % 5}" PlaneCount="1"/>'
        for page, plane in enumerate(order)
    )
    ome(
        "b.tif",
        lambda text: re.sub("<TiffData[^>]*/>", places, text),
        STACKS.reshape(10, 14, 17)[order],
    )
    assert np.array_equal(tifffile.imread("b.tif"), STACKS)
    for name in (ome("a.tif"), "b.tif"):
        tvis("restore", name, *BLUR, *QUICKLY)
    assert np.array_equal(tifffile.imread("b_restored.tif"), tifffile.imread("a_restored.tif"))
    tvis("restore", "b.tif", "-o", "b.npy", *UNCHANGED)
    assert np.array_equal(np.load("b.npy"), STACKS)


@pytest.mark.parametrize(("voxel", "meant"), [("65,100", "0.065,0.1"), ("0.065,90", "0.065,0.09")])
def test_a_voxel_in_nanometres_is_refused(tvis, voxel, meant):
    ran = tvis("restore", ome("a.tif"), "--blur", "widefield:1.4,520", "--voxel", voxel, ok=False)
    ran.assert_one_line(1, f"such as {meant}")
