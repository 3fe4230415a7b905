"""Names for arrays and windows."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, int]
Window = tuple[slice, slice]
