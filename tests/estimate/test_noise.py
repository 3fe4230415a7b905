import numpy as np
import pytest
from helpers import camera, degraded

from tvis_cli import restore
from tvis_cli.estimate.camera import estimate_camera
from tvis_cli.estimate.noise import sample_blocks


@pytest.mark.parametrize("sigma", [0.005, 0.05])
def test_noise_is_estimated(sigma):
    observed = degraded(camera(300), "gaussian:1", sigma)[0]
    assert restore(observed, "none", lam=0).noise_sigma == pytest.approx(sigma, rel=0.08)


def test_gain_and_offset_are_estimated():
    counts = np.random.default_rng(0).poisson(20 + 200 * degraded(camera(300), "gaussian:2", 0)[0])
    stored = 3.0 * counts + 500
    found = estimate_camera(sample_blocks(stored), stored.min(), None, None)
    assert found.gain == pytest.approx(3, rel=0.08)
    assert found.offset == pytest.approx(500, abs=25)
