"""Overlapping tiles for an image that is too large to solve whole."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tvis_cli.model.arrays import Array, Shape, Window

# Beyond this, what a tile does not see moves its core by far less than a grey level.
_MARGIN, _MARGIN_IN_KERNELS = 32, 3
# A motion's influence carries further, so tiles with room to spare take wider margins.
_WIDE_MARGIN_IN_KERNELS, _MARGIN_SHARE = 9, 0.2
_SMALLEST_CORE = 256
_FFT_PADDING = 1.06


@dataclass(frozen=True)
class Tile:
    source: tuple[slice | Array, ...]  # the pixels to read, margins included
    keep: Window  # of those, the core
    core: Window  # where the core belongs in the image


def margin_for(kernel: Array) -> int:
    return _MARGIN + _MARGIN_IN_KERNELS * max(kernel.shape)


def frame_pixels(shape: Shape, kernel: Array) -> float:
    return _FFT_PADDING * (shape[0] + kernel.shape[0]) * (shape[1] + kernel.shape[1])


def _spans(length: int, count: int, margin: int, boundary: str) -> list[tuple[Array, slice, slice]]:
    spans = []
    for start, stop in pairwise(np.linspace(0, length, count + 1).astype(int).tolist()):
        first, last = start - margin, stop + margin
        if boundary != "periodic":
            first, last = max(first, 0), min(last, length)
        indices = np.arange(first, last) % length
        spans.append((indices, slice(start - first, stop - first), slice(start, stop)))
    return spans


def cut_into_tiles(shape: Shape, kernel: Array, boundary: str, most_pixels: float) -> list[Tile]:
    """One tile if the image fits. The margins of a periodic image's tiles wrap around its edges."""
    affordable = _MARGIN_SHARE * math.sqrt(max(most_pixels, 0))
    margin = max(
        margin_for(kernel), int(min(_WIDE_MARGIN_IN_KERNELS * max(kernel.shape), affordable))
    )
    counts = [1, 1]

    def cores() -> Shape:
        return math.ceil(shape[0] / counts[0]), math.ceil(shape[1] / counts[1])

    def needed() -> float:
        extra = 0 if counts == [1, 1] else 2 * margin
        return frame_pixels((cores()[0] + extra, cores()[1] + extra), kernel)

    while needed() > most_pixels and max(cores()) > 2 * max(_SMALLEST_CORE, margin):
        counts[cores()[1] > cores()[0]] += 1
    if counts == [1, 1]:
        whole = (slice(0, shape[0]), slice(0, shape[1]))
        return [Tile(whole, whole, whole)]
    down, across = (_spans(shape[axis], counts[axis], margin, boundary) for axis in (0, 1))
    return [
        Tile(np.ix_(rows, columns), (keep_rows, keep_columns), (core_rows, core_columns))
        for rows, keep_rows, core_rows in down
        for columns, keep_columns, core_columns in across
    ]
