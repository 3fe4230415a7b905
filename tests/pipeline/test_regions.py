"""`--region`, `--strength`, and blur that is not the same all over."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import (
    OBSERVED,
    QUICKLY,
    SAMPLES,
    as_bytes,
    camera,
    decided,
    degraded,
    psnr,
    read,
    save,
)
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from benchmarks import kinds
from benchmarks.verdict import verdict
from tvis_cli import TvisError, restore
from tvis_cli.model.region import Region
from tvis_cli.settings import Box

BRIEFLY = {"lam": 0.002, "max_iter": 8, "tol": 0}
SCENE = read(SAMPLES / "coffee.png")


def partly_blurred():
    """A patch has moved, and the rest is sharp."""
    sharp = read(SAMPLES / "camera.png")[30:400, 60:480]
    moved = ndimage.uniform_filter1d(sharp, 15, axis=1)
    picture = sharp.copy()
    picture[60:240, 90:290] = moved[60:240, 90:290]
    return as_bytes(degraded(picture, "none", 0.004)[0]), sharp


def test_the_blur_is_found_in_the_region_and_nothing_outside_changes():
    picture, sharp = partly_blurred()
    result, inside = restore(picture, region=(90, 60, 200, 180)), np.zeros(picture.shape, bool)
    inside[60:240, 90:290] = True
    np.testing.assert_array_equal(result.image[~inside], picture[~inside])
    core = np.s_[72:228, 102:278]
    assert psnr(result.image[core] / 255, sharp[core]) > psnr(picture[core] / 255, sharp[core]) + 5


@pytest.mark.quality
def test_a_partly_blurred_picture_is_left_alone_and_its_region_is_named(tvis):
    picture, _ = partly_blurred()
    record = tvis("restore", save("a.png", picture / 255), "--json").records[0]
    (warning,) = record["warnings"]
    assert (record["blur"], warning["code"]) == ("none", "partly-blurred")
    left, top, width, height = map(
        int, re.search(r"--region (\S+)", warning["message"])[1].split(",")
    )
    assert 90 < left + width / 2 < 290
    assert 60 < top + height / 2 < 240
    assert 0.3 < width * height / (200 * 180) < 2


def test_a_region_is_its_crop_faded_in_just_inside_its_edge():
    whole = restore(OBSERVED, "disk:3", region=(0, 11, 57, 70), **BRIEFLY).image
    crop = restore(OBSERVED[11:81, :57], "disk:3", **BRIEFLY).image
    np.testing.assert_array_equal(whole[19:73, :49], crop[8:-8, :49])  # up to the frame's own side
    change, full = (whole - OBSERVED)[11, :40], (crop - OBSERVED[11:81, :57])[0, :40]
    assert change == pytest.approx(full / 8, abs=1e-9)


@given(st.integers(0, 30), st.integers(0, 20), st.integers(1, 30), st.integers(1, 30))
def test_shares_lie_between_0_and_1_and_a_mask_equals_its_rectangle(left, top, width, height):
    mask = np.zeros((51, 63), bool)
    mask[top : top + height, left : left + width] = True
    shares = Region(Box(left, top, width, height)).shares_in(mask.shape)
    assert (shares.shape, shares.min() > 0, shares.max() <= 1) == ((height, width), True, True)
    np.testing.assert_array_equal(shares, Region(mask).shares_in(mask.shape))


def test_what_lies_outside_a_mask_counts_for_nothing_and_a_plan_keeps_the_mask(tvis):
    inside = np.hypot(*(np.indices(OBSERVED.shape) - 60)) < 45
    save("mask.png", inside)
    Path("in").mkdir()
    for name, outside in (("a", 0.1), ("b", 0.9)):
        save(f"in/{name}.png", np.where(inside, OBSERVED, outside))
    options = ("--blur", "disk:3", "--save-plan", "plans/", "--report", "r.html")
    tvis("restore", "in", "-o", "out", "--region", "mask.png", *options, "--jobs", 1)
    a, b = read("out/a.png"), read("out/b.png")
    np.testing.assert_array_equal(a[inside], b[inside])
    np.testing.assert_array_equal(b[~inside], read("in/b.png")[~inside])
    assert np.abs(a - read("in/a.png")).max() > 0.1
    assert "--region mask.png" in Path("r.html").read_text()
    tvis("restore", "in/a.png", "-o", "again.png", "--plan", "plans/a.png.plan.json")
    assert Path("again.png").read_bytes() == Path("out/a.png").read_bytes()


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (("--region", "100,0,40,40"), 1, "reaches outside the image"),
        (("--region", "1,2,3"), 2, "X,Y,WIDTH,HEIGHT"),
        (("--region", "empty.png"), 1, "marks nothing"),
        (("--region", "small.png"), 1, "give a mask of that size"),
        (("--region", "1,1,9,9", "--blur", "gaussian3d:1,1"), 2, "crop the input"),
        (("--strength", "1.5"), 2, "from 0 to 1"),
    ],
)
def test_what_cannot_be_is_refused(tvis, blurred, flags, status, words):
    save("empty.png", 0 * OBSERVED)
    save("small.png", np.ones((9, 9)))
    tvis("restore", blurred, *flags, ok=False).assert_one_line(status, words)


def test_python_refuses_a_region_of_fractions():
    with pytest.raises(TvisError, match="not a rectangle"):
        restore(OBSERVED, region=(0.1, 0.1, 0.5, 0.5))


def test_strength_is_a_share_of_the_same_change():
    full, part = (restore(OBSERVED, strength=strength) for strength in (None, 0.3))
    assert (part.blur, part.lam) == (full.blur, full.lam)
    assert part.image == pytest.approx(0.7 * OBSERVED + 0.3 * full.image, abs=1e-9)
    assert restore(OBSERVED, plan=part.plan).image == pytest.approx(part.image, abs=1e-6)
    assert restore(OBSERVED, plan=part.plan, strength=1).image == pytest.approx(
        full.image, abs=1e-6
    )


def test_a_strength_of_0_gives_the_file_back(tvis):
    ran = tvis("restore", save("a.jpg", OBSERVED), "--strength", 0, "--json")
    assert (ran.records[0]["changed"], "its strength is 0" in ran.err) == (False, True)
    assert Path("a_restored.jpg").read_bytes() == Path("a.jpg").read_bytes()


def test_strength_applies_to_a_volume(tvis):
    stack = np.float32([camera(20) * (1 + n % 3) for n in range(6)])
    tifffile.imwrite("a.tif", stack)
    for name, strength in (("full.tif", 1), ("half.tif", "50%")):
        tvis(
            "restore",
            "a.tif",
            "-o",
            name,
            "--blur",
            "gaussian3d:1,1",
            *QUICKLY[2:],
            "--strength",
            strength,
        )
    assert tifffile.imread("half.tif") == pytest.approx(
        (stack + tifffile.imread("full.tif")) / 2, abs=1e-5
    )


def test_a_sweep_shows_strengths_in_a_region(tvis, blurred, monkeypatch):
    from tvis_cli.jobs import sweep

    shown = []
    monkeypatch.setattr(sweep, "write_sheet", lambda _, __, panels, ___: shown.extend(panels))
    tvis(
        "sweep",
        blurred,
        *QUICKLY,
        "--vary",
        "strength",
        "--values",
        "0,0.5",
        "--region",
        "20,30,64,50",
    )
    before, none, half, full = (panel[0].astype(float) for panel in shown)
    assert (before.shape, "--strength 0.5" in shown[2][1]) == ((50, 64), True)
    np.testing.assert_array_equal(none, before)
    assert half == pytest.approx((before + full) / 2, abs=1)
    assert np.abs(full - before).max() > 10


@pytest.mark.quality
def test_a_blur_that_grows_with_depth_gets_a_grid_which_a_plan_repeats():
    picture, truth = kinds.near_and_far(SCENE[::-1][40:340, 100:420], np.random.default_rng(0))
    result = restore(as_bytes(picture), channel_axis=2)
    gain, is_harmed = verdict(picture, result.image / 255, truth)
    assert (result.blur, is_harmed) == ("depth", False)
    assert gain > 0.5
    again = restore(as_bytes(picture), channel_axis=2, plan=json.loads(json.dumps(result.plan)))
    assert again.image == pytest.approx(result.image, abs=0.01)


@pytest.mark.quality
def test_a_cameras_softness_is_undone_through_its_curve(tvis):
    picture, truth = kinds.soft_lens(SCENE[40:340, 100:420], np.random.default_rng(1))
    result = restore(as_bytes(picture), channel_axis=2)
    assert 0 < result.plan["parts"][0]["decisions"]["curve_shape"]["value"]["bend"] < 1
    assert verdict(picture, result.image / 255, truth)[0] > 1.3
    repeated = decided(as_bytes(picture), result.blur, lam=result.lam, curve="auto")
    assert 0 < repeated.camera.curve.bend < 1  # as `estimate` says to repeat it
    tags = Image.Exif()  # which rule out that software blurred it
    tags[271], tags.get_ifd(34665)[34855] = "Maker", 100
    (record,) = tvis("restore", save("a.png", picture, exif=tags), "--json").records
    assert record["curve"] == "srgb"
    assert verdict(picture, read("a_restored.png"), truth)[0] > 1.3
