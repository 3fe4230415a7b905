"""How much rougher a result is than its input, where the input is blank.

Amplified grain and the echoes of an inexact kernel both show there, and no scene does.
"""

import math

import numpy as np

from tvis_cli.estimate.camera.spectrum import PATCH, detrended
from tvis_cli.model.arrays import Array, sample_blocks
from tvis_cli.model.planes import Planes

# A patch is blank if it is no rougher than this many times the noise.
_BLANK = 2.0
_FEWEST_BLANK = 8  # fewer blank patches prove nothing
# Under this share they may be the faintest parts of a texture, and count in proportion.
_AMPLE_BLANK_SHARE = 0.2
_FEWEST_PATCHES = 250
_MOST_PATCHES = 2000
_LEAST_STRIDE = 7


def patches_of(image: Array) -> Array:
    return sample_blocks(image, PATCH, _MOST_PATCHES, _LEAST_STRIDE)


def patches_in(planes: Planes, index: int) -> Array:
    most = np.clip(math.prod(planes.shape) / PATCH**2, _FEWEST_PATCHES, _MOST_PATCHES)
    return planes.blocks(index, PATCH, int(most), _LEAST_STRIDE)


def roughness(patches: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(detrended(patches) ** 2, axis=(1, 2))))


def ripples(patches: Array) -> Array:
    """The roughness without the finest grain, which a sound result may well bring back."""
    for _ in range(2):
        patches = (patches[:, 2:] + 2 * patches[:, 1:-1] + patches[:, :-2]).swapaxes(1, 2) / 4
    return roughness(patches)


def roughening(before: Array, after: Array, noise: float | Array) -> float:
    """From each patch's `roughness`, NaN if it lacks pixels, and `ripples`. 0 if none is blank."""
    blank = before < _BLANK * noise
    if blank.sum() < _FEWEST_BLANK:
        return 0.0
    weight = min(blank.sum() / np.isfinite(before).sum() / _AMPLE_BLANK_SHARE, 1)
    return math.sqrt(
        weight * np.sum(after[blank] ** 2) / np.sum(np.maximum(before, noise)[blank] ** 2)
    )
