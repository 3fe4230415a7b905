import numpy as np
import pytest
from helpers import as_bytes, camera, decided, degraded, psnr, save
from scipy import ndimage

from benchmarks.traits import TRAITS, shapes
from tvis_cli import restore

PLACES = [(row, column) for row in range(14, 110, 27) for column in range(15, 130, 25)]


def is_clipped(result):
    return result.plan["parts"][0]["decisions"]["clipped"]["value"]


def stars(brightest):
    """Their peaks run from a tenth of `brightest` to all of it."""
    sky, random = np.zeros((112, 131)), np.random.default_rng(0)
    sky[tuple(np.transpose(PLACES))] = random.permutation(np.geomspace(0.1, 1, len(PLACES)))
    sky = ndimage.gaussian_filter(sky, 1.8)
    return 0.02 + sky * brightest / sky.max() + 0.002 * random.standard_normal(sky.shape)


def test_a_burnt_out_sky_is_seen_before_the_only_solve():
    case, steps = TRAITS["Burnt-out sky"](shapes(11, 150), "disk:4", np.random.default_rng(0)), []
    result = restore(case.observed, "disk:4", progress=steps.append)
    assert sum(step.iteration == 1 for step in steps) == 1
    assert np.array_equal(result.image, restore(case.observed, "disk:4", clipped=True).image)
    assert psnr(result.image, case.truth) > psnr(case.observed, case.truth) + 3


def test_a_sky_that_was_white_before_the_blur_is_not_burnt_out():
    observed = as_bytes(degraded((1.6 * camera(150)).clip(max=1), "disk:4", 0.003)[0])
    assert np.mean(observed == 255) > 0.05
    assert not decided(observed, "disk:4").camera.clipped


@pytest.mark.parametrize("vignetting", [0, 0.3])
def test_burnt_out_stars_are_brightest_in_the_middle(vignetting):
    flat = 1 - vignetting * np.linspace(0, 1, 131) ** 2
    calibrated = np.minimum(stars(40) * flat, 1) / flat
    result = restore(calibrated, "gaussian:1.8", prior="hessian")
    assert is_clipped(result)
    for row, column in PLACES:
        star = result.image[row - 8 : row + 9, column - 8 : column + 9]
        assert star[7:10, 7:10].max() == star.max()
        assert star.max() > 2


def test_bright_stars_and_a_planet_are_not_burnt_out():
    down, across = np.indices((112, 131))
    planet = ndimage.gaussian_filter(0.7 * (np.hypot(down - 55, across - 52) < 9), 1.8)
    assert not decided(stars(1) + planet, "gaussian:1.8").camera.clipped


def test_stars_that_are_sharpened_into_white_are_counted(tvis):
    flags = (save("a.png", stars(0.8)), "--blur", "gaussian:1.8", "--prior", "hessian")
    assert "sharpened past white" in tvis("restore", *flags).err
    assert "past white" not in tvis("restore", *flags, "--format", "tif", "--depth", 32).err
