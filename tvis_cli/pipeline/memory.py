"""What a restoration needs in memory, from sizes alone, so that it is known before decoding."""

import math

from tvis_cli.model.arrays import Array
from tvis_cli.model.depth import Depth
from tvis_cli.pipeline.tiles import frame_pixels
from tvis_cli.settings import Settings

# Python, NumPy and Numba with its compiler at work, and the search for lambda.
PROCESS_BYTES = 330 * 2**20


def resident_bytes(shape: tuple[int, ...], depth: Depth) -> int:
    """Held whatever the tiles: the process, the input and the floating-point result."""
    return PROCESS_BYTES + math.prod(shape) * (depth.dtype.itemsize + depth.working_dtype.itemsize)


def bytes_per_pixel(settings: Settings, depth: Depth, masked: bool) -> int:
    """Of the frame being solved."""
    if settings.method != "split":
        planes = {"tvis": 20 + 20 * int(min(settings.effective_directions, 64)), "mld": 24}
        return 8 * planes.get(settings.method, 90)
    plain = settings.allows_opponent and not (masked or settings.clipped or depth.is_float)
    return (40 if plain else 64) + 3 * depth.working_dtype.itemsize + 24 * settings.clipped


def solver_bytes(
    shape: tuple[int, ...], depth: Depth, kernel: Array, settings: Settings, masked: bool
) -> int:
    """Added to `resident_bytes` when the image is solved whole."""
    pixels = frame_pixels((shape[0], shape[1]), kernel)
    return int(pixels * bytes_per_pixel(settings, depth, masked))
