"""`--blur auto`, which is the default."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import SAMPLES, as_bytes, camera, coffee, data_files, degraded, psnr, read, save
from PIL import Image
from scipy import ndimage

from tvis_cli import TvisError, restore
from tvis_cli.estimate.blur.found import FoundBlur
from tvis_cli.model.observation import Observation
from tvis_cli.model.samples import Scale
from tvis_cli.model.spec import BlurSpec
from tvis_cli.pipeline.options import Options
from tvis_cli.pipeline.recognition import SKY_FORMAT, recognised
from tvis_cli.pipeline.request import Request

BRIEFLY = ("--tol", "0", "--max-iter", "3")
COMMANDS = ("estimate", "restore")
STARS = tifffile.imread(SAMPLES / "star_field.tif")


def subject_in(ran):
    decision = ran.records[0]["decisions"][0]
    assert decision["name"] == "subject"
    return decision["value"], decision["source"]


def chosen(pixels, **given):
    request = Request(blurs=(), options=Options(**given))
    observation = Observation.of_array(np.atleast_3d(pixels))
    return request.for_subject(recognised(observation, request))


def write_stack(path, **channel):
    planes = tifffile.imread(SAMPLES / "cell_stack.tif")[8:16, 30:62, 30:66]
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3}
    tifffile.imwrite(path, planes, ome=True, metadata={"axes": "ZYX", "Channel": channel, **sizes})
    xml = tifffile.tiffcomment(path).replace(
        "<Image ", '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4"/>'
        '</Instrument><Image ',
    )  # fmt: skip
    tifffile.tiffcomment(path, xml)


def test_a_blurred_photograph_gets_what_the_guide_advises_and_one_line_says_so(tvis):
    observed, truth = degraded(camera(150), "disk:3", 0.005)
    ran = tvis("restore", save("a.png", observed), "--json")
    ran.assert_one_line(0, "undid a missed focus, 6 px across; removed light noise (blur disk:")
    assert subject_in(ran) == ("photograph", "measured")
    assert psnr(read("a_restored.png"), truth) > psnr(observed, truth) + 4
    by_hand = restore(as_bytes(observed), "auto").image
    np.testing.assert_array_equal(as_bytes(read("a_restored.png")), as_bytes(by_hand / 255))


def test_a_named_blur_keeps_the_released_defaults(tvis):
    tifffile.imwrite("sky.tif", STARS[:96, :96])
    record = tvis("restore", "sky.tif", "--blur", "moffat:4", "--json", *BRIEFLY).records[0]
    assert (record["prior"], record["noise"], record["refine"]) == ("tv", "gaussian", "none")
    assert "subject" not in [decision["name"] for decision in record["decisions"]]


def test_a_sharp_clean_jpeg_comes_back_byte_for_byte_unless_it_is_recoded(tvis, tmp_path):
    save("a.jpg", coffee(128), quality=97, subsampling=0)
    assert "left unchanged: it is sharp and clean" in tvis("restore", "a.jpg").err
    assert (tmp_path / "a_restored.jpg").read_bytes() == (tmp_path / "a.jpg").read_bytes()
    tvis("restore", "a.jpg", "-o", "b.png")
    assert Image.open("b.png").format == "PNG"
    np.testing.assert_array_equal(read("b.png"), read("a.jpg"))


def test_a_sharp_drawing_is_not_searched_and_is_denoised_only_if_it_is_noisy():
    chart = read(SAMPLES / "text_chart.png")[:120, :160]
    clean = restore(as_bytes(chart))
    assert clean.blur == "none"
    np.testing.assert_array_equal(clean.image, as_bytes(chart))
    noisy, truth = degraded(0.1 + 0.8 * chart, "none", 0.03)
    assert psnr(restore(noisy).image, truth) > psnr(noisy, truth) + 4


@pytest.mark.parametrize("name", ["text_chart.png", "phantom.png"])
@pytest.mark.parametrize("blur", ["gaussian:1", "motion:9,0", "motion:9,45", "disk:3"])
def test_a_blurred_drawing_is_still_known_and_is_searched(name, blur):
    subject = chosen(as_bytes(degraded(read(SAMPLES / name), blur, 0.005)[0])).subject
    assert (subject.name, str(*subject.blurs)) == ("drawing or document", "auto")


@pytest.mark.parametrize("path", data_files("shaken_photos/[b-n]*") + data_files("colour/*"))
def test_real_photographs_are_taken_for_neither_drawings_nor_skies(path):
    assert chosen(np.asarray(Image.open(path))).subject.name == "photograph"


def test_a_sky_frame_gets_its_stars_and_floating_point(tvis):
    fits.writeto("sky.fits", STARS.astype(np.int32))
    ran = tvis("restore", "sky.fits", "--json", *BRIEFLY)
    assert "undid the blur of its stars; removed light noise, as a sky frame" in ran.err
    assert subject_in(ran) == ("sky frame", "file")
    flags = ("--blur", "stars", "--prior", "hessian", "--noise", "poisson", "--depth", "32")
    tvis("restore", "sky.fits", "-o", "by_hand.fits", *flags, *BRIEFLY)
    assert fits.getheader("sky_restored.fits")["BITPIX"] == -32
    np.testing.assert_array_equal(fits.getdata("sky_restored.fits"), fits.getdata("by_hand.fits"))


@pytest.mark.parametrize(
    ("name", "blur"), [("sky/M13_blue_0001.fits", "stars"), ("everyday/counts.fits", "auto")]
)
def test_fits_gets_its_stars_even_if_they_are_few_and_unlike(data, name, blur):
    observation = Observation.of_array(
        np.array(fits.getdata(data / name), float)[:760, :1000, None]
    )
    observation = replace(observation, scale=Scale.measured(observation.storage))
    subject = recognised(observation, Request(blurs=(), options=Options()), SKY_FORMAT)
    assert (subject.name, str(*subject.blurs)) == ("sky frame", blur)


def test_stars_in_a_format_without_floating_point_keep_their_depth(tvis):
    Image.fromarray(np.uint16(STARS)).save("sky.png")
    ran = tvis("restore", "sky.png", "--json", *BRIEFLY)
    assert subject_in(ran) == ("sky frame", "measured")
    assert Image.open("sky_restored.png").mode == "I;16"


@pytest.mark.parametrize(
    ("pixels", "given", "expected"),
    [
        (STARS, {"directions": 2}, ("tv", "poisson", "none")),
        (STARS, {"noise_sigma": 3.0}, ("hessian", "gaussian", "none")),
        (STARS, {"lam": 0.1}, ("tv", "gaussian", "none")),
        (STARS, {"method": "tvis"}, ("tv", "gaussian", "none")),
        (camera(), {"lam": 0.1}, ("tv", "gaussian", "none")),
        (camera(), {"refine": "none"}, ("tv", "gaussian", "none")),
        (camera(), {"noise": "impulse"}, ("tv", "impulse", "none")),
        (camera(), {"gain": 0.01}, ("tv", "poisson", "fast")),
    ],
)
def test_what_is_given_stands_and_rules_out_what_contradicts_it(pixels, given, expected):
    draft = chosen(pixels, **given).first_draft
    assert (draft.prior, draft.camera.noise, draft.refine) == expected
    assert not draft.skips_if_clean or "method" in given


def test_a_stack_gets_the_optics_in_its_file(tvis):
    write_stack("a.ome.tif", AcquisitionMode="WideField", EmissionWavelength=520)
    ran = tvis("restore", "a.ome.tif", "--json", *BRIEFLY)
    assert "deconvolved it in 3-D with widefield:1.4,520;" in ran.err
    assert ran.records[0]["blur"] == "widefield:1.4,520"
    assert ran.records[0]["voxel"] == pytest.approx([0.1, 0.3])


def test_a_stack_without_optics_is_told_what_is_missing(tvis, tmp_path):
    write_stack("a.ome.tif", AcquisitionMode="WideField")
    tvis("restore", "a.ome.tif", ok=False).assert_one_line(
        1, "a.ome.tif", "does not give the emission wavelength;", "--blur widefield:NA,NM,"
    )
    tifffile.imwrite("plain.tif", tifffile.imread("a.ome.tif"), metadata=None)
    missing = "kind of microscope, aperture, emission wavelength or voxel size"
    tvis("restore", "plain.tif", ok=False).assert_one_line(1, "seems to be", missing, "--voxel")
    assert not list(tmp_path.glob("*restored*"))
    with pytest.raises(TvisError, match="z-stack"):
        restore(tifffile.imread("plain.tif"))


def test_like_pages_of_text_and_frames_in_time_are_no_stack(tvis):
    page = as_bytes(read(SAMPLES / "text_chart.png")[:120, :160])
    tifffile.imwrite("book.tif", np.array([page] * 5), metadata=None, photometric="minisblack")
    assert subject_in(tvis("restore", "book.tif", "--json"))[0] == "drawing or document"
    frames = np.array([as_bytes(ndimage.gaussian_filter(camera(36), 1))] * 5)
    tifffile.imwrite("film.tif", frames, imagej=True, metadata={"axes": "TYX"})
    assert subject_in(tvis("restore", "film.tif", "--json", *BRIEFLY)) == ("measurement", "file")


def test_a_sharp_first_page_does_not_keep_a_blurred_one_from_being_searched(tvis):
    soft, sharp = degraded(read(SAMPLES / "text_chart.png")[:150, :190], "disk:3", 0.004)
    tifffile.imwrite("a.tif", as_bytes([sharp, soft]), metadata=None, photometric="minisblack")
    parts = tvis("restore", "a.tif", "--json", *BRIEFLY).records[0]["parts"]
    assert [part["blur"][:4] for part in parts] == ["none", "disk"]


def test_a_blur_that_would_harm_is_dropped_unless_its_kind_is_asked_for(monkeypatch):
    wrong = FoundBlur(spec=BlurSpec("motion", (21, 30)), confidence=1)
    monkeypatch.setattr("tvis_cli.estimate.blur.find.proposals", lambda *_: [wrong])
    monkeypatch.setattr("tvis_cli.estimate.blur.find.any_shake", lambda *_: wrong)
    observed = degraded(camera(190), "disk:3", 0.005)[0]
    result, insisted = restore(observed), restore(observed, "shake")
    assert result.blur == "none"
    assert ["the blur is left in" in warning for warning in result.warnings] == [True]
    assert np.std(result.image - observed) < 0.01
    assert insisted.blur == "motion:21,30"
    assert "more harm than good" in insisted.warnings[0]


@pytest.mark.parametrize("blur", [(), ("--blur", "auto")])
def test_estimate_and_sweep_describe_what_restore_does(tvis, blur):
    save("a.png", degraded(camera(150), "disk:3", 0.005)[0])
    (estimated,), (restored,) = (tvis(c, "a.png", *blur, "--json").records for c in COMMANDS)
    assert estimated["decisions"] == restored["decisions"]
    assert estimated["refine"] == "fast"
    assert tvis("sweep", "a.png", *blur, "--vary", "refine").status == 0


def test_a_stack_without_optics_is_restored_by_planes_if_auto_is_written_out(tvis):
    write_stack("a.ome.tif", AcquisitionMode="WideField")
    assert "voxel" not in tvis("estimate", "a.ome.tif", "--blur", "auto", "--json").records[0]
    tvis("estimate", "a.ome.tif", ok=False).assert_one_line(1, "--blur auto to restore it plane by")


def test_a_batch_counts_unchanged_files_apart_and_records_say_which(tvis):
    save("in/sharp.png", camera(128))
    save("in/noisy.png", degraded(camera(128), "none", 0.1)[0])
    ran = tvis("restore", "in", "-o", "out/", "--json", "--jobs", 1)
    assert {r["input"]: r["changed"] for r in ran.records} == {
        "in/sharp.png": False,
        "in/noisy.png": True,
    }
    assert [record["warnings"] for record in ran.records] == [[], []]
    assert "removed heavy noise" in ran.err
    assert "tvis: 1 restored, 1 left unchanged" in ran.err


def test_the_stars_of_a_finished_picture_are_not_burnt_out(tvis):
    save("night.jpg", (STARS - STARS.min()) / np.ptp(STARS) * 2 + 0.05, quality=95)
    (record,) = tvis("restore", "night.jpg", "--json").records
    assert (record["blur"], record["warnings"][0]["code"]) == ("none", "stars-not-sharpened")


def test_an_interlaced_frame_is_not_sharpened(tvis):
    frame = degraded(camera(150), "disk:2", 0.003)[0]
    frame[1::2] = np.roll(frame[1::2], 7, axis=1)
    (record,) = tvis("restore", save("a.png", frame), "--json").records
    assert (record["blur"], [w["code"] for w in record["warnings"]]) == ("none", ["interlaced"])
