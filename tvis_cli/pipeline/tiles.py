"""Overlapping tiles for an image that is too large to solve whole."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.areas import around
from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.model.plan import Plan, Tiling
from tvis_cli.model.planes import Planes
from tvis_cli.notice import Notice
from tvis_cli.pipeline.division import overlaps_for, volume_tiling
from tvis_cli.pipeline.memory import bytes_per_pixel, frame_pixels, resident_bytes

# Beyond this, what a tile does not see moves its core by far less than a grey level.
_MARGIN, _MARGIN_IN_KERNELS = 32, 3
# A motion's influence carries further, so tiles with room to spare take wider margins.
_WIDE_MARGIN_IN_KERNELS, _MARGIN_SHARE = 9, 0.2
_SMALLEST_CORE = 256
_OVER_BUDGET = Notice(
    "over-budget",
    "the plan's tiles need more memory than is allowed, and are kept so that the pixels repeat; "
    'for smaller ones, set its "tiles" to null',
)


@dataclass(frozen=True, kw_only=True)
class Tile:
    source: tuple[slice | Array, ...]  # the pixels to read, margins included
    keep: Window  # of those, the core
    core: Window  # where the core belongs in the image
    cell: tuple[int, int] = (0, 0)  # whose kernel it is solved with
    shares: tuple[Array, Array] | None = None  # of the core's rows and columns, if cores overlap

    @property
    def corner(self) -> list[int]:
        """Where its source starts in the image."""
        return [(s.start or 0) if isinstance(s, slice) else int(s.flat[0]) for s in self.source]


def _margin_for(kernel: Array) -> int:
    if kernel.ndim == 3:
        return overlaps_for(kernel)[1]
    return _MARGIN + _MARGIN_IN_KERNELS * max(kernel.shape)


def _spans(side: slice, count: int, margin: int, boundary: str) -> list[tuple[Array, slice, slice]]:
    length, spans = side.stop - side.start, []
    margin = min(margin, length)
    for start, stop in pairwise(
        np.linspace(0, length, min(count, length) + 1).astype(int).tolist()
    ):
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


def solved_window(planes: Planes, plan: Plan) -> Window:
    """Only the open boundary can end where the picture does."""
    return planes.bounds if plan.boundary == "open" else planes.observation.whole


def _tiling_within(max_memory: int | None, planes: Planes, plan: Plan) -> Tiling:
    if not max_memory:
        return Tiling()
    kernel, storage = plan.kernel, planes.observation.storage
    spare = max_memory - resident_bytes(planes.pixels.shape, storage)
    most_pixels = spare / bytes_per_pixel(plan, storage, planes.missing is not None)
    shape = tuple(side.stop - side.start for side in solved_window(planes, plan))
    if planes.observation.is_volume:
        fits = frame_pixels(shape, kernel) <= most_pixels
        return (
            Tiling()
            if fits
            else volume_tiling(shape, kernel, most_pixels, plan.boundary == "periodic")
        )
    (rows, columns), counts = shape, [1, 1]
    affordable = _MARGIN_SHARE * math.sqrt(max(most_pixels, 0))
    margin = max(
        _margin_for(kernel), int(min(_WIDE_MARGIN_IN_KERNELS * max(kernel.shape), affordable))
    )

    def cores() -> Shape:
        return math.ceil(rows / counts[0]), math.ceil(columns / counts[1])

    def needed() -> float:
        wraps = plan.boundary == "periodic" and counts != [1, 1]
        spans = zip(cores(), counts, strict=True)
        sides = (core + margin * (2 if wraps else min(count - 1, 2)) for core, count in spans)
        return frame_pixels(tuple(sides), kernel)

    while needed() > most_pixels and max(cores()) > 2 * max(_SMALLEST_CORE, margin):
        counts[int(np.argmax(cores()))] += 1
    return Tiling() if counts == [1, 1] else Tiling(counts[0], counts[1], margin)


def with_tiling(planes: Planes, plan: Plan, max_memory: int | None) -> Plan:
    """Tiles move the pixels a little, so on its own picture a plan keeps them at any cost."""
    affordable, survey = _tiling_within(max_memory, planes, plan), planes.survey
    if plan.tiling and plan.fingerprint and plan.fingerprint.shape == planes.pixels.shape:
        if plan.tiling.tile_count >= affordable.tile_count:
            return plan
        if not survey.is_foreign:
            warnings = dict.fromkeys((*survey.warnings, _OVER_BUDGET))
            return replace(plan, survey=replace(survey, warnings=tuple(warnings)))
    if affordable.tile_count > 1 and plan.solver.method != "split":
        raise InputError(
            f"--method {plan.solver.method} needs more memory than is allowed, and does not tile; "
            "raise --max-memory, or use --method split"
        )
    verdict = "does not fit" if affordable.tile_count > 1 else "fits"
    return replace(plan, tiling=affordable).because("measured", f"it {verdict} in memory", "tiles")


def tiles_in(whole: Window, tiling: Tiling, boundary: str) -> list[Tile]:
    """The margins of a periodic image's tiles wrap around its edges."""
    if tiling.tile_count == 1:
        return [Tile(source=whole, keep=(slice(None),), core=whole)]
    axes = zip(whole, tiling.by_axis[-len(whole) :], strict=True)
    spans = [_spans(side, count, overlap, boundary) for side, (count, overlap) in axes]
    return [
        Tile(source=np.ix_(*source), keep=keep, core=core)
        for source, keep, core in (zip(*sides, strict=True) for sides in product(*spans))
    ]


def tiles_of(planes: Planes, plan: Plan) -> list[Tile]:
    return tiles_in(solved_window(planes, plan), plan.tiling or Tiling(), plan.boundary)


def surroundings(crop: Window, shape: Shape, plan: Plan) -> tuple[Window, Window]:
    """The window to solve for a crop's sake, and where the crop lies in it."""
    margin = _margin_for(plan.kernel) if plan.boundary == "open" else max(shape)
    return around(crop, margin, shape)
