"""Planes of a Zarr array. Where a chunk spans several, they are decoded together and kept."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tvis_cli.files.formats.acquisition import Place, plane_in
from tvis_cli.model.arrays import Array, Window

_MOST_BYTES = 48 * 2**20


class Slabs:
    def __init__(self, array: Any, axes: Sequence[str], held: dict[Any, Array]) -> None:
        """`held` is shared by a file's arrays, of which a plate has hundreds."""
        self._array, self._axes, self._held = array, axes, held

    def _spans(self, place: Place, window: Window) -> dict[str, range]:
        sizes = dict(zip(self._axes, self._array.shape, strict=True))
        chunks = dict(zip(self._axes, self._array.chunks, strict=True))
        within = {"Y": window[0], "X": window[1], "S": slice(None)}
        spans = {axis: range(sizes[axis])[side] for axis, side in within.items() if axis in sizes}
        # Pages run through depth first, then through channels and times.
        for axis in sorted(sizes.keys() - spans.keys(), key="TCZ".find, reverse=True):
            held = self._array.dtype.itemsize * math.prod(map(len, spans.values()))
            depth = min(chunks[axis], max(_MOST_BYTES // max(held, 1), 1))
            start = place.get(axis, 0) // depth * depth
            spans[axis] = range(start, min(start + depth, sizes[axis]))
        return spans

    def plane(self, place: Place, window: Window) -> Array:
        spans = self._spans(place, window)
        key = (id(self), *spans.values())
        if (slab := self._held.get(key)) is None:
            self._held.clear()
            sides = tuple(slice(spans[axis].start, spans[axis].stop) for axis in self._axes)
            slab = self._held[key] = np.asarray(self._array[sides])
        inner = {axis: place.get(axis, 0) - span.start for axis, span in spans.items()}
        return plane_in(slab, self._axes, inner, (slice(None), slice(None)))
