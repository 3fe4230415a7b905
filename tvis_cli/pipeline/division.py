"""How a volume is cut up when it is too large to solve whole. This needs none of its voxels."""

import math
from itertools import pairwise, product

import numpy as np

from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.model.kernels import depth_width, full_width, has_missing_cone
from tvis_cli.model.plan import Tiling
from tvis_cli.pipeline.memory import frame_pixels

# Overlaps, in pixels or planes and in widths of the PSF's core. A widefield PSF's haze reaches much
# further, but the open boundary accounts for most of that.
_OVERLAP, _OVERLAP_IN_HAZE, _OVERLAP_IN_DEPTH = (8, 5), (28, 6), (4, 4)
_LEAST_SHARE, _SHRINKING = 0.3, 0.85  # of those, where memory is too short for them
# Larger tiles would save little, and leave room for fewer workers.
_AMPLE_VOXELS, _AMPLE_SIDE_IN_OVERLAPS = 42_000_000, 6


def overlaps_for(kernel: Array) -> tuple[int, int]:
    """In depth and sideways. Haze couples all planes, so then the depth is never cut."""
    if kernel.size == 1:
        return 1, 1
    is_hazy = has_missing_cone(kernel)
    least, widths = _OVERLAP_IN_HAZE if is_hazy else _OVERLAP
    deep = _OVERLAP_IN_DEPTH[0] + round(_OVERLAP_IN_DEPTH[1] * depth_width(kernel))
    return 0 if is_hazy else deep, least + round(widths * full_width(kernel))


def tile_shape(shape: Shape, tiling: Tiling, wraps: bool = False) -> Shape:
    """Of the largest, with its overlaps."""
    return tuple(
        math.ceil(length / count) + overlap * (2 if wraps else min(count - 1, 2))
        for length, (count, overlap) in zip(shape, tiling.by_axis, strict=True)
    )


def frame_of_tile(shape: Shape, tiling: Tiling, kernel: Array, wraps: bool) -> float:
    return frame_pixels(tile_shape(shape, tiling, wraps), kernel, tiling.overlap)


def _cut(shape: Shape, kernel: Array, most: float, wraps: bool, deep: int, wide: int) -> Tiling:
    """Until a tile fits, or no core would be as long as its overlap."""
    counts, overlaps = [1, 1, 1], (deep, wide, wide)
    while True:
        in_depth = (deep or shape[0] // 2) if wraps else deep * (counts[0] > 1)
        tiling = Tiling(counts[1], counts[2], wide, counts[0], in_depth)
        lengths = [
            overlap and length / (count + 1) / overlap
            for length, count, overlap in zip(shape, counts, overlaps, strict=True)
        ]
        fits = frame_of_tile(shape, tiling, kernel, wraps) <= most
        if (fits and tiling.tile_count > 1) or max(lengths) < 1:
            return tiling
        counts[int(np.argmax(lengths))] += 1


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
        if share < _LEAST_SHARE or frame_of_tile(shape, tiling, kernel, wraps) <= most:
            return tiling if tiling.tile_count > 1 else Tiling()


def blocks_of(shape: Shape, kernel: Array, most: float) -> list[Window]:
    """Without overlap, to be measured one at a time. Each has about `most` voxels at most."""
    counts, (deep, wide) = [1, 1, 1], overlaps_for(kernel)
    while math.prod(shape) / math.prod(counts) > most:
        spans = zip(shape, counts, (deep, wide, wide), strict=True)
        lengths = [overlap and length / count / overlap for length, count, overlap in spans]
        if max(lengths) < 2:
            break
        counts[int(np.argmax(lengths))] += 1
    edges = (
        np.linspace(0, n, k + 1).astype(int).tolist() for n, k in zip(shape, counts, strict=True)
    )
    return list(product(*([slice(*span) for span in pairwise(ends)] for ends in edges)))
