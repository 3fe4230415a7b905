"""The sky: a smooth floor that all of a picture's light stands on, held in coarse cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from tvis_cli.model.arrays import Array, Window

# The sky is smoothed over this many cells.
SKY_SMOOTHING = 8.0
# Light up to this many times a cell's noise above the sky gets the sky's weight in the prior, or
# noise would sharpen into stars.
RIPPLES = 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Sky:
    cell: int  # pixels a side
    level: Array  # in the middle of each cell, with the ripples
    floor: Array  # a little lower, and lower still wherever the picture dips
    signal: float  # the picture's mean light above the level, or a cell's noise if that is more
    noise: float  # of a cell, with the sources that are too faint or crowded to tell apart
    dark_noise: float  # of a cell between the sources
    has_points: bool
    corner: tuple[int, int] = (0, 0)  # of a crop, in the whole picture

    def cropped(self, window: Window) -> "Sky":
        top, left = self.corner
        return replace(self, corner=(top + window[0].start, left + window[1].start))

    def at(self, rows: Array, columns: Array, dtype: DTypeLike) -> tuple[Array, Array]:
        """The level and the floor."""
        places = rows + self.corner[0], columns + self.corner[1]
        level, floor = (
            unbinned(v.astype(dtype), self.cell, places) for v in (self.level, self.floor)
        )
        return level, floor


def unbinned(cells: Array, cell: int, pixels: Sequence[Array]) -> Array:
    """The cells, interpolated at these rows and columns of pixels."""
    for axis, along in enumerate(pixels):
        last = cells.shape[axis] - 1
        places = np.clip((along + 0.5) / cell - 0.5, 0, last)
        before = places.astype(int)
        share = np.expand_dims(places - before, 1 - axis).astype(cells.dtype)
        low, high = (cells.take(at, axis) for at in (before, np.minimum(before + 1, last)))
        cells = low + share * (high - low)
    return cells


def binned(plane: Array, cell: int) -> Array:
    """The mean of each cell's known pixels, or NaN."""
    rows, columns = (-(-length // cell) for length in plane.shape)
    sums, counts = np.zeros((2, rows, columns * cell))
    for offset in range(cell):
        lines = plane[offset::cell]
        known, place = ~np.isnan(lines), np.s_[: len(lines), : plane.shape[1]]
        np.add(sums[place], lines, out=sums[place], where=True if known.all() else known)
        counts[place] += known
    sums, counts = (np.einsum("ijk->ij", one.reshape(rows, -1, cell)) for one in (sums, counts))
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
