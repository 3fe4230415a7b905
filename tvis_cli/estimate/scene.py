"""What kind of scene a plane shows."""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.sky import binned
from tvis_cli.model.units import filled

_CELL, _RARE = 4, 0.002
# Points rise this many times further above their surroundings than anything sinks below them.
_ONE_SIDED = 2.5
# Edges have over this many times the squared slope at the first Gaussian sigma as at the second.
_CRISP, _SOFTENINGS = 3.0, (1, 3)


def is_points(plane: Array) -> bool:
    """Stars, beads or puncta. NaN is missing."""
    from scipy import ndimage

    cells = binned(plane, _CELL)
    cells = filled(cells, np.isnan(cells))
    low, high = np.quantile(cells - ndimage.median_filter(cells, 7), (_RARE, 1 - _RARE))
    return bool(high > -_ONE_SIDED * low)


def is_glow(restored: Array) -> bool:
    """Whether even total variation found no edges in it."""
    from scipy import ndimage

    sharp, soft = (
        sum(np.sum(np.diff(plane, axis=axis) ** 2, dtype=float) for axis in (0, 1))
        for plane in (ndimage.gaussian_filter(restored, sigma) for sigma in _SOFTENINGS)
    )
    return bool(sharp < _CRISP * soft)
