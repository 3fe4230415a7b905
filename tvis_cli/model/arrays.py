"""Names and small helpers for arrays and windows."""

import math
import zlib
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]  # rows and columns, after any planes
Window = tuple[slice, ...]


def lines_of(values: Array) -> Array:
    """A view with every axis but the last run together, as the fused kernels take it."""
    return values.reshape(-1, values.shape[-1])


def part_of(mask: Array | None, window: Window) -> Array | None:
    """That window of a mask, or None if nothing in it is marked."""
    return mask[window] if mask is not None and mask[window].any() else None


def sample_blocks(image: Array, side: int, most: int, least_stride: int) -> Array:
    """Evenly spread blocks of a (rows, columns, ...) array, as (count, ..., side, side)."""
    rows, columns = image.shape[:2]
    if min(rows, columns) < side:
        return np.empty((0, *image.shape[2:], side, side), image.dtype)
    # An odd stride does not lock onto JPEG's grid.
    stride = max(least_stride, math.ceil(math.sqrt(rows * columns / most)) | 1)
    blocks = sliding_window_view(image, (side, side), (0, 1))[::stride, ::stride]  # type: ignore[call-overload]
    return blocks.reshape(-1, *blocks.shape[2:])


def ranked_at(values: Array, share: float) -> Any:
    """The nearest value to a quantile, along the last axis. Several times as fast as NumPy's."""
    rank = round(share * (values.shape[-1] - 1))
    return np.partition(values, rank)[..., rank]


def size_text(shape: Shape) -> str:
    """The width first, as people write it."""
    return "x".join(map(str, shape[::-1]))


def checksum(values: Array | None) -> int | None:
    return None if values is None else zlib.crc32(np.ascontiguousarray(values).data)
