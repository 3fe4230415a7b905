"""What scientists measure must survive the command with no option."""

import bz2
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import QUICKLY, SAMPLES, UNCHANGED, camera, data_files, degraded, save
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from benchmarks import frames
from tvis_cli import __version__, restore
from tvis_cli.jobs.rounding import diffused

BRIEFLY = ("--tol", "0", "--max-iter", "3")
FIELD = frames.star_grid(5, 3, 60, count=5)
CELLS = frames.cells(3, 400, side=120)


def subject_in(ran):
    return {one["name"]: one["value"] for one in ran.records[0]["decisions"]}.get("subject")


def gel(ground=3):
    random, bands = np.random.default_rng(0), np.zeros((150, 200))
    for lane in range(4):
        for row in random.integers(15, 135, 4):
            bands[row : row + 3, 12 + 47 * lane : 47 + 47 * lane] += random.uniform(0.3, 1)
    return random.poisson(ground + 400 * ndimage.gaussian_filter(bands, (2, 1.2)))


def dim_disks():
    """Of 0.4 and 0.7 photons a pixel, and a bright one."""
    down, right = np.indices((70, 210))
    disks = [np.hypot(down - 35, right - at) < 28 for at in (35, 105, 175)]
    light = 0.1 + np.tensordot((0.3, 0.6, 12), disks, 1)
    return np.random.default_rng(1).poisson(light).astype(np.uint8), disks


def test_a_crowded_field_keeps_its_stars():
    frame = frames.crowded_field(7, 2.2, side=160)
    rises = frames.rises(frame.counts, restore(frame.counts).image, frame.sigma)
    assert np.mean(rises > 0.5) > 0.9
    assert np.median(rises) > 1


@pytest.mark.parametrize(
    ("name", "sigma", "flags"),
    [
        ("instruments/spitzer_crowded.fits", 1.1, ""),
        ("reported/measurements/crowded_stars.fits", 0.27, ""),
        (
            "reported/measurements/crowded_stars.fits",
            0.27,
            "--blur moffat:1.9,3 --prior hessian --noise poisson --gain 0.025",
        ),
    ],
)
@pytest.mark.quality
def test_reported_crowded_fields_keep_their_stars(tvis, data, name, sigma, flags):
    tvis("restore", data / name, "-o", "a.fits", *flags.split())
    rises = frames.rises(1.0 * fits.getdata(data / name), 1.0 * fits.getdata("a.fits"), sigma)
    assert np.mean(rises > 0.5) > 0.9
    assert np.median(rises) > 1


@pytest.mark.quality
def test_faint_stars_measure_as_bright_ones_do_and_none_is_invented():
    frame = frames.star_grid(11, 3.2, 8)
    image = restore(frame.counts).image
    assert frames.linearity(image, frame) == pytest.approx(1, abs=0.05)
    assert frames.invented(image, frame) == 0
    assert np.median(frames.shifts(image, frame)) < 0.05


def test_a_cosmic_ray_is_not_taken_for_the_psf():
    counts = frames.star_grid(2, 4.2, 150, count=2).counts
    for step in range(24):
        counts[8 + step // 2, 40 + step] += 500 + 200 * (step % 3)
    assert np.sum(restore(counts, subject="sky").kernel ** 2) == pytest.approx(
        np.sum(frames.star_grid(2, 4.2, 150, count=2).psf ** 2), rel=0.15
    )


@pytest.mark.parametrize(
    ("name", "fwhm"),
    [
        ("instruments/m51.fits", 2.5),
        ("instruments/decam_image.fits", 3.5),
        ("instruments/raw_ccd.fits", 8),
        ("reported/measurements/cosmic_ray_psf.fits", 4.2),
        ("reported/measurements/raw_ccd_frame.fits", 7),
    ],
)
@pytest.mark.quality
def test_a_few_clear_stars_give_the_psf(tvis, data, name, fwhm):
    record = tvis("estimate", data / name, "--json").records[0]
    assert record["star_fwhm"] == pytest.approx(fwhm, rel=0.1)
    assert record["star_elongation"] < 1.25


@pytest.mark.parametrize(
    "path", data_files("instruments/europa.fits") + data_files("reported/measurements/planet_s*")
)
@pytest.mark.quality
def test_a_planet_keeps_its_markings(tvis, path):
    assert tvis("restore", path, "-o", "a.fits", "--json").records[0]["blur"] == "none"
    before, after = (
        1.0 * fits.getdata(one).reshape(-1, *fits.getdata(one).shape[-2:])[0]
        for one in (path, "a.fits")
    )
    disk = ndimage.binary_erosion(before > np.nanmax(before) / 2, iterations=10)
    old, new = (ndimage.gaussian_laplace(np.nan_to_num(one), 2)[disk] for one in (before, after))
    assert new @ old / (old @ old) > 0.9


def test_a_nebula_gets_the_second_order_prior_and_no_blur(tvis):
    random = np.random.default_rng(0)
    glow = sum(
        s * ndimage.gaussian_filter(random.normal(size=(160, 170)), s) * s**0.7 for s in (3, 7, 15)
    )
    light = 400 * np.exp(0.3 * glow / glow.std())
    fits.writeto("a.fits", np.float32(random.poisson(light)))
    ran = tvis("restore", "a.fits", "--json")
    assert [ran.records[0][key] for key in ("blur", "prior", "warnings")] == ["none", "hessian", []]
    assert np.std(fits.getdata("a_restored.fits") - light) < 0.3 * np.sqrt(light.mean())


def test_a_deep_grey_picture_with_edges_still_loses_its_blur():
    observed, truth = degraded(4000 * camera(200), "disk:3", 10)
    result = restore(np.uint16(observed))
    assert result.blur.startswith("disk:")
    assert np.std(result.image - truth) < np.std(observed - truth) / 2


@pytest.mark.parametrize(
    "cards",
    [{"TRIMSEC": "[ 13:144, 1:144]"}, {"DATASEC": "[13:144,1:144]"}, {"BIASSEC": "[1:12,1:144]"}],
)
def test_an_overscan_stays_as_it_is_and_does_not_ring(tvis, cards):
    counts = FIELD.counts.copy()
    counts[:, :12] = np.random.default_rng(0).normal(200, 5, (144, 12)).round()
    fits.writeto("a.fits", np.uint16(counts), fits.Header(cards))
    tvis("restore", "a.fits")
    result = fits.getdata("a_restored.fits")
    np.testing.assert_array_equal(result[:, :12], counts[:, :12])
    assert np.median(result[:, 12:16], axis=0) == pytest.approx([1000] * 4, abs=8)


def test_a_section_that_was_cut_away_already_is_passed_over(tvis):
    cards = {"TRIMSEC": "[17:160,1:144]", "BIASSEC": "[1:16,1:144]"}
    fits.writeto("a.fits", np.float32(FIELD.counts), fits.Header(cards))
    tvis("restore", "a.fits", *QUICKLY)
    assert (fits.getdata("a_restored.fits")[:, :16] != FIELD.counts[:, :16]).mean() > 0.99


@pytest.mark.parametrize("counts", [CELLS.counts, gel(300)], ids=["cells", "gel"])
def test_a_plain_tiff_is_restored_as_imagejs_is_and_as_in_python(tvis, counts):
    tifffile.imwrite("plain.tif", np.uint16(counts))
    tifffile.imwrite("imagej.tif", np.uint16(counts), imagej=True)
    assert subject_in(tvis("restore", "plain.tif", "--json")) == "measurement"
    tvis("restore", "imagej.tif")
    plain = tifffile.imread("plain_restored.tif")
    np.testing.assert_array_equal(plain, tifffile.imread("imagej_restored.tif"))
    result = restore(np.uint16(counts))
    assert (result.blur, result.image) == ("none", pytest.approx(plain, abs=0.501))
    means = [ndimage.uniform_filter(1.0 * one, 25) for one in (plain, counts)]
    assert means[0] == pytest.approx(means[1], rel=0.02)


def test_counts_stay_counts_in_a_plain_tiff_of_stars(tvis):
    tifffile.imwrite("a.tif", np.uint16(FIELD.counts))
    assert subject_in(tvis("restore", "a.tif", "--json")) == "sky frame"
    assert tifffile.imread("a_restored.tif").mean() == pytest.approx(FIELD.counts.mean(), rel=0.005)


def test_stains_stay_in_their_channels(tvis):
    stains = [np.zeros((120, 120)), CELLS.counts - 100, np.roll(CELLS.counts.T, 25, 1) - 100]
    pixels = np.uint8(np.dstack(stains).clip(0, 250))
    tifffile.imwrite("a.tif", pixels)
    assert subject_in(tvis("restore", "a.tif", "--json")) == "measurement"
    result = tifffile.imread("a_restored.tif")
    assert not result[..., 0].any()
    assert result.mean(axis=(0, 1)) == pytest.approx(pixels.mean(axis=(0, 1)), rel=0.01)


def test_the_noise_of_a_dark_photograph_is_no_stain(tvis):
    light = np.dstack([ndimage.gaussian_filter(camera(160), 6) ** 6] * 3)
    save("a.png", light + np.random.default_rng(0).normal(0, 0.1, light.shape))
    assert subject_in(tvis("estimate", "a.png", "--json")) == "photograph"


def test_a_wrong_guess_keeps_the_light(tvis):
    counts = np.uint8(gel().clip(0, 254))
    Image.fromarray(counts).save("a.png")
    assert subject_in(tvis("restore", "a.png", "--json")) != "measurement"
    lanes = (
        np.asarray(Image.open(name))[:, 6:194].reshape(150, 4, 47)
        for name in ("a.png", "a_restored.png")
    )
    before, after = (one.mean(axis=(0, 2)) for one in lanes)
    assert after == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize(
    ("word", "name", "prior", "refine"),
    [
        ("photo", "photograph", "tv", "fast"),
        ("drawing", "drawing or document", "tv", "fast"),
        ("measurement", "measurement", "hessian", "none"),
        ("sky", "sky frame", "hessian", "none"),
    ],
)
def test_the_subject_can_be_given(tvis, word, name, prior, refine):
    save("a.png", degraded(np.dstack([CELLS.expected / 500] * 3), "none", 0.05)[0])
    ran = tvis("estimate", "a.png", "--subject", word, "--json", "--save-plan", "plan.json")
    assert (subject_in(ran), ran.records[0]["prior"], ran.records[0]["refine"]) == (
        name,
        prior,
        refine,
    )
    assert subject_in(tvis("estimate", "a.png", "--plan", "plan.json", "--json")) == name


def test_a_subject_beside_a_named_blur_keeps_its_prior_but_also_its_counts(tvis):
    tifffile.imwrite("a.tif", np.uint16(CELLS.counts))
    ran = tvis("restore", "a.tif", *QUICKLY, "--subject", "measurement", "--depth", 32, "--json")
    assert ran.records[0]["prior"] == "tv"
    assert tifffile.imread("a_restored.tif").mean() == pytest.approx(CELLS.counts.mean(), rel=0.01)


@pytest.mark.parametrize(("name", "dtype"), [("a.tif", np.float32), ("a.png", np.uint8)])
def test_dim_signal_keeps_its_mean(tvis, name, dtype):
    counts, disks = dim_disks()
    tifffile.imwrite("in.tif", counts, imagej=True)
    tvis("restore", "in.tif", "-o", name)
    result = np.asarray(Image.open(name))
    assert result.dtype == dtype
    for disk in disks:
        assert result[disk].mean() == pytest.approx(counts[disk].mean(), rel=0.04)
    assert result[disks[0]].std() < 0.8 * counts[disks[0]].std()


def test_a_well_exposed_frame_keeps_its_integers(tvis):
    tifffile.imwrite("a.tif", np.uint16(gel(300)), imagej=True)
    assert "warning" not in tvis("restore", "a.tif").err
    assert tifffile.imread("a_restored.tif").dtype == np.uint16


@given(st.floats(0, 20), st.integers(1, 9), st.integers(1, 40))
def test_diffused_rounding_keeps_every_run_within_one_level(level, rows, columns):
    values = level + np.random.default_rng(rows).random((rows, columns, 1)) / 3
    whole = diffused(values)
    assert (whole == np.rint(whole)).all()
    assert np.abs(np.cumsum(whole - values, axis=1)).max() <= 1
    np.testing.assert_array_equal(diffused(whole), whole)


def maps():
    random, labels = np.random.default_rng(0), ndimage.label(CELLS.expected > 115)[0]
    weights = random.normal(1e-3, 1e-5, (120, 120)) * 1000 / FIELD.expected[:120, :120]
    flags = random.choice([0, 1, 4, 16, 512], (60, 70), p=[0.9, 0.04, 0.03, 0.02, 0.01])
    return {"labels": np.int16(labels), "weights": np.float32(weights), "flags": np.int32(flags)}


@pytest.mark.parametrize("kind", maps())
def test_a_map_is_known_by_its_values_or_its_name_and_copied(tvis, kind):
    for name, flags in (("a", ()), (f"n2_{kind}", QUICKLY)):
        fits.writeto(f"{name}.fits", maps()[kind])
        assert "left unchanged: it is a map" in tvis("restore", f"{name}.fits", *flags).err
        assert Path(f"{name}_restored.fits").read_bytes() == Path(f"{name}.fits").read_bytes()
    ran = tvis("restore", f"n2_{kind}.fits", *QUICKLY, "--subject", "measurement", "--json")
    assert ran.records[0]["changed"]


@pytest.mark.parametrize(
    "path", data_files("instruments/decam_[fw]*") + data_files("reported/measurements/quality*")
)
def test_real_maps_are_copied_under_any_name(tvis, path):
    shutil.copy(path, "a.fits")
    assert not tvis("restore", "a.fits", "--json").records[0]["changed"]
    np.testing.assert_array_equal(fits.getdata("a_restored.fits"), fits.getdata(path))


def test_nan_that_reaches_the_edge_stays_and_a_hole_is_filled():
    counts = FIELD.counts.copy()
    counts[:3], counts[:90, 60] = np.nan, np.nan
    uncovered = np.isnan(counts)
    counts[100:103, 35:38] = np.nan
    image = restore(counts, "gaussian:1", lam=5, max_iter=5).image
    np.testing.assert_array_equal(np.isnan(image), uncovered)


def history_in(path):
    if path.endswith(".fits"):
        return " ".join(fits.getheader(path).get("HISTORY", []))
    if path.endswith(".ome.tif"):
        notes = tifffile.xml2dict(tifffile.tiffcomment(path))["OME"].get("StructuredAnnotations")
        return notes["CommentAnnotation"]["Value"] if notes else ""
    with Image.open(path) as image:
        found = image.getexif().get(305) or image.info.get("Software") or image.info.get("comment")
    return found.decode() if isinstance(found, bytes) else found or ""


@pytest.mark.parametrize("extension", ["fits", "tif", "ome.tif", "png", "jpg"])
def test_a_changed_output_says_what_was_done_and_names_no_file(tvis, extension):
    save("a.png", camera(40))
    np.save("secret.npy", np.ones((3, 3)))
    tvis("restore", "a.png", "-o", f"same.{extension}", *UNCHANGED)
    assert not history_in(f"same.{extension}")
    for source in ("a.png", f"same.{extension}"):
        tvis("restore", source, "-o", f"b.{extension}", "--blur", "secret.npy", *QUICKLY[2:])
        expected = f"Restored by tvis {__version__}: blur kernel, lambda 0.002"
        assert history_in(f"b.{extension}") == expected


def test_errors_beside_a_restored_image_are_marked_as_the_inputs(tvis):
    others = [fits.ImageHDU(np.ones((144, 144), "f4"), name=name) for name in ("VAR", "DQ")]
    fits.HDUList([fits.PrimaryHDU(FIELD.counts), *others]).writeto("a.fits", checksum=True)
    tvis("restore", "a.fits", *QUICKLY)
    with fits.open("a_restored.fits") as result:
        assert "describe the input" in str(result["VAR"].header["HISTORY"])
        assert "HISTORY" not in result["DQ"].header
        assert [unit.verify_checksum() for unit in result] == [1, 1, 1]


@pytest.mark.parametrize("name", ["a.fits", "a.tif"])
def test_a_skys_plan_gives_the_same_file(tvis, name):
    counts = np.uint16(FIELD.counts)
    fits.writeto(name, counts) if name.endswith("fits") else tifffile.imwrite(name, counts)
    tvis("restore", name, "-o", f"first_{name}", "--save-plan", "plan.json", *BRIEFLY)
    tvis("restore", name, "-o", f"again_{name}", "--plan", "plan.json")
    assert Path(f"again_{name}").read_bytes() == Path(f"first_{name}").read_bytes()


def test_a_16_bit_imagej_file_keeps_its_colour_table(tvis):
    table = np.uint16(np.outer([0, 257, 128], np.arange(256)))
    tag = (320, "H", table.size, table.ravel(), True)
    tifffile.imwrite("a.tif", np.uint16(gel(300)), imagej=True, extratags=[tag])
    tvis("restore", "a.tif", *QUICKLY)
    with tifffile.TiffFile("a_restored.tif") as result:
        np.testing.assert_array_equal(result.pages.first.colormap, table)
        assert result.asarray().mean() == pytest.approx(gel(300).mean(), rel=0.01)


def test_bzip2_fits_goes_in_and_out(tvis):
    fits.writeto("a.fits", FIELD.counts)
    Path("b.fits.bz2").write_bytes(bz2.compress(Path("a.fits").read_bytes()))
    tvis("restore", "b.fits.bz2", *UNCHANGED)
    assert bz2.decompress(Path("b_restored.fits.bz2").read_bytes()) == Path("a.fits").read_bytes()


@pytest.mark.parametrize("start", [b"", b"II*\0\xff\xff\0\0"])
def test_dicom_is_named_and_not_called_damaged(tvis, start):
    Path("a.dcm").write_bytes(start.ljust(128, b"\0") + b"DICM" + bytes(200))
    tvis("restore", "a.dcm", ok=False).assert_one_line(1, "it is DICOM", "export it")


def test_a_widefield_result_is_as_bright_in_a_short_stack_as_in_a_long_one():
    stack = tifffile.imread(SAMPLES / "cell_stack.tif")[:, ::2, ::2]
    middle = len(stack) // 2
    cores = []
    for reach in (7, middle - 1):
        part = stack[middle - reach : middle + reach + 1]
        image = restore(part, "widefield:1.4,520", voxel=(0.2, 0.3), lam=2e-3).image
        cores.append(np.mean(image[reach - 3 : reach + 4] - np.median(image)))
    assert cores[0] == pytest.approx(cores[1], rel=0.15)
