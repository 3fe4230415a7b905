from importlib.resources import files

import numpy as np
import pytest
from helpers import as_bytes, camera, coffee, degraded
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from tvis_cli.estimate.gauge.network import answers, weights_of
from tvis_cli.estimate.gauge.reading import read
from tvis_cli.model.camera import Camera
from tvis_cli.model.observation import Observation
from tvis_cli.model.planes import Planes, Survey


def reading_of(pixels):
    observation = Observation.of_array(np.atleast_3d(pixels))
    lowest, highest = observation.extremes(None)
    survey = Survey(lowest=lowest, highest=highest)
    return read(
        Planes(
            observation=observation, survey=survey, camera=Camera(), is_opponent=False, mask=None
        )
    )


def test_the_weights_are_small():
    folder = files("tvis_cli.estimate.gauge")
    assert sum(len((folder / f"{name}.npz").read_bytes()) for name in ("reader", "judge")) < 1e6


def test_the_forward_pass_against_scipys_correlation():
    weights = weights_of("reader")
    values = features = np.random.default_rng(0).normal(size=(20, 28, 18))

    def layer(name, values, stride=1, dilation=1):
        own = weights[f"{name}.weight"].reshape(3, 3, values.shape[2], -1)
        taps = np.zeros((2 * dilation + 1, 2 * dilation + 1, *own.shape[2:]))
        taps[::dilation, ::dilation] = own
        sums = [
            sum(
                ndimage.correlate(values[..., c], taps[..., c, o], mode="constant")
                for c in range(own.shape[2])
            )
            for o in range(own.shape[3])
        ]
        return np.maximum(np.dstack(sums)[::stride, ::stride] + weights[f"{name}.bias"], 0)

    for number, stride in enumerate((1, 2, 1, 2)):
        values = layer(f"first.{number}", values, stride)
    for n in range(3):
        context = values.mean(axis=(0, 1)) @ weights[f"context.{n}.weight"]
        context += weights[f"context.{n}.bias"]
        values = values + layer(f"residual.{n}", values + context, dilation=n + 1)
    expected = values @ weights["last.weight"] + weights["last.bias"]
    assert answers(weights, np.float32(features[None]))[0] == pytest.approx(
        expected, rel=1e-3, abs=1e-2
    )


@pytest.mark.parametrize("sigma", [0.02, 0.08])
def test_white_noise_reads_its_sigma_in_every_band(sigma):
    noisy = degraded(0.2 + 0.6 * coffee(201), "none", sigma)[0]
    assert reading_of(noisy).noise == pytest.approx(np.full((2, 3), sigma / 3**0.5), rel=0.25)


@pytest.mark.parametrize("sigma", [1.3, 2.2])
def test_the_width_of_a_blur(sigma):
    reading = reading_of(as_bytes(degraded(camera(301), f"gaussian:{sigma}", 0.005)[0]))
    assert not reading.is_sharp
    assert reading.width == pytest.approx(sigma, rel=0.3)


def test_a_sharp_picture_reads_sharp_under_heavy_noise():
    assert reading_of(as_bytes(degraded(camera(301), "none", 0.05)[0])).is_sharp


@settings(max_examples=15)
@given(st.integers(1, 130), st.integers(1, 130), st.floats(-6, 6), st.floats(0, 1))
def test_any_size_scale_and_holes_give_finite_numbers_or_none(rows, columns, power, holes):
    random = np.random.default_rng(0)
    pixels = 10**power * random.random((rows, columns))
    pixels[: int(holes * rows)] = np.nan
    if reading := reading_of(pixels):
        numbers = [*reading.noise.ravel(), reading.width, reading.blurred, reading.noise_share]
        assert np.isfinite(numbers).all()
        assert reading.noise.min() >= 0
    else:
        assert min(rows - int(holes * rows), columns) < 24
