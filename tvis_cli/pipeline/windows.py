"""Under a blur that varies, each cell is solved in a window with its own kernel, and blended."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.grids import shares_along
from tvis_cli.model.plan import Plan, Tiling
from tvis_cli.model.planes import Planes
from tvis_cli.pipeline.tiles import Tile, solved_window

_WIDEST_BLEND = 40  # pixels on each side of a cell's edge. Small cells blend from middle to middle
# What is read beyond that, in pixels and in kernels. It counts least where it is least exact.
_MARGIN, _MARGIN_IN_KERNELS = 12, 0.75


class _Span(NamedTuple):
    cell: int
    source: slice
    keep: slice
    core: slice
    shares: Array


def _spans(
    length: int, cells: int, tiles: int, origin: int, solved: slice, margin: int
) -> list[_Span]:
    """`length` is the whole picture's, and `origin` where the planes start in it."""
    parts, spans = math.ceil(tiles / cells), []  # of a cell that is too large for the memory
    for number, (span, shares) in enumerate(shares_along(length, cells * parts, _WIDEST_BLEND)):
        first = span.start - origin
        core = slice(max(first, solved.start), min(span.stop - origin, solved.stop))
        if core.start < core.stop:
            source = slice(
                max(core.start - margin, solved.start), min(core.stop + margin, solved.stop)
            )
            keep = slice(core.start - source.start, core.stop - source.start)
            own = shares[core.start - first : core.stop - first].astype(np.float32)
            spans.append(_Span(number // parts, source, keep, core, own))
    return spans


def windows_of(planes: Planes, plan: Plan) -> list[Tile]:
    margin = _MARGIN + round(_MARGIN_IN_KERNELS * plan.blur.extent)
    axes = zip(
        planes.full_shape,
        plan.blur.cells,
        (plan.tiling or Tiling())[:2],
        planes.origin,
        solved_window(planes, plan),
        strict=True,
    )
    return [
        Tile(
            source=(rows.source, columns.source),
            keep=(rows.keep, columns.keep),
            core=(rows.core, columns.core),
            cell=(rows.cell, columns.cell),
            shares=(rows.shares, columns.shares),
        )
        for rows, columns in product(*(_spans(*axis, margin) for axis in axes))
    ]
