"""Microscope files as they really come: each is read rightly, or refused by its cause."""

import json
import shutil
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
import zarr
from helpers import UNCHANGED, noise
from scipy import special

from tvis_cli.files.formats.objectives import kind_in
from tvis_cli.files.lengths import micrometres, seconds
from tvis_cli.files.reading import open_picture
from tvis_cli.model.optics import multiphoton
from tvis_cli.model.spec import optics_of, parse_blur
from tvis_cli.settings import Voxel

BRIEFLY = ("--lambda", 0.01, "--tol", 0, "--max-iter", 2)
SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
PLANES = noise(2, 4, 12, 13, dtype=np.uint16)  # CZYX


def image(inside, sizes='SizeZ="4" SizeC="1" SizeT="1"', pitch=0.1):
    return (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="13" '
        f'SizeY="12" {sizes} PhysicalSizeX="{pitch}" PhysicalSizeY="{pitch}" PhysicalSizeZ="0.3">'
        f"{inside}</Pixels></Image>"
    )


def ome(images, uuid="a"):
    lens = '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4"/></Instrument>'
    return f'<OME xmlns="{SCHEMA}" UUID="urn:uuid:{uuid}">{lens}{images}</OME>'


def channel(mode="WideField", emission=520, more=""):
    return (
        f'<Channel ID="Channel:0" AcquisitionMode="{mode}" EmissionWavelength="{emission}" {more}/>'
    )


def write(path, planes, text):
    tifffile.imwrite(
        path, planes.reshape(-1, 12, 13), photometric="minisblack", description=text, metadata=None
    )
    return path


def runs(axis, count):
    return "".join(
        f'<TiffData First{axis}="{n}" IFD="0" PlaneCount="{count}">'
        f'<UUID FileName="{name}.ome.tif">urn:uuid:{name}</UUID></TiffData>'
        for n, name in enumerate("ab")
    )


def stack_in(path):
    with open_picture(path) as picture:
        return picture.pages[0].stack


TWO_CHANNELS = channel() + channel(emission=670)
BY_TIME = image(TWO_CHANNELS + runs("T", 8), 'SizeZ="4" SizeC="2" SizeT="2"')


def test_a_member_of_a_set_keeps_its_axes_and_becomes_a_file_of_its_own(tvis):
    write("b.ome.tif", PLANES, ome(BY_TIME, "b"))
    record = tvis("restore", "b.ome.tif", *BRIEFLY, "--json").records[0]
    assert [part["blur"] for part in record["parts"]] == ["widefield:1.4,520", "widefield:1.4,670"]
    tvis("restore", "b.ome.tif", "-o", "same.ome.tif", *UNCHANGED)
    with tifffile.TiffFile("same.ome.tif") as result:
        assert (result.series[0].axes, result.series[0].kind) == ("CZYX", "ome")
        np.testing.assert_array_equal(result.asarray(), PLANES)


def test_a_member_that_is_one_channel_has_that_channels_optics(tvis):
    by_channel = image(TWO_CHANNELS + runs("C", 4), 'SizeZ="4" SizeC="2" SizeT="1"')
    assert (
        stack_in(write("b.ome.tif", PLANES[1], ome(by_channel, "b"))).microscope.emission.value
        == 670
    )


def test_a_member_is_described_by_its_companion_or_refused(tvis):
    pointer = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:set"/>'
    write("b.ome.tif", PLANES, f'<OME xmlns="{SCHEMA}" UUID="urn:uuid:b">{pointer}</OME>')
    tvis("restore", "b.ome.tif", ok=False).assert_one_line(1, "set.companion.ome", "beside it")
    Path("set.companion.ome").write_text(ome(BY_TIME, "set"))
    with open_picture("b.ome.tif") as picture:
        assert (picture.stack_axes, picture.stack_shape) == ("CZ", (2, 4))


def test_an_image_without_pixels_does_not_lend_its_optics(tvis):
    images = image(channel(emission=670) + "<MetadataOnly/>", pitch=0.4) + image(
        channel() + "<TiffData/>"
    )
    stack = stack_in(write("a.ome.tif", PLANES[0], ome(images)))
    assert (stack.steps.across, stack.microscope.emission.value) == (0.1, 520)


def write_zarr(path, values, version="0.4", **options):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.create_array("0", shape=values.shape, dtype=values.dtype, **options)[...] = values
    group.attrs["multiscales"] = [{"version": version, "datasets": [{"path": "0"}]}]
    return path


def test_nested_chunks_are_found_although_the_array_does_not_say_so(tvis):
    nested = {"chunk_key_encoding": {"name": "v2", "separator": "/"}, "chunks": (1, 1, 1, 12, 13)}
    path = Path(write_zarr("a.zarr", PLANES[None], "0.2", **nested), "0", ".zarray")
    described = json.loads(path.read_text())
    del described["dimension_separator"]
    path.write_text(json.dumps(described))
    tvis("restore", "a.zarr", "-o", "a.tif", *UNCHANGED)
    np.testing.assert_array_equal(tifffile.imread("a.tif"), PLANES)


@pytest.mark.parametrize("chunks", [(1, 1, 30, 9, 7), (2, 2, 7, 5, 7)])
def test_a_chunk_that_spans_planes_is_decoded_for_all_of_them(tvis, monkeypatch, chunks):
    values, reads, get = noise(2, 2, 30, 9, 7), [], zarr.Array.__getitem__
    write_zarr("a.zarr", values, chunks=chunks)
    monkeypatch.setattr(zarr.Array, "__getitem__", lambda *a: reads.append(1) or get(*a))
    with open_picture("a.zarr") as picture:
        found = [page.load() for page in picture.pages]
        np.testing.assert_array_equal(
            picture.pages[37].load_window(np.s_[2:8, 1:4])[..., 0], values[0, 1, 7, 2:8, 1:4]
        )
    np.testing.assert_array_equal(np.reshape(found, values.shape), values)
    assert len(reads) <= 1 + 4 * -(-30 // chunks[2])


def test_a_zarr_without_planes_is_refused(tvis):
    write_zarr("a.zarr", np.zeros((1, 1, 0, 8, 8), np.uint8), chunks=(1, 1, 1, 8, 8))
    tvis("restore", "a.zarr", ok=False).assert_one_line(1, "a.zarr", "no pixels")


def test_units_by_their_names(tvis):
    lengths = [
        micrometres(2, unit)
        for unit in ("millimeter", "meter", "centimeter", "Microns", "nanometer")
    ]
    assert lengths == pytest.approx([2e3, 2e6, 2e4, 2, 2e-3])
    assert [seconds(2, unit) for unit in ("sec", "ms", "hours", "day")] == [2, 2e-3, 7200, 172_800]
    tifffile.imwrite(
        "a.tif", PLANES[0], imagej=True, metadata={"axes": "TYX", "finterval": 5, "tunit": "min"}
    )
    assert stack_in("a.tif").steps.interval == 300


def test_a_czis_list_of_times_and_its_excitation(data):
    stack = stack_in(next((data / "microscopes").glob("Cell*Z5*")))
    assert (stack.steps.interval, stack.microscope.excitation.value) == (pytest.approx(60.075), 553)


def test_leicas_pinhole_is_at_each_channels_wavelength(data):
    with open_picture(next((data / "microscopes").glob("Leica*"))) as picture:
        lights = [page.stack.microscope for page in picture.pages]
    for light in lights:
        assert light.pinhole.value * light.emission.value == pytest.approx(0.9076 * 580, rel=2e-3)
    assert lights[-1].excitation.value == 543


def test_a_legacy_nd2_is_refused_and_not_cut_to_one_frame(tvis, data):
    ran = tvis("restore", data / "reported/microscopes/legacy.nd2", "-o", "a.tif", ok=False)
    ran.assert_one_line(1, "ND2 of the oldest kind", "export it")


def write_dv(path, planes, **fields):
    """The fields are by their offsets, as 16-bit numbers."""
    header = bytearray(1024)
    struct.pack_into("<4i", header, 0, *planes.shape[::-1], 6)
    struct.pack_into("<3f", header, 40, 0.1, 0.1, 0.3)
    usual = {96: -16224, 180: 1, 196: 1, 198: 525}
    for offset, value in (usual | {int(name[2:]): value for name, value in fields.items()}).items():
        struct.pack_into("<h", header, offset, value)
    Path(path).write_bytes(header + planes.astype("<u2").tobytes())
    return path


def test_deltavision_is_upright_and_has_its_lenses_table_values(tvis):
    tvis("restore", write_dv("a.dv", PLANES[0], at162=10009), *UNCHANGED)
    np.testing.assert_array_equal(tifffile.imread("a_restored.ome.tif"), PLANES[0, :, ::-1])
    lens = stack_in("a.dv").microscope
    assert (lens.aperture.value, lens.immersion.value) == (1.3, 1.515)


@pytest.mark.parametrize(
    ("fields", "cause"), [({"at880": 2}, "2 stage positions"), ({"at182": 4}, "its axes")]
)
def test_deltavisions_newer_layouts_are_refused(tvis, fields, cause):
    tvis("restore", write_dv("a.dv", PLANES[0], at160=100), *UNCHANGED)
    ran = tvis("restore", write_dv("b.dv", PLANES[0], at160=100, **fields), *UNCHANGED, ok=False)
    ran.assert_one_line(1, cause, "export it")


SCANNING = "LaserScanningConfocalMicroscopy"


@pytest.mark.parametrize(
    ("light", "blur"),
    [
        (channel(SCANNING, more='ExcitationWavelength="405"'), "confocal:1.4,520,1.515,1,405"),
        (channel(SCANNING, more='ExcitationWavelength="920"'), "multiphoton:1.4,920"),
        (
            channel(SCANNING, more='IlluminationType="NonLinear" ExcitationWavelength="800"'),
            "multiphoton:1.4,800",
        ),
        (channel("SpinningDiskConfocal"), "confocal:1.4,520"),
    ],
)
def test_the_blur_follows_the_kind_and_the_excitation_also_after_a_conversion(tvis, light, blur):
    write("a.ome.tif", PLANES[0], ome(image(light + "<TiffData/>")))
    tvis("restore", "a.ome.tif", "-o", "b.zarr", *UNCHANGED)
    for name in ("a.ome.tif", "b.zarr"):
        record = tvis("restore", name, *BRIEFLY, "--json", "--save-plan", "plan.json").records[0]
        assert record["blur"] == blur
        assert "other-microscope" not in str(record["warnings"])
        assert tvis("restore", name, "--plan", "plan.json", "--json").records[0]["blur"] == blur
    written = ElementTree.parse("b.zarr/OME/METADATA.ome.xml").find(".//{*}Channel")
    assert ("Spinning" in light) == (written.get("AcquisitionMode") == "SpinningDiskConfocal")


def test_two_photons_square_the_airy_pattern():
    kernel = multiphoton(optics_of(parse_blur("multiphoton:0.8,920,1.333")), Voxel(0.04, 0.5))
    middle = len(kernel[0]) // 2
    line = kernel[len(kernel) // 2, middle, middle:]
    x = 2 * np.pi * 0.8 / 0.92 * 0.04 * np.arange(1, len(line))
    assert line[1:] / line[0] == pytest.approx((2 * special.j1(x) / x) ** 4, abs=0.01)


@pytest.mark.parametrize(
    ("mode", "kind"), [("STED", "STED"), ("TIRF", "TIRF"), ("StructuredIllumination", "SIM")]
)
def test_a_kind_without_a_model_is_refused_or_named(tvis, mode, kind):
    write("a.ome.tif", PLANES[0], ome(image(channel(mode) + "<TiffData/>")))
    tvis("restore", "a.ome.tif", ok=False).assert_one_line(1, kind, "measured bead")
    for blur in ("confocal", "gaussian3d:1,1", "gaussian:1"):
        assert (
            f"says that it is {kind}" in tvis("restore", "a.ome.tif", "--blur", blur, *BRIEFLY).err
        )


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ("fluorescence laserScanConfocal multiphoton", "multiphoton"),
        ("fluorescence camera TIRF", "TIRF"),
        ("camera spinningDiskConfocal sora", "SIM"),
        (f"{SCANNING} AiryScanSheppardSum", "Airyscan"),
        ("camera simultaneous", "widefield"),
    ],
)
def test_the_narrower_kind_wins(words, kind):
    assert kind_in(words) == kind


def test_the_reported_member_of_a_set(tvis, data):
    shutil.copy(data / "reported/microscopes/t1.ome.tif", ".")
    with open_picture("t1.ome.tif") as picture:
        assert (picture.stack_axes, picture.stack_shape) == ("ZC", (8, 2))
