"""What a restoration needs in memory, from sizes alone, so that it is known before decoding."""

import math

import numpy as np

from tvis_cli.model.arrays import Array, Shape
from tvis_cli.model.frame import margins_of
from tvis_cli.model.plan import Plan
from tvis_cli.model.samples import Storage, working_dtype

# Python, NumPy and Numba with its compiler at work, and the search for lambda.
PROCESS_BYTES = 330 * 2**20
BYTES_A_PAGE = 3000  # to list a page of a file, and to keep track of it
_FFT_PADDING = 1.06
# Bytes a pixel of the frame.
_PLAIN_FIT, _POINTWISE_FIT, _UNCLIPPING, _REFINING, _SECOND_ORDER = 40, 64, 24, 76, 28
_THROUGH_CURVE = 84
_WAITING_CHANNELS = 16  # two of them, until the third is solved and all are refined
_VOLUME = 70
_TAPS_IF_UNKNOWN = 129


def resident_bytes(shape: tuple[int, ...], storage: Storage) -> int:
    """Held whatever the tiles: the process, the input and the floating-point result."""
    a_sample = storage.dtype.itemsize + working_dtype(storage.dtype).itemsize
    return PROCESS_BYTES + math.prod(shape) * a_sample


def frame_pixels(shape: Shape, kernel: Array, overlap: int = 0) -> float:
    sides = zip(shape, margins_of(shape, kernel.shape, overlap), strict=True)
    return _FFT_PADDING ** (len(shape) - 1) * math.prod(n + margin + 1 for n, margin in sides)


def bytes_per_pixel(plan: Plan, storage: Storage, masked: bool) -> int:
    """Of the frame being solved."""
    method, clipped = plan.solver.method, plan.camera.clipped
    if plan.blur.is_3d:
        return _VOLUME + working_dtype(storage.dtype).itemsize
    if method != "split":
        return 8 * {"tvis": 20 + 20 * int(min(plan.directions, 64)), "mld": 24}.get(method, 90)
    copies = 3 * working_dtype(storage.dtype).itemsize
    is_plain = plan.is_plain and not (masked or storage.is_float or clipped)
    solving = _PLAIN_FIT if is_plain else _POINTWISE_FIT
    if (
        plan.camera.curve or plan.camera.finds_curve
    ):  # which solves each channel once, whatever is clipped
        solving, clipped = _THROUGH_CURVE + _WAITING_CHANNELS * (plan.refine != "none"), False
    if plan.prior == "hessian":
        solving += _SECOND_ORDER
    if plan.refine != "none":
        solving = max(solving, _REFINING)
    return copies + solving + (_UNCLIPPING if clipped else 0)


def solver_bytes(shape: tuple[int, ...], storage: Storage, draft: Plan) -> int:
    """Added to `resident_bytes` when the image is solved whole."""
    kernel = (
        draft.kernel
        if draft.blur.is_known
        else np.broadcast_to(0, [_TAPS_IF_UNKNOWN] * (len(shape) - 1))
    )
    pixels = frame_pixels(shape[:-1], kernel)
    return int(pixels * bytes_per_pixel(draft, storage, draft.mask is not None))
