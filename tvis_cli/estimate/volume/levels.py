"""What a volume needs estimated: its darkest level and its voxel's shape."""

import math

import numpy as np

from tvis_cli.estimate.camera.white_noise import estimate_noise, noise_blocks
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import depth_width, full_width
from tvis_cli.model.planes import Planes
from tvis_cli.model.sky import binned
from tvis_cli.settings import Voxel

# A PSF is about this many times as long as it is wide.
_USUAL_ELONGATION = 3
# The floor lies under the darkest level by this share of the light above it.
_FLOOR_GAP = 0.03
_FLOOR_GAP_OF_HAZE = 3  # and by this times the haze, which lights even the emptiest place
_DARK_SHARE = 0.01
_DARKEST_SHARE = 0.001
_NOISE_SIGMAS = 2.5
_VOLUME_CELL = 4


def depth_scale(kernel: Array, voxel: Voxel | None) -> float:
    """The pixel size over the plane spacing. Without a voxel, the kernel's shape tells."""
    if voxel:
        return voxel.xy / voxel.z
    return min(float(depth_width(kernel) / (_USUAL_ELONGATION * full_width(kernel))), 1.0)


def _darkest_level(cells: Array, blocks: Array) -> float:
    """The darkest level without noise: of pooled cells, or of small gaps in a dense specimen."""
    from scipy import ndimage

    pooled = ndimage.uniform_filter(cells, 3)
    level = float(np.quantile(pooled, _DARK_SHARE))
    noise = float((cells - pooled)[pooled <= level].std())
    level = min(level, float(np.quantile(cells, _DARKEST_SHARE)) + _NOISE_SIGMAS * noise)
    if not np.isfinite(blocks).any():
        return level
    darkest = float(np.nanquantile(blocks, _DARKEST_SHARE))
    return min(level, darkest + _NOISE_SIGMAS * estimate_noise(blocks, blocks[0]))


def _darkest_light(cells: Array, blocks: Array, kernel: Array) -> float:
    """A level that no voxel of the sharp volume is under, from means over small `cells`.

    `blocks` are a sample of the voxels themselves.
    """
    known = cells[~np.isnan(cells)]
    if not known.size:
        return 0.0
    lowest, middle = (
        _darkest_level(np.nan_to_num(cells, nan=known.mean()), blocks),
        len(kernel) // 2,
    )
    reach = math.ceil(2 * depth_width(kernel))
    haze = 1 - kernel[max(middle - reach, 0) : middle + reach + 1].sum()
    floor = lowest - (_FLOOR_GAP + _FLOOR_GAP_OF_HAZE * haze) * (float(known.mean()) - lowest)
    return float(max(floor, 0) if lowest >= 0 else floor)


def darkness_of(planes: Planes, kernel: Array, index: int) -> float:
    sections = (planes.plane((at,), index) for at in range(planes.shape[0]))
    cells = np.array([binned(section, _VOLUME_CELL) for section in sections])
    return _darkest_light(cells, noise_blocks(planes, index), kernel)
