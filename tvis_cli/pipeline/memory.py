"""What a restoration needs in memory, from sizes alone, so that it is known before decoding."""

import math

from tvis_cli.model.arrays import Array, Shape
from tvis_cli.model.frame import margins_of
from tvis_cli.model.samples import Storage, working_dtype
from tvis_cli.settings import Settings

# Python, NumPy and Numba with its compiler at work, and the search for lambda.
PROCESS_BYTES = 330 * 2**20
_FFT_PADDING = 1.06
# Bytes a pixel of the frame.
_PLAIN_FIT, _POINTWISE_FIT, _UNCLIPPING, _REFINING, _SECOND_ORDER = 40, 64, 24, 76, 28
_VOLUME = 84


def resident_bytes(shape: tuple[int, ...], storage: Storage) -> int:
    """Held whatever the tiles: the process, the input and the floating-point result."""
    a_sample = storage.dtype.itemsize + working_dtype(storage.dtype).itemsize
    return PROCESS_BYTES + math.prod(shape) * a_sample


def frame_pixels(shape: Shape, kernel: Array) -> float:
    sides = zip(shape, margins_of(shape, kernel.shape), strict=True)
    return _FFT_PADDING ** (len(shape) - 1) * math.prod(n + margin + 1 for n, margin in sides)


def bytes_per_pixel(settings: Settings, storage: Storage, masked: bool, axes: int) -> int:
    """Of the frame being solved."""
    if axes == 3:
        return _VOLUME + working_dtype(storage.dtype).itemsize
    if settings.method != "split":
        planes = {"tvis": 20 + 20 * int(min(settings.effective_directions, 64)), "mld": 24}
        return 8 * planes.get(settings.method, 90)
    copies = 3 * working_dtype(storage.dtype).itemsize
    is_plain = settings.allows_opponent and not (masked or storage.is_float or settings.clipped)
    solving = _PLAIN_FIT if is_plain else _POINTWISE_FIT
    if settings.prior == "hessian":
        solving += _SECOND_ORDER
    if settings.refine != "none":
        solving = max(solving, _REFINING)
    return copies + solving + (_UNCLIPPING if settings.clipped else 0)


def solver_bytes(
    shape: tuple[int, ...], storage: Storage, kernel: Array, settings: Settings, masked: bool
) -> int:
    """Added to `resident_bytes` when the image is solved whole."""
    pixels = frame_pixels(shape[:-1], kernel)
    return int(pixels * bytes_per_pixel(settings, storage, masked, kernel.ndim))
