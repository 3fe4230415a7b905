"""How many tiles a picture or a volume needs to fit in memory. This reads none of its pixels."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvis_cli.errors import InputError, Notice
from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.model.kernels import depth_width, full_width, has_missing_cone
from tvis_cli.model.plan import DraftPlan, Tiling
from tvis_cli.model.planes import Planes
from tvis_cli.pipeline.memory import footprint, frame_pixels
from tvis_cli.pipeline.tiles import solved_window, tiles_in

# With this overlap, what a picture's tile does not see moves its core by far under a grey level.
_OVERLAP = 32
_OVERLAP_IN_KERNELS = 3
# A motion's influence carries further, so tiles with room to spare overlap more.
_WIDE_OVERLAP_IN_KERNELS = 9
_MAX_OVERLAP_SHARE = 0.2
_SMALLEST_CORE = 256
# A volume's overlaps, in voxels and in widths of the PSF's core. A widefield PSF's haze reaches
# much further, but the open boundary accounts for most of that.
_OVERLAP_SIDEWAYS = (8, 5)
_OVERLAP_IN_HAZE = (28, 6)
_OVERLAP_IN_DEPTH = (4, 4)
# Where memory is too short for those overlaps, they shrink in steps, down to this share.
_SHRINKING = 0.85
_MIN_SHARE_OF_OVERLAP = 0.3
# Larger tiles than these would save little, and leave room for fewer workers.
_AMPLE_VOXELS = 42_000_000
_AMPLE_SIDE_IN_OVERLAPS = 6
_OVER_BUDGET = Notice(
    "over-budget",
    "the plan's tiles need more memory than is allowed, and are kept so that the pixels repeat; "
    'for smaller ones, set its "tiles" to null',
)


def overlaps_for(kernel: Array) -> tuple[int, int]:
    """The least overlaps in depth and sideways. Haze couples all planes, so it allows no cut."""
    if kernel.ndim == 2:
        return 0, _OVERLAP + _OVERLAP_IN_KERNELS * max(kernel.shape)
    if kernel.size == 1:
        return 1, 1
    is_hazy = has_missing_cone(kernel)
    least, widths = _OVERLAP_IN_HAZE if is_hazy else _OVERLAP_SIDEWAYS
    deep = _OVERLAP_IN_DEPTH[0] + round(_OVERLAP_IN_DEPTH[1] * depth_width(kernel))
    return 0 if is_hazy else deep, least + round(widths * full_width(kernel))


def tile_shape(shape: Shape, tiling: Tiling, wraps: bool = False) -> Shape:
    """The shape of the largest tile, with its overlaps."""
    return tuple(
        math.ceil(length / count) + overlap * (2 if wraps else min(count - 1, 2))
        for length, (count, overlap) in zip(shape, tiling.by_axis[-len(shape) :], strict=True)
    )


def frame_of_tile(shape: Shape, tiling: Tiling, kernel: Array, wraps: bool) -> float:
    return frame_pixels(tile_shape(shape, tiling, wraps), kernel, tiling.overlap)


def _counts(axes: int, fits: Callable[[Array], bool], room: Callable[[Array], Array]) -> list[int]:
    """Of tiles along each axis. The axis with most `room` is cut, while that is 1 or more."""
    counts = np.ones(axes, int)
    while not fits(counts) and (spare := room(counts)).max() >= 1:
        counts[spare.argmax()] += 1
    return counts.tolist()


def _in_overlaps(lengths: Array, deep: int, wide: int) -> Array:
    """Lengths in units of their overlap. An axis that cannot be cut counts as 0."""
    return lengths / (deep or np.inf, wide, wide)


def _picture_tiling(shape: Shape, kernel: Array, most: float, wraps: bool) -> Tiling:
    affordable = _MAX_OVERLAP_SHARE * math.sqrt(max(most, 0))
    wide = min(_WIDE_OVERLAP_IN_KERNELS * max(kernel.shape), affordable)
    overlap = max(overlaps_for(kernel)[1], int(wide))

    def tiling(down: int, across: int) -> Tiling:
        return Tiling(down, across, overlap) if down * across > 1 else Tiling()

    return tiling(
        *_counts(
            2,
            lambda counts: frame_of_tile(shape, tiling(*counts), kernel, wraps) <= most,
            lambda counts: np.ceil(shape / counts) / (2 * max(_SMALLEST_CORE, overlap) + 1),
        )
    )


def _cut(shape: Shape, kernel: Array, most: float, wraps: bool, deep: int, wide: int) -> Tiling:
    """Cut a volume until a tile fits, or no core would be as long as its overlap."""

    def tiling(planes: int, down: int, across: int) -> Tiling:
        in_depth = (deep or shape[0] // 2) if wraps else deep * (planes > 1)
        return Tiling(down, across, wide, planes, in_depth)

    def fits(counts: Array) -> bool:
        return counts.max() > 1 and frame_of_tile(shape, tiling(*counts), kernel, wraps) <= most

    return tiling(*_counts(3, fits, lambda counts: _in_overlaps(shape / (counts + 1), deep, wide)))


def volume_tiling(shape: Shape, kernel: Array, most: float, wraps: bool) -> Tiling:
    """For a volume that does not fit. `most` is how many voxels of a frame do."""
    (deep, wide), share = overlaps_for(kernel), 1.0
    ample = (_AMPLE_SIDE_IN_OVERLAPS * deep or shape[0], *[_AMPLE_SIDE_IN_OVERLAPS * wide] * 2)
    most = min(most, max(_AMPLE_VOXELS, frame_pixels(ample, kernel, wide)))
    if most <= 0:  # nothing can fit, and so the overlaps are not given up for it
        tiling = _cut(shape, kernel, 0, wraps, 2 * deep, 2 * wide)
        halved = tiling._replace(overlap=wide, depth_overlap=tiling.depth_overlap // 2)
        return halved if tiling.tile_count > 1 else Tiling()
    while True:
        tiling = _cut(shape, kernel, most, wraps, math.ceil(share * deep), math.ceil(share * wide))
        share *= _SHRINKING
        if share < _MIN_SHARE_OF_OVERLAP or frame_of_tile(shape, tiling, kernel, wraps) <= most:
            return tiling if tiling.tile_count > 1 else Tiling()


def blocks_of(shape: Shape, kernel: Array, most: float) -> list[Window]:
    """Without overlap, to be measured one at a time. Each has about `most` voxels at most."""
    planes, down, across = _counts(
        3,
        lambda counts: math.prod(shape) / counts.prod() <= most,
        lambda counts: _in_overlaps(shape / counts, *overlaps_for(kernel)) / 2,
    )
    whole = tuple(slice(0, length) for length in shape)
    return [tile.core for tile in tiles_in(whole, Tiling(down, across, deep=planes), "open")]


def with_tiling(planes: Planes, plan: DraftPlan, max_memory: int | None) -> DraftPlan:
    """Tiles move the pixels a little, so on its own picture a plan keeps them at any cost.

    A volume comes without a budget: `jobs/volume_tiles.py` cut it up before it was read.
    """
    affordable, survey = Tiling(), planes.survey
    if max_memory:
        storage, is_masked = planes.observation.storage, planes.missing is not None
        most = footprint(planes.pixels.shape, storage, plan, is_masked).pixels_within(max_memory)
        shape = tuple(side.stop - side.start for side in solved_window(planes, plan))
        affordable = _picture_tiling(shape, plan.kernel, most, plan.boundary == "periodic")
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
