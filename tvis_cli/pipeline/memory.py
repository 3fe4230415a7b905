"""What a restoration needs in memory, from sizes alone, so that it is known before decoding."""

import math
from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array, Shape
from tvis_cli.model.frame import margins_of
from tvis_cli.model.plan import DraftPlan
from tvis_cli.model.samples import Storage, working_dtype
from tvis_cli.model.transforms import fast_shape

# Python, NumPy and Numba with its compiler at work, and the search for lambda.
PROCESS_BYTES = 330 * 2**20
BYTES_A_PAGE = 3000  # to list a page of a file, and to keep track of it
# Bytes for each pixel of the frame that is being solved.
_PLAIN_FIT = 40
_POINTWISE_FIT = 64
_THROUGH_CURVE = 84
_REFINING = 76
_VOLUME = 70
_MORE_FOR_UNCLIPPING = 24
_MORE_FOR_HESSIAN = 28
_MORE_FOR_WAITING_CHANNELS = 16  # two of them, until the third is solved and all are refined
_KERNEL_COPIES = 3  # of a volume's
_TAPS_IF_UNKNOWN = 129


def resident_bytes(shape: tuple[int, ...], storage: Storage) -> int:
    """Held whatever the tiles: the process, the input and the floating-point result."""
    a_sample = storage.dtype.itemsize + working_dtype(storage.dtype).itemsize
    return PROCESS_BYTES + math.prod(shape) * a_sample


def frame_pixels(shape: Shape, kernel: Array, overlap: int = 0) -> float:
    sides = zip(shape, margins_of(shape, kernel.shape, overlap), strict=True)
    return math.prod(fast_shape(*(int(n + margin) for n, margin in sides)))


def _solver_bytes_a_pixel(plan: DraftPlan, storage: Storage, masked: bool) -> int:
    method, clipped = plan.solver.method, plan.camera.clipped
    if plan.blur.is_3d:
        return _VOLUME + working_dtype(storage.dtype).itemsize
    if method != "split":
        return 8 * {"tvis": 20 + 20 * int(min(plan.directions, 64)), "mld": 24}.get(method, 90)
    copies = 3 * working_dtype(storage.dtype).itemsize
    is_plain = plan.is_plain and not (masked or storage.is_float or clipped)
    solving = _PLAIN_FIT if is_plain else _POINTWISE_FIT
    if plan.camera.curve or plan.camera.finds_curve:
        solving = _THROUGH_CURVE + _MORE_FOR_WAITING_CHANNELS * (plan.refine != "none")
        clipped = False  # each channel is solved once, whatever is clipped
    if plan.prior == "hessian":
        solving += _MORE_FOR_HESSIAN
    if plan.refine != "none":
        solving = max(solving, _REFINING)
    return copies + solving + (_MORE_FOR_UNCLIPPING if clipped else 0)


class Footprint(NamedTuple):
    """The memory that a restoration needs, in bytes."""

    fixed: int  # whatever the tiles
    a_pixel: int  # of the frame that is being solved

    def bytes_for(self, frame: float) -> int:
        return self.fixed + int(self.a_pixel * frame)

    def pixels_within(self, budget: int) -> float:
        return (budget - self.fixed) / self.a_pixel


def footprint(shape: Shape, storage: Storage, plan: DraftPlan, masked: bool) -> Footprint:
    """A picture and its result are held whole. A volume is read and written a tile at a time."""
    solving = _solver_bytes_a_pixel(plan, storage, masked)
    if not plan.blur.is_3d:
        return Footprint(resident_bytes(shape, storage), solving)
    kernels = _KERNEL_COPIES * plan.kernel.nbytes if plan.blur.is_known else 0
    a_voxel = resident_bytes((1,), storage) - PROCESS_BYTES
    return Footprint(PROCESS_BYTES + kernels, a_voxel + solving)


def bytes_without_tiles(shape: Shape, storage: Storage, plan: DraftPlan) -> int:
    assumed = np.broadcast_to(0, [_TAPS_IF_UNKNOWN] * (len(shape) - 1))
    frame = frame_pixels(shape[:-1], plan.kernel if plan.blur.is_known else assumed)
    return footprint(shape, storage, plan, plan.mask is not None).bytes_for(frame)
