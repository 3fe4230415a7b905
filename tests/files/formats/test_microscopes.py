"""What microscopes write. The public files' sums were taken with their makers' readers."""

import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from helpers import UNCHANGED
from pylibCZIrw import czi

from tvis_cli.files.formats.objectives import from_name
from tvis_cli.files.reading import open_picture

BRIEFLY = ("--lambda", 0.01, "--tol", 0, "--max-iter", 2)
PLANES = np.random.default_rng(0).integers(1, 4000, (2, 2, 3, 21, 34), dtype=np.uint16)  # SCZYX
# The sum; then of the last series, its shape, voxel, aperture, medium and first emission.
FILES = {
    "Cell*Z5*": (1308355531, (3, 2, 5, 170, 240), 0.0906, 0.32, 1.2, 1.33, 568),
    "Cell*ZSTD*": (446103475, (3, 6, 200, 300), 0.0906, 0.32, 1.2, 1.33, 568),
    "LLS7*": (24400789, (2, 2, 3, 64, 64), 0.145, 0.145, 1.0, 1.33, 642),
    "Leica*": (6878830, (2, 10, 11, 64, 64), 0.1048, 0.5, 1.3, 1.46, 550),
    "PR2729*": (12632064, (2, 2, 3, 64, 64), 3.968, 6.228, 0.22, 1.0, 537.5),
    "*.nd2": (4832891, (3, 2, 10, 31, 38), 0.1678, 0.5, 0.95, 1.0, 525),
    "*.dv": (150923438, (2, 17, 128, 128), 0.1326, 0.3, 1.35, 1.515, 525),
    "*.lsm": (15242607, (28, 256, 256), 0.1318, 0, 1.4, 1.515, 423),
    "image-03*": (10024931.53, (2, 100, 100), 1, 1, 0, 0, 0),
    "xyz*": (4380918, (6, 263, 263), 0.0852, 3, 0, 0, 0),
}


def public(data, pattern):
    (path,) = (data / "microscopes").glob(pattern)
    return path


def series_of(path):
    with tifffile.TiffFile(path) as file:
        assert file.is_ome
        return [one.asarray() for one in file.series]


def write_czi(path, planes):
    """Each is its pixels, with the keywords for the library."""
    with czi.create_czi(path) as file:
        for pixels, place in planes:
            file.write(np.ascontiguousarray(np.atleast_3d(pixels)), **place)
        file.write_metadata(
            channel_names={0: "DAPI", 1: "GFP"}, scale_x=1e-7, scale_y=1e-7, scale_z=3e-7
        )
    return path


def scenes(path="a.czi", planes=PLANES):
    """They lie over each other."""
    places = np.ndindex(planes.shape[:3])
    return write_czi(
        path, [(planes[s, c, z], {"scene": s, "plane": {"C": c, "Z": z}}) for s, c, z in places]
    )


@pytest.mark.parametrize("pattern", FILES)
def test_every_sample_and_the_calibration_come_through(tvis, data, pattern):
    total, shape, *facts = FILES[pattern]
    tvis("restore", public(data, pattern), "-o", "out/", "--format", "tif", *UNCHANGED)
    (path,) = Path("out").glob("*.tif")
    series = series_of(path)
    assert sum(one.sum(dtype=float) for one in series) == pytest.approx(total, abs=0.01)
    assert series[-1].shape == shape
    root = ElementTree.fromstring(tifffile.tiffcomment(path))
    image = root.findall("{*}Image")[-1]

    def stated(parent, tag, name):
        found = parent.find(f".//{{*}}{tag}")
        return 0 if found is None else float(found.get(name, 0))

    assert facts == pytest.approx(
        [
            stated(image, "Pixels", "PhysicalSizeX"),
            stated(image, "Pixels", "PhysicalSizeZ"),
            stated(root, "Objective", "LensNA"),
            stated(image, "ObjectiveSettings", "RefractiveIndex"),
            stated(image, "Channel", "EmissionWavelength"),
        ],
        rel=1e-3,
    )


def test_the_planes_are_in_their_places(tvis, data):
    import liffile
    import nd2

    for pattern in ("*.nd2", "PR2729*"):
        tvis("restore", public(data, pattern), "-o", f"{pattern[-2]}.tif", *UNCHANGED)
    assert np.array_equal(series_of("d.tif")[0], nd2.imread(public(data, "*.nd2")).swapaxes(1, 2))
    tiles = liffile.imread(public(data, "PR2729*"))  # TMZCYX
    assert np.array_equal(series_of("9.tif"), tiles.transpose(1, 0, 3, 2, 4, 5))


def test_the_optics_come_from_the_file_and_survive_a_conversion(tvis, data):
    source = public(data, "*.nd2")
    ran = tvis(
        "restore",
        source,
        "-o",
        "a.tif",
        "--blur",
        "confocal",
        "-v",
        "--json",
        "--tol",
        0,
        "--max-iter",
        2,
    )
    assert ran.records[0]["blur_channels"] == [
        "confocal:0.95,525,1,0.95,488",
        "confocal:0.95,700,1,0.71,561",
    ]
    assert "NA 0.95 from the objective; emission 700 nm from the channel" in ran.err
    assert "warning" not in ran.err
    # Its black level cuts off the background, which must not hide the noise.
    assert min(ran.records[0]["lambda_planes"]) > 0.005
    for name in ("b.ome.tif", "b.ome.zarr"):
        tvis("restore", source, "-o", name, *UNCHANGED)
        (again,) = tvis(
            "restore", name, "-o", "c.tif", "--blur", "confocal", *BRIEFLY, "--json"
        ).records
        assert again["blur_channels"] == ran.records[0]["blur_channels"]


def test_single_planes_beside_a_stack_are_copied_or_picked(tvis, data):
    source = public(data, "Leica*")
    ran = tvis("restore", source, "-o", "a.tif", "--blur", "confocal", *BRIEFLY, "--depth", 32)
    assert "series 1 is no z-stack" in ran.err
    first, second, stack = series_of("a.tif")
    assert (first.sum(), second.sum()) == (547248, 1485476)
    assert (stack != np.rint(stack)).mean() > 0.5
    tvis("restore", source, "-o", "b.tif", "--series", 1, *UNCHANGED)
    assert np.array_equal(series_of("b.tif"), [second])
    ran = tvis("restore", source, "-o", "c.tif", "--series", 1, "--blur", "confocal", ok=False)
    ran.assert_one_line(1, "needs a z-stack")


def test_what_is_assumed_repeated_or_contradicted_is_said(tvis, data):
    ran = tvis(
        "restore", public(data, "*.dv"), "-o", "a.tif", "--blur", "widefield", *BRIEFLY, "-v"
    )
    assert "NA 1.35 from the table of objectives" in ran.err
    assert "the sample is assumed" in ran.err
    assert "deconvolved already" in ran.err
    sheet = public(data, "LLS7*")
    assert (
        "is light-sheet"
        in tvis("restore", sheet, "-o", "a.tif", "--blur", "confocal", *BRIEFLY).err
    )
    assert "warning" not in tvis("restore", sheet, "-o", "a.tif", *UNCHANGED).err


@pytest.mark.parametrize("pattern", ["Cell*ZSTD*", "Leica*", "*.nd2", "*.dv", "*.lsm"])
def test_half_a_file_is_refused(tvis, data, pattern):
    whole = public(data, pattern).read_bytes()
    Path("half").write_bytes(whole[: len(whole) // 2])
    tvis("restore", "half", "-o", "a.tif", *UNCHANGED, ok=False).assert_one_line(1, "half: ")
    assert not Path("a.tif").exists()


def test_an_lsm_may_still_be_written_under_its_own_extension(tvis, data):
    shutil.copy(public(data, "*.lsm"), "a.lsm")
    tvis("restore", "a.lsm", "-o", "b.lsm", *UNCHANGED)
    assert np.array_equal(tifffile.imread("b.lsm"), tifffile.imread("a.lsm"))


def test_scenes_are_series_that_share_their_plans(tvis):
    tvis("restore", scenes(), *UNCHANGED)
    assert np.array_equal(series_of("a_restored.ome.tif"), PLANES)
    with open_picture("a_restored.ome.tif") as picture:
        assert picture.pages[3].stack.channel_name == "GFP"
        assert picture.pages[3].stack.voxel == pytest.approx((0.1, 0.3))
    blurs = ("--blur", "gaussian3d:1,1", "--blur", "none", *BRIEFLY)
    assert len(tvis("restore", "a.czi", "-o", "b.tif", *blurs, "--json").records[0]["parts"]) == 2
    tvis("restore", "a_restored.ome.tif", "-o", "c.tif", *blurs)
    for name in ("b.tif", "c.tif"):
        changed = (np.array(series_of(name)) != PLANES).any(axis=(2, 3, 4))
        assert changed.tolist() == [[True, False]] * 2


@pytest.mark.parametrize("source", ["a.czi", "a_restored.ome.tif"])
def test_one_series_is_picked(tvis, source):
    tvis("restore", scenes(), *UNCHANGED)
    tvis("restore", source, "-o", "b.tif", "--series", 1, *UNCHANGED)
    assert np.array_equal(series_of("b.tif"), PLANES[1:])
    ran = tvis("restore", source, "-o", "c.tif", "--series", 2, *UNCHANGED, ok=False)
    ran.assert_one_line(1, source, "no series 2", "0 to 1")


def test_a_mosaic_is_stitched_and_colours_are_put_in_order(tvis):
    tiles = np.random.default_rng(1).integers(1, 255, (2, 21, 34, 3), dtype=np.uint8)
    write_czi("a.czi", [(tiles[0], {"location": (-5, 7)}), (tiles[1], {"location": (29, 10)})])
    tvis("restore", "a.czi", *UNCHANGED)
    whole = np.zeros((24, 68, 3), np.uint8)
    whole[:21, :34], whole[3:, 34:] = tiles[..., ::-1]
    assert np.array_equal(series_of("a_restored.ome.tif"), [whole])
    with open_picture("a.czi") as picture:
        assert np.array_equal(picture.pages[0].load_window(np.s_[2:9, 30:41]), whole[2:9, 30:41])


def test_an_xz_scan_is_a_picture_or_a_thin_volume(tvis):
    lines = np.concatenate(PLANES[0, 0])[None, None, :, None]
    assert "rows are depth" in tvis("restore", scenes(planes=lines), *UNCHANGED).err
    assert np.array_equal(series_of("a_restored.ome.tif"), [lines.squeeze()])
    tvis("restore", "a.czi", "-o", "b.tif", "--blur", "confocal:1.4,520", *BRIEFLY)
    assert series_of("b.tif")[0].size == lines.size


def test_without_the_extra(tvis, monkeypatch):
    Path("in").mkdir()
    scenes("in/a.czi")
    tifffile.imwrite("in/b.tif", PLANES[0, 0, 0])
    for module in ("pylibCZIrw", "zarr"):
        monkeypatch.setitem(sys.modules, module, None)
    tvis("restore", "in/a.czi", *UNCHANGED, ok=False).assert_one_line(1, "tvis-cli[microscope]")
    assert "1 passed over (CZI needs" in tvis("restore", "in", "-o", "out", *UNCHANGED).err
    ran = tvis("restore", "in/b.tif", "-o", "b.ome.zarr", *UNCHANGED, ok=False)
    ran.assert_one_line(1, "b.ome.zarr", "tvis-cli[microscope]")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Plan-Apochromat 63x/1.40 Oil DIC M27", [1.4, 1.515]),
        ("C-Apochromat 40x/1,2 W Korr", [1.2, 1.333]),
        ("UPlanSApo 60X/1.30 Silicone oil", [1.3, 1.406]),
        ("Wide 100x", [None, None]),
    ],
)
def test_an_objectives_name(name, values):
    assert [fact and fact.value for fact in from_name(name)[1:3]] == values
