"""Where the tiles lie, in a picture, under a grid of kernels, or in a volume.

Each tile is solved with an overlap around its core, and only the core is kept. Under a grid the
cores overlap too, and are blended, as in Nagy and O'Leary, "Restoring Images Degraded by Spatially
Variant Blur", 1998.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.grids import shares_along
from tvis_cli.model.plan import DraftPlan, Plan, Tiling
from tvis_cli.model.planes import Planes

_WIDEST_BLEND = 40  # pixels on each side of a cell's edge. Small cells blend from middle to middle
# A cell's overlap beyond the blend. It can be narrow, since the blend fades out its inexact rim.
_CELL_OVERLAP = 12
_CELL_OVERLAP_IN_KERNELS = 0.75


@dataclass(frozen=True, kw_only=True)
class Tile:
    source: tuple[slice | Array, ...]  # the pixels to read, the overlap included
    keep: Window  # of those, the core
    core: Window  # where the core belongs in the image
    cell: tuple[int, int] = (0, 0)  # whose kernel it is solved with
    shares: tuple[Array, ...] = ()  # of the core's rows and columns, if cores are blended

    @property
    def corner(self) -> list[int]:
        """Where its source starts in the image."""
        return [(s.start or 0) if isinstance(s, slice) else int(s.flat[0]) for s in self.source]


class _Core(NamedTuple):
    """A tile's core along one axis."""

    span: slice
    cell: int = 0
    shares: Array | None = None


def _even_cores(side: slice, count: int) -> list[_Core]:
    length = side.stop - side.start
    edges = side.start + np.linspace(0, length, min(count, length) + 1).astype(int)
    return [_Core(slice(*span)) for span in pairwise(edges.tolist())]


def _blended_cores(side: slice, count: int, cells: int, length: int, origin: int) -> list[_Core]:
    """`length` is the whole picture's, and `origin` is where the planes start in it."""
    parts, cores = math.ceil(count / cells), []  # of a cell that is too large for the memory
    for number, (span, shares) in enumerate(shares_along(length, cells * parts, _WIDEST_BLEND)):
        first = span.start - origin
        start, stop = max(first, side.start), min(span.stop - origin, side.stop)
        if start < stop:
            own = shares[start - first : stop - first].astype(np.float32)
            cores.append(_Core(slice(start, stop), number // parts, own))
    return cores


def _tile(cores: Sequence[_Core], whole: Window, overlaps: Sequence[int], wraps: bool) -> Tile:
    source, keep = list[Any](), []
    for (span, _, _), side, overlap in zip(cores, whole, overlaps, strict=True):
        length = side.stop - side.start
        first, last = span.start - min(overlap, length), span.stop + min(overlap, length)
        if wraps:
            source.append(side.start + (np.arange(first, last) - side.start) % length)
        else:
            first, last = max(first, side.start), min(last, side.stop)
            source.append(slice(first, last))
        keep.append(slice(span.start - first, span.stop - first))
    return Tile(
        source=np.ix_(*source) if wraps else tuple(source),
        keep=tuple(keep),
        core=tuple(core.span for core in cores),
        cell=(cores[-2].cell, cores[-1].cell),
        shares=tuple(core.shares for core in cores if core.shares is not None),
    )


def tiles_in(whole: Window, tiling: Tiling, boundary: str) -> list[Tile]:
    """The tiles of a window. Those of a periodic image wrap around its edges."""
    counts, overlaps = zip(*tiling.by_axis[-len(whole) :], strict=True)
    wraps = boundary == "periodic" and tiling.tile_count > 1
    each = product(*map(_even_cores, whole, counts))
    return [_tile(cores, whole, overlaps, wraps) for cores in each]


def solved_window(planes: Planes, plan: DraftPlan) -> Window:
    """What is solved. Only the open boundary can leave the margins out."""
    return planes.bounds if plan.boundary == "open" else planes.observation.whole


def tiles_of(planes: Planes, plan: Plan, by_cell: bool = False) -> list[Tile]:
    """With `by_cell`, each cell of the plan's grid of kernels gets tiles of its own."""
    whole, blur = solved_window(planes, plan), plan.blur
    if not by_cell:
        return tiles_in(whole, plan.tiling, plan.boundary)
    overlap = _CELL_OVERLAP + round(_CELL_OVERLAP_IN_KERNELS * blur.extent)
    axes = map(_blended_cores, whole, plan.tiling[:2], blur.cells, planes.full_shape, planes.origin)
    return [_tile(cores, whole, (overlap, overlap), wraps=False) for cores in product(*axes)]
