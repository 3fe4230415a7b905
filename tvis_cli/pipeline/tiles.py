"""Overlapping tiles for an image that is too large to solve whole."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.model.kernels import full_width
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.memory import bytes_per_pixel, frame_pixels, resident_bytes

# Beyond this, what a tile does not see moves its core by far less than a grey level.
_MARGIN, _MARGIN_IN_KERNELS = 32, 3
# A motion's influence carries further, so tiles with room to spare take wider margins.
_WIDE_MARGIN_IN_KERNELS, _MARGIN_SHARE = 9, 0.2
_SMALLEST_CORE = 256
# A volume's haze reaches far, but the open boundary accounts for it. In widths of its core.
_VOLUME_MARGIN, _VOLUME_MARGIN_IN_WIDTHS, _SMALLEST_COLUMN = 16, 6, 48


@dataclass(frozen=True, kw_only=True)
class Tile:
    source: tuple[slice | Array, ...]  # the pixels to read, margins included
    keep: Window  # of those, the core
    core: Window  # where the core belongs in the image


def margin_for(kernel: Array) -> int:
    if kernel.ndim == 3:
        return _VOLUME_MARGIN + round(_VOLUME_MARGIN_IN_WIDTHS * full_width(kernel))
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
    """One tile if the image fits. The margins of a periodic image's tiles wrap around its edges.

    A volume's tiles run through all its planes.
    """
    through, sides = whole[:-2], whole[-2:]
    *depth, rows, columns = (side.stop - side.start for side in whole)
    shape, margin, smallest = (rows, columns), margin_for(kernel), _SMALLEST_COLUMN
    if not through:
        affordable = _MARGIN_SHARE * math.sqrt(max(most_pixels, 0))
        margin = max(margin, int(min(_WIDE_MARGIN_IN_KERNELS * max(kernel.shape), affordable)))
        smallest = _SMALLEST_CORE
    counts = [1, 1]

    def cores() -> Shape:
        return math.ceil(shape[0] / counts[0]), math.ceil(shape[1] / counts[1])

    def needed() -> float:
        spans = zip(cores(), counts, strict=True)
        wraps = boundary == "periodic" and counts != [1, 1]
        return frame_pixels(
            (
                *depth,
                *(core + margin * (2 if wraps else min(count - 1, 2)) for core, count in spans),
            ),
            kernel,
        )

    while needed() > most_pixels and max(cores()) > 2 * max(smallest, margin):
        counts[int(np.argmax(cores()))] += 1
    if counts == [1, 1]:
        return [Tile(source=whole, keep=(slice(None),), core=whole)]
    down, across = (_spans(sides[axis], counts[axis], margin, boundary) for axis in (0, 1))
    return [
        Tile(
            source=(*through, *np.ix_(lines, places)),
            keep=(*through, keep_rows, keep_columns),
            core=(*through, core_rows, core_columns),
        )
        for lines, keep_rows, core_rows in down
        for places, keep_columns, core_columns in across
    ]


def tiles_within(max_memory: int | None, canvas: Canvas, kernel: Array) -> list[Tile]:
    settings, most_pixels = canvas.settings, math.inf
    if max_memory:
        spare = max_memory - resident_bytes(canvas.pixels.shape, canvas.storage)
        most_pixels = spare / bytes_per_pixel(
            settings, canvas.storage, canvas.missing is not None, kernel.ndim
        )
    tiles = _cut_into_tiles(canvas.bounds, kernel, settings.boundary, most_pixels)
    if len(tiles) > 1 and settings.method != "split":
        raise InputError(
            f"--method {settings.method} needs more memory than is allowed, and does not tile; "
            "raise --max-memory, or use --method split"
        )
    return tiles
