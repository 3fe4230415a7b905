"""Overlapping tiles for an image that is too large to solve whole."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.memory import bytes_per_pixel, frame_pixels, resident_bytes

# Beyond this, what a tile does not see moves its core by far less than a grey level.
_MARGIN, _MARGIN_IN_KERNELS = 32, 3
# A motion's influence carries further, so tiles with room to spare take wider margins.
_WIDE_MARGIN_IN_KERNELS, _MARGIN_SHARE = 9, 0.2
_SMALLEST_CORE = 256


@dataclass(frozen=True, kw_only=True)
class Tile:
    source: tuple[slice | Array, ...]  # the pixels to read, margins included
    keep: Window  # of those, the core
    core: Window  # where the core belongs in the image


def margin_for(kernel: Array) -> int:
    return _MARGIN + _MARGIN_IN_KERNELS * max(kernel.shape)


def _spans(side: slice, count: int, margin: int, boundary: str) -> list[tuple[Array, slice, slice]]:
    length, spans = side.stop - side.start, []
    for start, stop in pairwise(np.linspace(0, length, count + 1).astype(int).tolist()):
        first, last = start - margin, stop + margin
        if boundary != "periodic":
            first, last = max(first, 0), min(last, length)
        indices = side.start + np.arange(first, last) % length
        spans.append(
            (
                indices,
                slice(start - first, stop - first),
                slice(side.start + start, side.start + stop),
            )
        )
    return spans


def _cut_into_tiles(whole: Window, kernel: Array, boundary: str, most_pixels: float) -> list[Tile]:
    """One tile if the image fits. The margins of a periodic image's tiles wrap around its edges."""
    shape = (whole[0].stop - whole[0].start, whole[1].stop - whole[1].start)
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
        counts[int(np.argmax(cores()))] += 1
    if counts == [1, 1]:
        return [Tile(source=whole, keep=(slice(None), slice(None)), core=whole)]
    down, across = (_spans(whole[axis], counts[axis], margin, boundary) for axis in (0, 1))
    return [
        Tile(
            source=np.ix_(rows, columns),
            keep=(keep_rows, keep_columns),
            core=(core_rows, core_columns),
        )
        for rows, keep_rows, core_rows in down
        for columns, keep_columns, core_columns in across
    ]


def tiles_within(max_memory: int | None, canvas: Canvas, kernel: Array) -> list[Tile]:
    settings, most_pixels = canvas.settings, math.inf
    if max_memory:
        spare = max_memory - resident_bytes(canvas.pixels.shape, canvas.storage)
        most_pixels = spare / bytes_per_pixel(settings, canvas.storage, canvas.missing is not None)
    tiles = _cut_into_tiles(canvas.bounds, kernel, settings.boundary, most_pixels)
    if len(tiles) > 1 and settings.method != "split":
        raise InputError(
            f"--method {settings.method} needs more memory than is allowed, and does not tile; "
            "raise --max-memory, or use --method split"
        )
    return tiles
