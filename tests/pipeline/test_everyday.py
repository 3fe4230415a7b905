"""A quick part of `benchmarks/everyday.py`, and the pictures that showed each fault."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import SAMPLES, camera, degraded, psnr, read
from scipy import ndimage

from benchmarks.everyday import BLURS, score
from benchmarks.traits import TRAITS, shapes
from tvis_cli import restore

pytestmark = pytest.mark.quality


def test_no_trait_makes_a_picture_worse_or_costs_much():
    scenes = (camera(120), shapes(3, 120))
    scores = {
        trait: score(trait, scenes[index % 2], BLURS[index % 3])
        for index, trait in enumerate(TRAITS)
    }
    assert [trait for trait, found in scores.items() if found.gain <= 0] == []
    assert np.mean([found.loss for found in scores.values()]) <= 0.4, scores


def test_film_grain_and_registered_noise(data):
    folder = data / "everyday"
    grainy = restore(fits.getdata(folder / "coarse_grain.fits"), "gaussian:2").image
    assert psnr(grainy / 4000, tifffile.imread(folder / "truth.tif") / 4000) >= 28.5
    result = restore(fits.getdata(folder / "registered.fits"), "none")
    assert result.noise_sigma == pytest.approx(50, rel=0.1)
    assert np.std(result.image - fits.getdata(folder / "registered_noise_free.fits")) < 30


def test_stripes_are_not_taken_for_noise(data):
    down, right = np.indices((15, 15)) - 7
    kernel = 1 / (1 + down**2 + right**2)
    observed, truth = degraded(read(data / "grey/09_barbara.png"), kernel, 2**0.5 / 255)
    chosen, best = (psnr(restore(observed, kernel, lam=lam).image, truth) for lam in ("auto", 2e-4))
    assert chosen > best - 0.4


def test_the_clock_leaves_no_echoes_on_its_wall():
    def echoes(lam):
        image = restore(read(SAMPLES / "clock_motion.png"), "motion:36,2", lam=lam).image
        return np.std((image - ndimage.gaussian_filter(image, 8))[90:200, 320:390])

    assert echoes("auto") < min(0.002, echoes(1.5e-4) / 5)
