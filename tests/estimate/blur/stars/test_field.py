"""A PSF from stars that differ over the frame, or from colour to colour."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import decided
from scipy import ndimage

from benchmarks.grids import COLOURS
from benchmarks.skies import false_colour, isolated, lens_field, lens_moffat, photometry
from tvis_cli import restore
from tvis_cli.estimate.blur import find
from tvis_cli.estimate.blur.stars import search

AT_ONCE = {"lam": 1e-3, "tol": 0, "max_iter": 1}
FIELD = lens_field(7, (280, 360), 130)


def kernels_for(counts, **options):
    return restore(counts, "stars", **AT_ONCE | options).plan["parts"][0]["kernels"]


def worst_error(grid, place_of=lambda place: place):
    """The share of a kernel's light that is misplaced."""
    grid, errors = np.array(grid), []
    offsets = np.indices(grid.shape[2:]) - grid.shape[2] // 2
    for cell in np.ndindex(grid.shape[:2]):
        true = lens_moffat(
            *offsets, place_of((2 * np.array(cell) + 1) / grid.shape[:2] - 1), 3.4, 1.6
        )
        errors.append(np.abs(grid[cell] - true / true.sum()).sum() / 2)
    return max(errors)


def test_each_cell_gets_its_own_psf():
    grid = kernels_for(FIELD.counts)["grid"]
    assert worst_error(grid) < 0.05 < 0.1 < worst_error(grid, lambda place: place * [1, -1])


def test_a_large_frame_is_measured_in_windows(monkeypatch):
    monkeypatch.setattr(find, "_STAR_WINDOW", 200)
    monkeypatch.setattr(search, "_SAMPLED_SIDE", 190)
    assert worst_error(kernels_for(FIELD.counts)["grid"]) < 0.06


def test_one_kernel_serves_an_even_psf_few_stars_and_those_who_ask():
    even = lens_field(7, (280, 360), 130, ratio=1).counts
    assert kernels_for(even) is None
    assert kernels_for(np.dstack([even, 2 * even, even]), channel_axis=2) is None
    assert kernels_for(lens_field(7, (280, 360), 12).counts) is None
    assert kernels_for(FIELD.counts, uniform=True) is None
    assert kernels_for(FIELD.counts, boundary="periodic") is None


def test_the_command_names_the_middle_and_the_worst_corner(tvis):
    np.save("sky.npy", FIELD.counts)
    (record,) = tvis("estimate", "sky.npy", "--blur", "stars", "--lambda", 1, "--json").records
    assert record["star_elongation"] < 1.06
    assert record["corner_elongation"] == pytest.approx(1.45, abs=0.12)
    said = tvis("estimate", "sky.npy", "--blur", "stars", "--lambda", 1).out
    assert f"worst corner {record['corner_fwhm']:.2f} and {record['corner_elongation']:.2f}" in said


@pytest.mark.parametrize("kind", COLOURS)
def test_false_colour_falls_and_each_colour_keeps_its_light(kind):
    first, *_ = fields = [lens_field(8, (150, 170), 25, ratio=1, **own) for own in COLOURS[kind]]
    gains, sky = np.array([1.5, 1, 0.7]), first.sky[..., None]
    counts, stars = np.dstack([field.counts for field in fields]), isolated(first, 14, 8000)
    options = {"prior": "hessian", "noise": "poisson", "lam": 0.03, "channel_axis": 2}
    result = restore(counts * gains, "stars", **options)
    light, places = result.image / gains - sky, np.rint(first.places[stars]).astype(int)
    assert false_colour(light, places) < 0.4 * false_colour(counts - sky, places)
    brightest = stars[first.fluxes[stars].argmax()]
    for channel in range(3):
        flux, _ = photometry(light[..., channel], first.places[brightest], 9)
        assert flux == pytest.approx(first.fluxes[brightest], rel=0.05)  # its noise is 1.2%
    brief = restore(counts * gains, "stars", **options, tol=0, max_iter=4)
    assert np.array_equal(
        restore(counts * gains, plan=brief.plan, channel_axis=2).image, brief.image
    )


def test_the_details_of_a_planet_are_no_stars():
    down, right = np.indices((220, 240)) - 110
    spots = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(down.shape), 4)
    planet = (np.hypot(down, right) < 85) * (1 + 0.2 * np.sin(down / 5) + spots)
    noisy = ndimage.gaussian_filter(planet, 2) + np.random.default_rng(1).normal(
        0, 0.003, down.shape
    )
    assert decided(noisy, "stars", lam=1e-3).blur.is_none


def test_a_reported_planet_and_a_faint_cluster(data):
    planet = tifffile.imread(data / "reported/pictures/planet_as_stars.tif")
    result = restore(planet, "stars", **AT_ONCE)
    assert (result.blur, "it is only denoised" in result.warnings[0]) == ("none", True)
    cluster = fits.getdata(data / "sky/M13_blue_0001.fits").astype(np.uint16)
    kernel = decided(cluster, "stars", lam=1e-3).blur.kernel
    assert restore(cluster[440:620, 570:760], kernel, prior="hessian", lam=8e-4).converged
