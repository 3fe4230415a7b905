"""Names for arrays and windows."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]  # rows and columns, after any planes
Window = tuple[slice, ...]


def lines_of(values: Array) -> Array:
    """A view with every axis but the last run together, as the fused kernels take it."""
    return values.reshape(-1, values.shape[-1])


def size_text(shape: Shape) -> str:
    """The width first, as people write it."""
    return "x".join(map(str, shape[::-1]))
