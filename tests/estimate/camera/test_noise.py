import io

import numpy as np
import pytest
from helpers import as_bytes, camera, decided, degraded, read
from PIL import Image
from scipy import ndimage

from tvis_cli import restore
from tvis_cli.estimate.camera.levels import fit_photons
from tvis_cli.estimate.camera.spectrum import PATCH, measure_noise_spectrum
from tvis_cli.estimate.camera.white_noise import blocks_of
from tvis_cli.model.arrays import sample_blocks


@pytest.mark.parametrize("sigma", [0.005, 0.05])
def test_noise_is_estimated(sigma):
    observed = degraded(camera(300), "gaussian:1", sigma)[0]
    assert decided(observed, "none", lam=0).camera.planes[0].sigma == pytest.approx(sigma, rel=0.08)


@pytest.mark.parametrize(("softness", "is_banded"), [(0, True), (0.7, False)])
def test_soft_stripes_are_the_scenes_and_not_banding(softness, is_banded):
    random = np.random.default_rng(0)
    rows = ndimage.gaussian_filter(random.normal(0, 0.03, (260, 1)), softness)
    patches = sample_blocks(rows + random.normal(0, 0.003, (260, 271)), PATCH, 20_000, 3)
    assert measure_noise_spectrum(patches, np.ones((PATCH, PATCH)), False).is_banded == is_banded


def test_gain_and_offset_are_estimated():
    counts = np.random.default_rng(0).poisson(20 + 200 * degraded(camera(300), "gaussian:2", 0)[0])
    stored = 3.0 * counts + 500
    gain, offset = fit_photons(blocks_of(stored), stored.min(), None, None)
    assert gain == pytest.approx(3, rel=0.08)
    assert offset == pytest.approx(500, abs=25)


@pytest.mark.parametrize("taps", [(1, 1), (1, 2, 1), (1, 4, 6, 4, 1)])
def test_the_level_of_smoothed_noise_is_that_of_all_its_frequencies(taps):
    soft = degraded(camera(300), "gaussian:2", 0)[0]
    grain = ndimage.convolve(np.random.default_rng(0).normal(size=soft.shape), np.outer(taps, taps))
    observed = soft + 0.02 * grain / grain.std()
    assert decided(observed, "none", lam=0).camera.planes[0].sigma == pytest.approx(0.02, rel=0.15)


def test_jpeg_is_denoised_though_it_hides_the_noise():
    observed, truth = degraded(camera(220), "none", 0.01)
    stream = io.BytesIO()
    Image.fromarray(as_bytes(observed)).save(stream, "jpeg", quality=85)
    error = [np.std(image - truth) for image in (read(stream), restore(read(stream), "none").image)]
    assert error[1] < 0.9 * error[0]
