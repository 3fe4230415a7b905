"""Crops as the networks take them: complete, and from 0 for black to 1 for white."""

from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.gauge.features import CELL, SIDE
from tvis_cli.model.arrays import Array
from tvis_cli.model.planes import Planes
from tvis_cli.model.units import filled, without_impulses

_WHITE_QUANTILE = 0.99  # where the file has no white. Lamps and stars lie far above it


class Shown(NamedTuple):
    """Black and white, on the scale of lambda."""

    black: float
    white: float

    @classmethod
    def of(cls, planes: Planes) -> "Shown":
        lowest, highest = planes.light(np.array([planes.survey.lowest, planes.survey.highest]))
        if planes.has_white_at_one:
            return cls(0.0, min(float(highest), 1.0))
        stride = max(min(planes.shape) // SIDE, 1)
        sample = planes.light(planes.pixels[::stride, ::stride])
        white = np.quantile(np.append(sample[np.isfinite(sample)], lowest), _WHITE_QUANTILE)
        return cls(float(lowest), float(white if white > lowest else highest))

    @property
    def span(self) -> float:
        return self.white - self.black

    def scaled(self, plane: Array, has_impulses: bool = False) -> Array:
        plane = filled((plane - self.black) / self.span, np.isnan(plane))
        return (without_impulses(plane) if has_impulses else plane).clip(0, 1)


def in_whole_cells(plane: Array) -> Array:
    return plane[tuple(slice(length - length % CELL) for length in plane.shape)]


def in_cells(planes: Array) -> Array:
    """The mean over each cell of the last two axes."""
    *others, rows, _ = planes.shape
    return np.asarray(planes.reshape(*others, rows // CELL, CELL, -1, CELL).mean(axis=(-3, -1)))
