"""Shaken photographs as a camera makes them: blurred as light, clipped, bent, sharpened, JPEG."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from benchmarks.common import degraded, through_jpeg
from tvis_cli.model.arrays import Array

_GAMMA = 2.2


class Capture(NamedTuple):
    observed: Array
    truth: Array
    kernel: Array


def curved_path(random: np.random.Generator, extent: float) -> Array:
    """A hand that drifts and trembles, at an uneven speed."""
    steps = 2000
    speed = sum(
        weight
        * ndimage.gaussian_filter1d(random.normal(size=(2, steps)), width, mode="wrap")
        * width**0.5
        for width, weight in ((250, 1), (70, 0.5))
    )
    path = np.cumsum(speed, axis=1)[:, : random.integers(steps // 3, steps)]
    path = (path - path.mean(axis=1, keepdims=True)) * extent / np.ptp(path, axis=1).max()
    reach = int(np.abs(path).max()) + 2
    places = np.arange(-reach, reach + 1)
    down, across = np.clip(1 - np.abs(path[:, :, None] - places), 0, 1)
    return down.T @ across / path.shape[1]


def _after_dark(light: Array, random: np.random.Generator) -> Array:
    """With twenty lamps, most of them far brighter than the sensor holds."""
    lamps = np.zeros_like(light)
    lamps.flat[random.choice(light.size, 20)] = 10 ** random.uniform(1.3, 3, 20)
    return 0.25 * light + ndimage.gaussian_filter(lamps, 1.2)


def _developed(light: Array) -> Array:
    tones = light.clip(0, 1) ** (1 / _GAMMA)
    return (2 * tones + tones**2 * (3 - 2 * tones)) / 3  # with more contrast in the middle


def photograph(scene: Array, random: np.random.Generator, length: float, at_night: bool) -> Capture:
    """Of a scene from 0 to 1, which must be grey for the night."""
    kernel, photons = curved_path(random, length), 1500 if at_night else 4000
    light = _after_dark(scene**_GAMMA, random) if at_night else scene**_GAMMA
    blurred, truth = degraded(light, kernel, 0)
    tones = _developed(random.poisson(blurred.clip(0) * photons) / photons)
    sharpened = 1.4 * tones - 0.4 * ndimage.gaussian_filter(tones, 1, axes=(0, 1))
    return Capture(through_jpeg(sharpened.clip(0, 1), 92), _developed(truth), kernel)


def same_path_score(first: Array, second: Array) -> float:
    """Their correlation at the best shift, once smoothed. From 0.8 they are the same path."""
    a, b = (ndimage.gaussian_filter(np.pad(kernel, 4), 1) for kernel in (first, second))
    return float(signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b))
