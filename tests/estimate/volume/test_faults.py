import numpy as np
import pytest
from helpers import decided
from scipy import ndimage

from benchmarks.specimens import Body, specimen
from tvis_cli import restore
from tvis_cli.estimate.volume.blanks import blank_regions
from tvis_cli.estimate.volume.spikes import spikes_in
from tvis_cli.model.kernels import has_missing_cone
from tvis_cli.model.optics import confocal, widefield
from tvis_cli.model.spec import optics_of, parse_blur
from tvis_cli.settings import Voxel

SPOTS = specimen("puncta", "confocal", 1000, seed=4)
STACK = SPOTS.stored[:14, :45, :51]
Z, Y, X = np.indices(STACK.shape)
BODY = Body(2, 2.5, Voxel(0.25, 0.4))
CELL = BODY.stack(1000, 1.515)[1]


def warnings_on(stack, **options):
    options = {"voxel": BODY.voxel, "lam": 1e-3, "tol": 0, "max_iter": 1} | options
    return " ".join(restore(stack, "widefield:1.4,520", **options).warnings)


@pytest.mark.parametrize("fill", [0, 150])
@pytest.mark.parametrize(
    "region",
    [Z > 11, Z == 5, X < Z, np.hypot(Y - 20, X - 30) + 2 * abs(Z - 6) < 9, Z != 7],
    ids=["last planes", "a plane", "drift", "a hole", "all but a plane"],
)
def test_an_empty_region_of_any_shape_is_found(region, fill):
    found = blank_regions(np.where(region, fill, STACK).astype(np.uint16))
    assert found[region].all()
    assert found[~region].mean() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_darkness_is_data(seed):
    random = np.random.default_rng(seed)
    light = ndimage.gaussian_filter(1.0 * (random.random(STACK.shape) < 0.001), 1 + seed / 3)
    for dark in (light, random.poisson(3000 * light + 0.02 * seed).astype(np.uint8)):
        assert blank_regions(dark) is None
        assert spikes_in(dark, SPOTS.psf, None) is None


def test_hot_pixels_and_cosmic_rays_are_found_but_not_puncta():
    wrong = ((Y == 7) & (X == 40)) | ((Z == 3) & (Y == 30) & (X == 11))
    assert spikes_in(STACK, SPOTS.psf, None) is None
    assert np.array_equal(spikes_in(STACK + 1500 * wrong, SPOTS.psf, None), wrong)


def test_empty_planes_stay_and_spikes_are_filled_in():
    faulty = np.where(Z < 2, 0, STACK + 3000 * ((Y == 7) & (X == 40))).astype(np.uint16)
    result, sound = (restore(stack, SPOTS.psf, lam=0.003) for stack in (faulty, STACK[2:]))
    assert not result.image[:2].any()
    assert np.abs(result.image[2:] - sound.image).max() < 0.05 * sound.image.max()
    assert "empty voxels" in result.warnings[0]
    assert "12 voxels" in result.warnings[1]


def test_bleaching_is_told_from_a_specimen_s_own_profile():
    fading = np.linspace(1, 0.6, len(CELL))[:, None, None]
    assert "bleaching" in warnings_on(np.uint16((CELL - 100) * fading + 100))
    for own in (CELL, CELL[8:], CELL[4:], CELL[:-8]):
        assert warnings_on(own) == ""


def test_saturation_is_a_lower_bound_and_is_said():
    burnt = np.minimum(CELL, 1500)
    assert "add --clipped" in warnings_on(burnt)
    result = restore(burnt, "widefield:1.4,520", voxel=BODY.voxel, max_iter=1, tol=0)
    assert result.plan["parts"][0]["decisions"]["clipped"]["value"]
    assert "saturated" in result.warnings[0]


@pytest.mark.parametrize("planes", [2, 5, 30])
def test_only_a_widefield_psf_has_a_missing_cone(planes):
    optics = optics_of(parse_blur("widefield:1.4,520"))
    assert has_missing_cone(widefield(optics, Voxel(0.1, 0.3), planes))
    assert not has_missing_cone(confocal(optics, Voxel(0.05, 0.05 * planes)))
    assert not has_missing_cone(SPOTS.psf)


def test_resampled_noise_raises_lambda():
    shifted = ndimage.shift(SPOTS.stored.astype(np.float32), (0, 0.5, 0.5), order=1, mode="nearest")
    lams = [
        decided(np.uint16(stack), SPOTS.psf).lams[0] for stack in (SPOTS.stored, shifted.round())
    ]
    assert lams[1] > 0.5 * lams[0]


@pytest.mark.parametrize(("radius", "softness"), [(7, 0.3), (22, 1.5)])
def test_a_background_that_the_black_level_cut_off_is_data(radius, softness):
    body = ndimage.gaussian_filter(1.0 * (np.hypot(Y - 20, X - 30) < radius), softness)
    counts = np.random.default_rng(0).poisson(2000 * body) - 400
    assert blank_regions(counts.clip(0).astype(np.uint16)) is None


@pytest.mark.parametrize(("photons", "gain"), [(5, 2), (25, 1)])
def test_a_patch_that_is_flat_by_chance_is_data(photons, gain):
    counts = np.random.default_rng(0).poisson(photons, STACK.shape)
    counts[4, 10:13, 20:23] = photons
    assert blank_regions(np.uint16(100 + gain * counts)) is None
