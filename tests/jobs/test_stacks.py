import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import kernel_of, read, save
from scipy import ndimage

from tvis_cli import restore

BLUR, VOXEL = "gaussian3d:1,1.2", (0.1, 0.25)
QUICKLY = ("--blur", BLUR, "--lambda", 0.01, "--tol", 0, "--max-iter", 12)
RANDOM = np.random.default_rng(0)
LIGHT = ndimage.gaussian_filter(RANDOM.random((2, 6, 2, 25, 30)) ** 40, (0, 1.2, 0, 1, 1))
HYPER = (RANDOM.poisson(3000 * LIGHT + 5) * 2 + 100).astype(np.uint16)  # TZCYX
STACK = HYPER[0, :, 0]


def expected(volume, blur=BLUR, **options):
    return restore(volume, blur, lam=0.01, tol=0, max_iter=12, **options).image


def imagej(path, values, axes="ZYX"):
    metadata = {"axes": axes, "spacing": VOXEL[1], "unit": "um"}
    tifffile.imwrite(path, values, imagej=True, resolution=(10, 10), metadata=metadata)
    return path


def test_a_hyperstack_keeps_its_axes_and_each_channel_its_blur_and_lambda(tvis):
    imagej("a.tif", HYPER, "TZCYX")
    camera = ("--gain", 2, "--offset", 100, "--blur", "gaussian3d:0.8,1")
    ran = tvis("restore", "a.tif", *QUICKLY, *camera, "--depth", 32, "--json")
    with tifffile.TiffFile("a_restored.tif") as file:
        result = file.asarray()
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("TZCYX", 0.25)
    options = {"voxel": VOXEL, "gain": 2, "offset": 100}
    for channel, blur in enumerate((BLUR, "gaussian3d:0.8,1")):
        errors = [
            np.abs(result[t, :, channel] - expected(HYPER[t, :, channel], blur, **options)).mean()
            for t in (0, 1)
        ]
        assert min(errors) < 1e-3  # the time on which the channel's plan was made
        assert max(errors) < 0.2 * np.abs(result[0] - result[1]).mean()
    (record,) = ran.records
    assert (record["voxel"], record["prior"], record["noise"]) == (
        [0.1, 0.25],
        "hessian",
        "poisson",
    )
    assert record["blur_channels"] == [BLUR, "gaussian3d:0.8,1"]
    assert len(record["lambda_planes"]) == 2
    assert "hessian prior, poisson noise (gain 2, offset 100), voxel 0.1,0.25" in ran.err


@pytest.mark.parametrize("name", ["a.tif", "pages.tif", "a.npy", "a.fits"])
def test_other_files_hold_volumes_too_and_keep_their_values(tvis, name):
    tifffile.imwrite("a.tif", STACK, photometric="minisblack", metadata=None)
    for plane in STACK:
        tifffile.imwrite("pages.tif", plane, append=True)
    np.save("a.npy", STACK)
    fits.writeto("a.fits", STACK)
    tvis("restore", name, *QUICKLY, "--depth", 32, "-o", "out.npy")
    assert np.load("out.npy") == pytest.approx(expected(STACK), abs=0.01)


def test_ome_gives_the_voxel_and_each_channels_optics(tvis):
    metadata = {
        "axes": "CZYX",
        "PhysicalSizeX": 100,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeZ": 0.25,
        "Channel": {"EmissionWavelength": [460, 600]},
    }
    tifffile.imwrite("a.ome.tif", HYPER[0].swapaxes(0, 1), metadata=metadata)
    tvis("estimate", "a.ome.tif", "--blur", "widefield", ok=False).assert_one_line(1, "aperture")
    lens = '<Objective ID="Objective:0" LensNA="1.2" Immersion="Water"/>'
    objective = f'<Instrument ID="Instrument:0">{lens}</Instrument>'
    tifffile.tiffcomment(
        "a.ome.tif",
        tifffile.tiffcomment("a.ome.tif").replace("<Image ", objective + "<Image ").encode(),
    )
    (record,) = tvis("restore", "a.ome.tif", *QUICKLY[2:], "--blur", "widefield", "--json").records
    assert record["blur_channels"] == ["widefield:1.2,460,1.333", "widefield:1.2,600,1.333"]
    assert record["voxel"] == pytest.approx(VOXEL)
    with tifffile.TiffFile(record["output"]) as file:
        assert (file.series[0].axes, file.series[0].shape) == ("CZYX", (2, 6, 25, 30))
        assert 'PhysicalSizeZ="0.25"' in file.ome_metadata


def test_time_is_never_depth(tvis):
    imagej("a.tif", STACK, "TYX")
    fits.writeto("a.fits", STACK, fits.Header({"CTYPE3": "TIME"}))
    for name in ("a.tif", "a.fits"):
        ran = tvis("restore", name, *QUICKLY, ok=False)
        ran.assert_one_line(1, name, "2-D blur")
        assert "along time" in ran.err.lower()


@pytest.mark.parametrize(
    ("values", "dtype"),
    [(STACK, np.uint16), (STACK * (65000 // STACK.max()), np.float32), (STACK // 100, np.float32)],
    ids=["fits", "too bright", "too faint"],
)
def test_integers_that_cannot_hold_the_result_give_way(tvis, values, dtype):
    ran = tvis("restore", imagej("a.tif", values), *QUICKLY)
    result = tifffile.imread("a_restored.tif")
    assert result.dtype == dtype
    assert ("floating point" in ran.err) == (dtype == np.float32)
    assert result == pytest.approx(expected(values, voxel=VOXEL), abs=0.51)


def test_even_noise_is_not_taken_for_photons(tvis):
    light = ndimage.gaussian_filter(np.random.default_rng(0).random((8, 90, 90)), (1, 6, 6))
    np.save(
        "a.npy",
        100 + 8000 * (light - light.min()) + np.random.default_rng(1).normal(0, 9, light.shape),
    )
    (record,) = tvis("estimate", "a.npy", *QUICKLY, "--json").records
    assert (record["noise"], record["noise_sigma"]) == ("gaussian", pytest.approx(9, rel=0.05))


@pytest.mark.parametrize("extension", ["tif", "npy", "fits"])
def test_a_written_kernel_reads_back(tvis, extension):
    (facts,) = tvis("kernel", BLUR, "-o", f"k.{extension}", "--json").records
    assert (facts["planes"], facts["fwhm_z"]) == (11, pytest.approx(2.83, abs=0.1))
    assert kernel_of(f"k.{extension}") == pytest.approx(kernel_of(BLUR), abs=1e-7)
    tvis("kernel", BLUR, "-o", "k.png", ok=False).assert_one_line(2, "k.png", "3-D")


def test_a_saved_kernel_gives_the_same_volume_and_is_resampled_for_other_voxels(tvis):
    flags = ("restore", imagej("a.tif", STACK), *QUICKLY[2:], "--depth", 32, "--blur")
    tvis(*flags, "widefield:1.4,520", "--save-kernel", "k.tif", "-o", "first.tif")
    assert "warning" not in tvis(*flags, "k.tif", "-o", "again.tif").err
    first, again = (tifffile.imread(f"{name}.tif").ravel() for name in ("first", "again"))
    assert np.polyval(np.polyfit(again, first, 1), again) == pytest.approx(first, rel=1e-3)
    assert "resampled to 0.2,0.25" in tvis(*flags, "k.tif", "--voxel", "0.2,0.25").err


def test_degrade_restore_and_compare(tvis):
    sharp = ndimage.gaussian_filter(np.random.default_rng(0).random((10, 40, 41)) ** 60, 0.7)
    tifffile.imwrite("a.tif", (sharp * 30000 + 200).astype(np.uint16), photometric="minisblack")
    tvis("degrade", "a.tif", "--blur", BLUR, "-o", "b.tif")
    soft = ndimage.convolve(tifffile.imread("a.tif").astype(float), kernel_of(BLUR))
    assert tifffile.imread("b.tif") == pytest.approx(soft, abs=0.51)
    tvis("restore", "b.tif", "--blur", BLUR, "--depth", 32, "-o", "c.tif")
    assert tvis("compare", "a.tif", "c.tif", "--degraded", "b.tif", "--json").records[0]["isnr"] > 5


def test_sheets_show_two_sections(tvis, monkeypatch):
    from tvis_cli.reports import sheet

    panels, compose = [], sheet.compose
    monkeypatch.setattr(
        sheet, "compose", lambda shown, n: panels.extend(shown) or compose(shown, n)
    )
    tvis("restore", imagej("a.tif", STACK), *QUICKLY, "--side-by-side", "pair.png")
    tvis("sweep", "a.tif", *QUICKLY, "--values", "0.001,0.1")
    assert [panel.pixels.shape for panel in panels] == [(25 + 3 + 15, 30)] * 6
    assert len({panel.pixels.tobytes() for panel in panels}) == 4


def test_a_folder_of_stacks_over_the_pool(tvis, tmp_path):
    (tmp_path / "in").mkdir()
    for time in (0, 1):
        imagej(f"in/{time}.tif", HYPER[time, :, 0])
    tvis("restore", "in", "-o", "out", *QUICKLY, "--jobs", 2, "--depth", 32)
    assert tifffile.imread("out/0.tif") == pytest.approx(expected(STACK, voxel=VOXEL), abs=0.01)


def test_each_colour_may_have_its_own_2d_blur(tvis):
    save("a.png", RANDOM.random((20, 23, 3)))
    blurs, flags = ["none", "disk:1.5", "none"], ("restore", "a.png", "--lambda", "0,0.01,0")
    tvis(*flags, *(word for blur in blurs for word in ("--blur", blur)))
    changed = (read("a_restored.png") != read("a.png")).any(axis=(0, 1))
    assert changed.tolist() == [False, True, False]
    ran = tvis(*flags, "--blur", "disk:1", "--blur", "none", "--json")
    assert ran.records[0]["blur"] == "none"
    assert "the last serves all" in ran.err


@pytest.mark.parametrize("flags", [("--refine", "fast"), ("--linear",), ("--noise", "impulse")])
def test_refused_before_any_work(tvis, flags):
    tvis("restore", "absent.tif", "--blur", BLUR, *flags, ok=False).assert_one_line(2, flags[0])


def test_one_psf_file_serves_each_channel_with_its_own(tvis):
    psfs = np.float32([kernel_of("gaussian3d:1,1"), kernel_of("gaussian3d:1,1") ** 2])
    imagej("psf.tif", psfs.swapaxes(0, 1), "ZCYX")
    imagej("a.tif", HYPER[0], "ZCYX")
    tvis("restore", "a.tif", *QUICKLY[2:], "--blur", "psf.tif", "--depth", 32)
    for channel, result in enumerate(tifffile.imread("a_restored.tif").swapaxes(0, 1)):
        alone = expected(HYPER[0, :, channel], psfs[channel], voxel=VOXEL)
        assert result == pytest.approx(alone, rel=1e-4)


def test_a_channel_without_a_blur_is_left_alone_also_by_its_plan(tvis):
    imagej("a.tif", HYPER[0], "ZCYX")
    tvis("restore", "a.tif", "--blur", "none", *QUICKLY, "--save-plan", "plan.json")
    tvis("restore", "a.tif", "--plan", "plan.json", "-o", "again.tif")
    result = tifffile.imread("a_restored.tif")
    assert np.array_equal(result[:, 0], HYPER[0, :, 0])
    assert result[:, 1] == pytest.approx(expected(HYPER[0, :, 1], voxel=VOXEL), abs=0.51)
    assert np.array_equal(tifffile.imread("again.tif"), result)


def test_a_mask_may_be_a_stack(tvis):
    mask = np.zeros(STACK.shape, np.uint8)
    mask[2, 5:9, 7:12] = 1
    imagej("a.tif", np.where(mask, 9999, STACK).astype(np.uint16))
    imagej("mask.tif", mask)
    tvis("restore", "a.tif", *QUICKLY, "--mask", "mask.tif", "--depth", 32)
    filled = expected(STACK, voxel=VOXEL, mask=mask)
    assert tifffile.imread("a_restored.tif") == pytest.approx(filled, rel=1e-4)


def test_a_slanted_bead_stays_slanted():
    deep, down, right = np.indices((21, 41, 41)) - np.reshape((10, 20, 20), (3, 1, 1, 1))
    true = np.exp(-((deep / 3.5) ** 2) - (down / 2) ** 2 - ((right + 2.2 * deep) / 2) ** 2)
    kernel = kernel_of(np.random.default_rng(0).poisson(6000 * true + 100))
    assert np.abs(kernel - true / true.sum()).sum() < 0.12
