"""How blurred each part of a picture is, by the gauge."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.blur.thumbnail import shrunk
from tvis_cli.estimate.gauge.features import SIDE, DisplayRange
from tvis_cli.estimate.gauge.reading import LEAST_WIDTH, cells_of
from tvis_cli.model.arrays import Array
from tvis_cli.model.planes import Planes

_CELLS_A_SIDE = (3, 9)  # at least and at most
_SMALLEST_CELL = 48
# A larger picture is reduced, since the gauge reads no blur wider than a few pixels.
_UNREDUCED_PIXELS = 1_000_000
_MOST_REDUCTION = 3


class BlurMap(NamedTuple):
    """By the row and the column of equal cells, each read on a crop around its middle."""

    widths: Array  # a Gaussian's sigma, in the picture's pixels
    blurred: Array  # the probability of that
    edges: Array  # the mean local variance, by which a reading counts
    reduction: int


def blur_map(planes: Planes) -> BlurMap | None:
    """None for a picture that is too small to have parts."""
    shown, planes = DisplayRange.of(planes), replace(planes, is_opponent=False)
    scale = math.sqrt(math.prod(planes.shape) / _UNREDUCED_PIXELS)
    reduction = min(max(round(scale), 1), _MOST_REDUCTION)
    side = SIDE * reduction
    if min(planes.shape) < 2 * side or shown.span <= 0:
        return None

    def spans(length: int) -> list[slice]:
        count = int(np.clip(length // _SMALLEST_CELL, *_CELLS_A_SIDE))
        starts = ((np.arange(count) + 0.5) * length / count - side / 2).clip(0, length - side)
        return [slice(start, start + side) for start in starts.astype(int).tolist()]

    down, across = map(spans, planes.shape)
    each = range(planes.count if planes.observation.is_rgb else 1)
    crops = np.array(
        [
            shrunk(np.array([shown.scaled(planes.plane((r, c), n)) for n in each]), 1 / reduction)
            for r in down
            for c in across
        ]
    )
    cells = cells_of(crops)
    edges = cells.variance + 1e-9

    def pooled(values: Array, weights: Array = edges) -> Array:
        return np.average(values, (1, 2), weights).reshape(len(down), -1)

    widths = (np.exp(pooled(cells.log_width)) - LEAST_WIDTH).clip(0)
    blurred = pooled(cells.blurred)
    return BlurMap(reduction * widths, blurred, pooled(edges, np.ones_like(edges)), reduction)
