"""How near a picture is to a reference. Arrays are (rows, columns, channels)."""

import math

import numpy as np

from tvis_cli.model.arrays import Array

_SSIM_SIGMA, _SSIM_REACH = 1.5, 5


def decibels(power: float, error: float) -> float:
    if not error or not power:
        return math.inf if power else -math.inf if error else 0.0
    return 10 * math.log10(power / error)


def structural_similarity(reference: Array, image: Array, peak: float) -> float:
    """The SSIM of Wang, Bovik, Sheikh and Simoncelli, averaged over channels."""
    from scipy.ndimage import gaussian_filter

    def local(values: Array) -> Array:
        return gaussian_filter(values, _SSIM_SIGMA, radius=_SSIM_REACH, axes=(0, 1))

    a, b = local(reference), local(image)
    variances = local(reference**2 + image**2) - a * a - b * b
    covariance = local(reference * image) - a * b
    first, second = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    index = (
        (2 * a * b + first)
        * (2 * covariance + second)
        / (a * a + b * b + first)
        / (variances + second)
    )
    rows, columns = (min(_SSIM_REACH, (length - 1) // 2) for length in index.shape[:2])
    inner = index[rows : len(index) - rows, columns : index.shape[1] - columns]
    return float(np.mean(inner[np.isfinite(inner)])) if np.isfinite(inner).any() else math.nan
