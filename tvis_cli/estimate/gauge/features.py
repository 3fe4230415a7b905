"""What the networks see of a crop: its detail at two scales, compressed so that faint noise shows.

Crops run from 0 to 1. Features are (crops, rows / 2, columns / 2, channels).
"""

from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.planes import MIXING, Planes
from tvis_cli.model.units import filled, without_impulses

SIDE = 96  # of a crop
CELL = 8  # the side of the square that each answer is for
_DETAIL_GAIN = 60

_WHITE_QUANTILE = 0.99  # where the file has no white. Lamps and stars lie far above it


def opponent(crops: Array) -> Array:
    """The mean brightness and two colour differences, from one channel or three."""
    return np.broadcast_to(crops, (*crops.shape[:-1], 3)).astype(np.float32) @ MIXING.T


def _detail(planes: Array) -> Array:
    padded = np.pad(planes, ((0, 0), (1, 1), (1, 1), (0, 0)), "reflect")
    rows = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    mean = (rows[:, :, :-2] + rows[:, :, 1:-1] + rows[:, :, 2:]) / 3**2
    return np.asarray(np.arcsinh(_DETAIL_GAIN * (planes - mean)))


def _phases(planes: Array) -> list[Array]:
    return [planes[:, row::2, column::2] for row in (0, 1) for column in (0, 1)]


def of_planes(planes: Array) -> Array:
    halved = np.mean(_phases(planes), axis=0)
    return np.concatenate([*_phases(_detail(planes)), _detail(halved), 2 * halved], axis=-1)


def of_change(before: Array, after: Array) -> Array:
    """For the brightness of some crops and of their restorations."""
    change = np.arcsinh(_DETAIL_GAIN / 2 * (after - before))
    return np.concatenate([of_planes(before), of_planes(after), *_phases(change)], axis=-1)


class DisplayRange(NamedTuple):
    """Black and white, on the scale of lambda."""

    black: float
    white: float

    @classmethod
    def of(cls, planes: Planes) -> "DisplayRange":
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
