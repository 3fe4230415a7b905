"""Names and small helpers for arrays and windows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]  # rows and columns, after any planes
Window = tuple[slice, ...]


def lines_of(values: Array) -> Array:
    """A view with every axis but the last run together, as the fused kernels take it."""
    return values.reshape(-1, values.shape[-1])


def ranked_at(values: Array, share: float) -> Any:
    """The nearest value to a quantile, along the last axis. Several times as fast as NumPy's."""
    rank = round(share * (values.shape[-1] - 1))
    return np.partition(values, rank)[..., rank]


def size_text(shape: Shape) -> str:
    """The width first, as people write it."""
    return "x".join(map(str, shape[::-1]))
