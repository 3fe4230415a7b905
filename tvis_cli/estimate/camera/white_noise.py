"""The level of white noise, from the quietest frequencies of the flattest 8x8 blocks.

Blocks are ranked by their low frequencies and measured on their high ones. White noise is
independent between the two, so choosing flat blocks does not bias the estimate, and texture,
which inflates a wavelet estimate, is avoided. After Ponomarenko, Lukin, Zriakhov, Kaarna and
Astola, "An Automatic Approach to Lossy Compression of AVIRIS Images", 2007.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from tvis_cli.model.arrays import Array, sample_blocks
from tvis_cli.model.camera import at_either_end
from tvis_cli.model.planes import Planes
from tvis_cli.model.transforms import cosine_basis

BLOCK = 8
_MOST_BLOCKS = 20_000
_LEAST_STRIDE = 3
_FEWEST_BLOCKS = 16
_FLAT_SHARE = 0.04
# With more dead flat blocks than this share, a picture is a drawing and has no noise.
_FLATTEST_PHOTOGRAPH = 0.3
# Texture alone does not make the brightest third of a picture this much noisier.
_MIN_GROWTH_WITH_LIGHT = 1.5
_FEWEST_BLOCKS_FOR_LEVELS = 1500
_QUIET_FREQUENCIES = 12
MEDIAN_OF_ABS_NORMAL = 0.6745


_index = np.arange(BLOCK)
_ORDER = np.add.outer(_index, _index).ravel()
_LOW, _HIGH = np.flatnonzero((_ORDER > 0) & (_ORDER < 8)), np.flatnonzero(_ORDER >= 8)


def noise_blocks(planes: Planes, index: int) -> Array:
    return planes.blocks(index, BLOCK, _MOST_BLOCKS, _LEAST_STRIDE)


def blocks_of(plane: Array) -> Array:
    return sample_blocks(plane, BLOCK, _MOST_BLOCKS, _LEAST_STRIDE)


def block_spectra(blocks: Array, dtype: DTypeLike = float) -> Array:
    blocks, basis = blocks.astype(dtype, copy=False), cosine_basis(blocks.shape[-1]).astype(dtype)
    if len(basis) <= BLOCK:  # one large product is far quicker than many tiny ones
        return blocks.reshape(len(blocks), basis.size) @ np.kron(basis, basis).T
    return (basis @ blocks @ np.ascontiguousarray(basis.T)).reshape(len(blocks), basis.size)


def high_frequency_power(spectra: Array) -> Array:
    """Each block's noise variance, if its highest frequencies hold nothing else."""
    return np.asarray(np.mean(spectra[:, _ORDER >= 10] ** 2, axis=1))


def _noise_in_blocks(busyness: Array, high: Array) -> float:
    """From each block's power at its low frequencies together, and at each of its high ones."""
    count = min(max(round(_FLAT_SHARE * len(high)), 200), -(-len(high) // 2))
    flat = high[np.argpartition(busyness, count - 1)[:count]]
    quiet = np.argsort(high.sum(axis=0) - flat.sum(axis=0), kind="stable")[:_QUIET_FREQUENCIES]
    # A block's mean square follows chi-squared; its median resists the odd hot pixel.
    median_of_mean_square = (1 - 2 / (9 * _QUIET_FREQUENCIES)) ** 3
    return math.sqrt(np.median(flat[:, quiet].mean(axis=1)) / median_of_mean_square)


def _noise_at_all_levels(blocks: Array) -> float:
    """The flattest blocks are also the least noisy, so noise that grows with light is averaged."""
    spectra = block_spectra(blocks)
    low, high = spectra.take(_LOW, axis=1), spectra.take(_HIGH, axis=1) ** 2
    busyness = np.einsum("ij,ij->i", low, low)
    least = _noise_in_blocks(busyness, high)
    if len(blocks) < _FEWEST_BLOCKS_FOR_LEVELS:
        return least
    thirds = by_level(spectra[:, 0], 3)
    dark, middle, bright = sigmas = [_noise_in_blocks(busyness[at], high[at]) for at in thirds]
    grows = _MIN_GROWTH_WITH_LIGHT * dark < bright and dark < middle < 1.1 * bright
    return max(math.sqrt(np.mean(np.square(sigmas))), least) if grows else least


def noise_in_sliver(plane: Array) -> float:
    """For images too small for blocks: the median second difference along the longer side."""
    lines = plane if plane.shape[1] >= plane.shape[0] else plane.T
    curvature = np.abs(np.diff(lines.astype(float), 2))
    curvature = curvature[np.isfinite(curvature)]
    return float(np.median(curvature)) / MEDIAN_OF_ABS_NORMAL / 6**0.5 if curvature.size else 0.0


def usable_blocks(blocks: Array) -> Array:
    """Indices of the complete blocks, without the clipped or dead flat ones if enough are left."""
    complete = np.flatnonzero(np.isfinite(blocks).all(axis=tuple(range(1, blocks.ndim))))
    if len(complete) < _FEWEST_BLOCKS:
        return complete[:0]
    clean = complete[~at_either_end(blocks[complete]).any(axis=(1, 2))]
    is_flat = (blocks == blocks[:, :1, :1]).all(axis=(1, 2))[clean]
    if np.sum(is_flat) < _FLATTEST_PHOTOGRAPH * len(clean):
        clean = clean[~is_flat]
    return clean if len(clean) >= max(_FEWEST_BLOCKS, len(complete) // 20) else complete


def estimate_noise(blocks: Array, sample: Array) -> float:
    """The noise's standard deviation, from a plane's `noise_blocks` or else a piece of the plane.

    NaN marks pixels to pass over.
    """
    usable = usable_blocks(blocks)
    sigma = _noise_at_all_levels(blocks[usable]) if len(usable) else noise_in_sliver(sample)
    rounding = 1e-14 * np.max(np.abs(sample), where=np.isfinite(sample), initial=0)
    return sigma if sigma > rounding else 0.0


def by_level(levels: Array, count: int) -> list[Array]:
    """Indices in groups of one size, from the darkest to the brightest."""
    return np.array_split(np.argsort(levels, kind="stable"), count)
