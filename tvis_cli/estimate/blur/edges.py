"""What a picture's edges say of its blur: a check on the spectrum, which patterns can fool."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from tvis_cli.model.arrays import Array

SOFT_EDGE = 0.4  # a Gaussian's sigma. Narrower edges are sharp
BLURRED_EDGE = 0.7  # wider ones are surely blurred
_FINE_SIGMA = 1.0
_COARSE_SIGMA = 2.2
_STRONGEST_SHARE = 0.03


def _edge_variances(crop: Array) -> tuple[Array, Array]:
    """The strength and squared width of each strong edge, from how its slope falls with scale.

    After Zhuo and Sim, "Defocus Map Estimation from a Single Image", 2011.
    """
    fine = ndimage.gaussian_gradient_magnitude(crop, _FINE_SIGMA)
    slope = np.array(
        [ndimage.gaussian_filter(crop, _COARSE_SIGMA, order) for order in ((1, 0), (0, 1))]
    )
    coarse = np.hypot(*slope) + 1e-30
    at = np.nonzero(fine > np.quantile(fine, 1 - _STRONGEST_SHARE))
    normal, on_crest = slope[:, at[0], at[1]] / coarse[at], np.ones(len(at[0]), bool)
    for plane, reach in ((fine, 1.0), (fine, -1.0), (coarse, 1.5), (coarse, -1.5)):
        on_crest &= ndimage.map_coordinates(plane, at + reach * normal, order=1) <= plane[at]
    ratio = (fine[at] / coarse[at])[on_crest] ** 2
    return fine[at][on_crest], (_COARSE_SIGMA**2 - ratio * _FINE_SIGMA**2) / np.maximum(
        ratio - 1, 1e-3
    )


def edge_width(crops: Sequence[Array]) -> float:
    """The Gaussian sigma of a typical strong edge. Sharp pictures give less than about 0.6."""
    strength, variance = np.concatenate([_edge_variances(crop) for crop in crops], axis=1)
    if not strength.size:
        return 0.0
    return math.sqrt(max(np.median(variance[strength >= np.median(strength)]), 0))


def steepness_along(crops: Sequence[Array], right: float, up: float) -> float:
    """The steepest slope along a motion, in picture ranges a motion's length.

    The motion spreads any step over its whole length, so a true one keeps this near 1 or below.
    """
    smooth = np.array([ndimage.gaussian_filter(crop, _FINE_SIGMA) for crop in crops])
    down, across = np.gradient(smooth, axis=(1, 2))
    steepest = np.quantile(np.abs(across * right - down * up), 0.9995)
    return float(steepest / (np.ptp(smooth) or 1))
