"""Stars that sharpening takes past white. A file of integers loses their colour and brightness."""

import numpy as np

from tvis_cli.estimate.scene import is_night
from tvis_cli.model.arrays import Array

_BURNT = 0.98
_CLEARLY_OVER = 1.05
_MOST_CANDIDATES = 100_000
# A point has fallen to half its peak at this distance.
_RADIUS = 4
FEWEST_POINTS = 3


def whitened_points(before: Array, after: Array, white: float) -> int:
    """How many are past white in `after`, and were not burnt out in `before`."""
    if not is_night(before, white):
        return 0
    inner = after[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    places = np.unique(np.argwhere(inner > _CLEARLY_OVER * white)[:_MOST_CANDIDATES, :2], axis=0)
    rows, columns = places.T + _RADIUS

    def around(image: Array, distance: int) -> Array:
        shifts = [(i * distance, j * distance) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
        return np.max([image[rows + i, columns + j].max(axis=1) for i, j in shifts], axis=0)

    peaks = after[rows, columns].max(axis=1)
    is_point = (peaks > around(after, 1)) & (peaks > 2 * around(after, _RADIUS))
    return int(np.count_nonzero(is_point & (around(before, 1) < _BURNT * white)))
