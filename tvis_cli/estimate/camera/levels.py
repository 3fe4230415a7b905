"""How the noise's variance depends on brightness: as photon noise does, or by no formula."""

import numpy as np

from tvis_cli.estimate.camera.white_noise import (
    BLOCK,
    block_spectra,
    by_level,
    high_frequency_power,
)
from tvis_cli.model.arrays import Array

_PHOTON_LEVELS = 16
_FEWEST_BLOCKS_A_LEVEL = 12
_MIN_SPAN_SIGMAS = 3  # of the levels, for a rise to show
_LEAST_RISE = 0.15  # of photon noise over that span, as a share of its mean

LEVELS = 8


def _variance_by_level(blocks: Array) -> tuple[Array, Array, Array]:
    means = blocks.mean(axis=(1, 2), dtype=float)
    power = high_frequency_power(block_spectra(blocks))
    # Levels evenly spaced in the square root, so that rare bright blocks get levels of their own.
    roots = np.sqrt(means - means.min())
    level = np.minimum(roots / (roots.max() or 1) * _PHOTON_LEVELS, _PHOTON_LEVELS - 1).astype(int)
    counts = np.bincount(level, minlength=_PHOTON_LEVELS)
    kept = counts >= min(_FEWEST_BLOCKS_A_LEVEL, counts.max())
    mean, variance = (
        np.bincount(level, v, _PHOTON_LEVELS)[kept] / counts[kept] for v in (means, power)
    )
    return mean, variance, counts[kept]


def follows_brightness(blocks: Array) -> bool:
    """False only if the noise clearly does not."""
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    if not len(blocks):
        return True
    mean, variance, counts = _variance_by_level(blocks)
    if len(mean) < 3 or np.ptp(mean) ** 2 < _MIN_SPAN_SIGMAS**2 * variance.min():
        return True
    slope, _ = np.polyfit(mean, variance, 1, w=np.sqrt(np.minimum(counts, 400)))
    return bool(slope * np.ptp(mean) > _LEAST_RISE * variance.mean())


def fit_photons(
    blocks: Array, darkest: float, gain: float | None, offset: float | None
) -> tuple[float, float]:
    """The gain and the offset. Whichever is not given is fitted to `noise_blocks`."""
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))].reshape(-1, BLOCK, BLOCK)
    fallback = min(darkest, 0.0)
    if not len(blocks) or (gain is not None and offset is not None):
        return gain or 0.0, fallback if offset is None else offset
    mean, variance, counts = _variance_by_level(blocks)
    if not variance.any():
        return gain or 0.0, fallback if offset is None else offset
    weights = np.sqrt(np.minimum(counts, 400)) / (variance + 0.05 * variance.mean())
    if offset is None:
        slope = gain or (np.polyfit(mean, variance, 1, w=weights)[0] if len(mean) > 2 else 0.0)
        offset = fallback
        if slope > 0:
            fitted = np.average(mean - variance / slope, weights=weights**2)
            # No pixel can hold fewer than zero photons.
            offset = float(min(fitted, darkest))
    signal = (mean - offset) * weights
    return gain or float(signal @ (variance * weights) / (signal @ signal or 1)), offset


def noise_level_function(
    levels: Array, errors: Array, tenths: int = 10
) -> tuple[Array, Array] | None:
    """Some levels, and the variance at each over the mean one. None if there is no noise.

    Of the `errors` at a level, only so many `tenths` count, the smallest.
    """
    groups = by_level(levels, LEVELS)
    sizes = (np.sort(np.abs(errors[at]))[: tenths * len(at) // 10] for at in groups)
    variances = np.array([size.mean() ** 2 for size in sizes])
    if not variances.any():
        return None
    return np.array([levels[at].mean() for at in groups]), variances / variances.mean()
