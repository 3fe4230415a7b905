"""Photographs that went through a camera, and pictures that did not."""

import numpy as np
import pytest
from helpers import as_bytes, camera, coffee, decided, degraded, hook, psnr, save

from benchmarks.captures import photograph
from benchmarks.shake import aligned_psnr
from tvis_cli import TvisError, restore
from tvis_cli.model.curve import to_encoded, to_linear

DAY = photograph(camera(200), np.random.default_rng(2), 15, at_night=False)
NIGHT = photograph(camera(200), np.random.default_rng(3), 15, at_night=True)


def value_of(result, name):
    return result.plan["parts"][0]["decisions"][name]["value"]


@pytest.mark.parametrize("seen", [DAY, NIGHT], ids=["day", "night"])
def test_a_capture_is_restored_through_its_curve(seen):
    through, plain = (restore(seen.observed, seen.kernel, curve=c) for c in (None, "none"))
    assert value_of(through, "curve") != "none"
    assert through.converged
    assert not through.warnings
    assert psnr(through.image, seen.truth) > psnr(plain.image, seen.truth) + 1.5


@pytest.mark.parametrize("blur", ["disk:4", hook(13)], ids=["disk", "shake"])
def test_blur_from_software_keeps_its_pixels(blur):
    observed = as_bytes(degraded(coffee(150), blur, 0.005)[0])
    found, told = (restore(observed, blur, channel_axis=2, curve=c) for c in (None, "none"))
    assert np.array_equal(found.image, told.image)


def test_a_given_lambda_or_a_measurement_gets_no_curve_unasked():
    assert not decided(DAY.observed, DAY.kernel, lam=0.002).camera.curve
    assert not decided(DAY.observed * 900, DAY.kernel).camera.curve
    assert decided(DAY.observed, DAY.kernel, lam=0.002, curve="auto").camera.curve


def test_colour_and_refining():
    soft, truth = degraded(to_linear(coffee(150)), "motion:13,30", 0)
    observed = to_encoded(soft) + 0.006 * np.random.default_rng(0).standard_normal(soft.shape)
    plain, through, refined = (
        psnr(restore(observed, "motion:13,30", channel_axis=2, **options).image, to_encoded(truth))
        for options in ({"curve": "none"}, {"curve": "srgb"}, {"curve": "srgb", "refine": "fast"})
    )
    assert plain + 1 < through < refined - 0.2


def test_a_mask_is_filled_in():
    mask = np.zeros(DAY.observed.shape, bool)
    mask[60:63, 20:150] = True
    options = {"lam": 0.002, "curve": "srgb"}
    whole = restore(DAY.observed, DAY.kernel, **options).image
    scratched = restore(np.where(mask, 1, DAY.observed), DAY.kernel, mask=mask, **options).image
    assert psnr(scratched, DAY.truth) > psnr(whole, DAY.truth) - 0.5


def test_tiles_leave_no_seam():
    seen = photograph(np.tile(camera(300), (1, 2)), np.random.default_rng(2), 7, at_night=False)
    options = {"lam": 0.002, "curve": "srgb"}
    whole = restore(seen.observed, seen.kernel, **options)
    tiled = restore(seen.observed, seen.kernel, **options, max_memory=1)
    assert value_of(tiled, "tiles")["across"] > 1
    assert np.abs((tiled.image - whole.image).mean(axis=0)).max() < 0.5 / 255
    assert psnr(tiled.image, seen.truth) > psnr(whole.image, seen.truth) - 0.05


@pytest.mark.quality
def test_a_shake_is_found_and_redrawn_at_night():
    seen = photograph(coffee(300).mean(axis=2), np.random.default_rng(5), 17, at_night=True)
    result = restore(seen.observed, "auto")
    assert value_of(result, "curve") != "none"
    assert aligned_psnr(result.image, seen.truth) > aligned_psnr(seen.observed, seen.truth) + 4


@pytest.mark.parametrize(
    "other",
    [{"linear": True}, {"noise": "poisson"}, {"prior": "hessian"}, {"method": "tvis"}],
    ids=lambda options: next(iter(options)),
)
def test_options_that_rule_it_out_are_named(other):
    with pytest.raises(TvisError, match=f"--curve srgb does not apply with --{next(iter(other))}"):
        restore(DAY.observed, "disk:2", curve="srgb", **other)


def test_colours_that_start_from_green_end_where_they_would_alone():
    seen = photograph(coffee(90), np.random.default_rng(4), 9, at_night=False)
    options = {"lam": 0.002, "curve": "srgb"}
    together = restore(seen.observed, seen.kernel, channel_axis=2, **options)
    alone = [restore(plane, seen.kernel, **options) for plane in np.moveaxis(seen.observed, 2, 0)]
    assert [row.plane for row in together.history] == sorted(row.plane for row in together.history)
    assert len(together.history) < sum(len(one.history) for one in alone)
    brightness = np.mean([one.image for one in alone], axis=0)
    assert psnr(together.image.mean(axis=2), brightness.clip(0, 1)) > 42
    refined = restore(seen.observed, seen.kernel, channel_axis=2, refine="fast", **options).image
    assert psnr(refined, seen.truth) > psnr(together.image, seen.truth)
    assert refined.mean(axis=(0, 1)) == pytest.approx(together.image.mean(axis=(0, 1)), abs=0.003)


def test_what_estimate_prints_repeats_the_result(tvis):
    np.save("k.npy", NIGHT.kernel)
    flags = (save("a.png", NIGHT.observed), "--blur", "k.npy")
    found = dict(line.split(maxsplit=1) for line in tvis("estimate", *flags).out.splitlines())
    first, again = (
        tvis("restore", *flags, "--json", *more).records[0]
        for more in ((), ("--lambda", found["lambda:"], "--curve", found["curve:"]))
    )
    assert (
        (first["curve"], first["clipped"]) == (again["curve"], again["clipped"]) != ("none", False)
    )
    assert first["iterations"] == pytest.approx(again["iterations"], abs=1)


def test_a_shake_that_software_applied_gets_no_curve_for_a_slight_lead(data):
    bricks, kernel = pytest.importorskip("skimage.data").brick(), np.load(data / "shake/k8.npy")
    observed = degraded(bricks[56:456, 56:456] / 255, kernel, 0.005)[0]
    assert not decided(observed, kernel).camera.curve
