"""Which pages of a file share a plan."""

import numpy as np
import pytest
import tifffile
from helpers import as_bytes, camera, degraded, psnr

from benchmarks.traits import TRAITS, shapes
from tvis_cli import restore

SOFT, TRUTH = degraded(camera(150), "gaussian:2", 0.004)
SHARP = degraded(TRUTH, "none", 0.004)[0]


def write(pages, metadata):
    tifffile.imwrite("a.tif", np.array(pages), photometric="minisblack", metadata=metadata)


def logged_lambdas():
    log = np.genfromtxt("a_restored.tif.log.csv", delimiter=",", names=True)
    return [log["lambda"][log["plane"] == plane][0] for plane in np.unique(log["plane"])]


def test_a_documents_pages_are_decided_as_if_they_were_files(tvis):
    write(as_bytes([SOFT, SHARP]), None)
    flags = ("--blur", "auto", "--depth", 32, "--save-kernel", "k.txt", "--json")
    ran = tvis("restore", "a.tif", *flags)
    first, second = ran.records[0]["parts"]
    assert (first["blur"][:9], second["blur"], second["page"]) == ("gaussian:", "none", 2)
    assert "only the first page's" in ran.err
    for page, result in zip((SOFT, SHARP), tifffile.imread("a_restored.tif"), strict=True):
        assert result == pytest.approx(restore(as_bytes(page), "auto").image / 255, abs=1e-6)


def test_the_reported_document_keeps_its_sharp_page(tvis, data):
    folder = data / "reported/pictures"
    tvis("restore", folder / "pages_unlike_blur.tif", "-o", "b.tif", "--blur", "auto")
    truths = np.load(folder / "truths.npz")["pages_unlike_blur"].astype(float)
    truths /= 255 if truths.max() > 2 else 1
    before, after = (tifffile.imread(p) / 255 for p in (folder / "pages_unlike_blur.tif", "b.tif"))
    assert psnr(after[0], truths[0]) > psnr(before[0], truths[0]) + 2
    assert psnr(after[1], truths[1]) > psnr(before[1], truths[1]) - 0.3


def test_a_documents_lambdas_may_be_given_by_page_or_by_channel(tvis):
    tifffile.imwrite("a.tif", np.zeros((2, 9, 8, 3), np.uint8) + np.uint8(9), metadata=None)
    for given, used in (("1,2,3", [1, 2, 3] * 2), ("1,2,3,4,5,6", [1, 2, 3, 4, 5, 6])):
        ran = tvis("restore", "a.tif", "--blur", "none", "--lambda", given, "--json")
        assert ran.records[0]["lambda_planes"] == used


@pytest.mark.parametrize(("dtype", "metadata"), [("u1", {"axes": "TYX"}), ("u2", None)])
def test_a_series_keeps_one_plan_and_names_a_frame_that_it_does_not_suit(tvis, dtype, metadata):
    frames = np.clip([SOFT, SOFT[::-1], 0.8 * SHARP, 0.9 * SOFT], 0, 1) * np.iinfo(dtype).max
    write(np.rint(frames).astype(dtype), metadata)
    ran = tvis("restore", "a.tif", "--blur", "gaussian:2", "-q")
    assert len(set(logged_lambdas())) == 1
    assert "a.tif: page 3: the plan does not suit it: it is sharper" in ran.err
    assert ran.err.count("does not suit") == 1


def test_a_revised_plan_holds_for_earlier_frames_too(tvis):
    burnt = TRAITS["Burnt-out sky"](shapes(11, 150), "disk:4", np.random.default_rng(0)).observed
    write(as_bytes([0.7 * burnt, burnt, 0.7 * burnt]), {"axes": "TYX"})
    (record,) = tvis("restore", "a.tif", "--blur", "disk:4", "--json").records
    first, _, last = tifffile.imread("a_restored.tif")
    assert record["clipped"]
    assert logged_lambdas() == pytest.approx([record["lambda"]] * 3, rel=1e-5)
    assert np.array_equal(first, last)


def test_too_few_blurs_are_the_same_warning_in_python_and_in_the_shell(tvis):
    pixels = as_bytes(np.dstack([SOFT[:30, :35]] * 3))
    tifffile.imwrite("a.tif", pixels)
    result = restore(pixels, ["disk:3", "box:3"], channel_axis=-1)
    ran = tvis("restore", "a.tif", "--blur", "disk:3", "--blur", "box:3", "--depth", 32)
    assert "the last serves all" in result.warnings[0]
    assert result.warnings[0] in ran.err
    assert tifffile.imread("a_restored.tif") == pytest.approx(result.image / 255, abs=1e-6)
