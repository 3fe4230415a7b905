"""Trimming, centring and resampling a kernel of any shape. Sides stay odd."""

import math

import numpy as np
from scipy import ndimage

from tvis_cli.model.areas import bounds
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import centre_offset, radius
from tvis_cli.model.transforms import fast_shape

# A detached part with less than this share of the light is noise.
_STRAY_SHARE = 0.02
# A kernel's bright part has the light above this share. Its peak alone would starve a faint tail.
_BRIGHT = 0.7
# Likenesses from which two kernels are one path, and from which they hardly differ.
SAME_PATH = 0.9
UNCHANGED = 0.96
_MAX_PATH_WIDTH = 5  # pixels
_MAX_PATH_WIDTH_SHARE = 1 / 8  # of its length, if that allows more
_MIN_LIGHT_IN_ONE_PATH = 0.8
_MIN_STROKE_RADIUS = 3  # in the picture's pixels
TAP_SMOOTHING = 0.7  # the sigma that evens out single taps


def extent(kernel: Array) -> int:
    return max(kernel[bounds(kernel > 0)].shape)


def fitted(kernel: Array, margin: int, longest: int | None = None) -> Array:
    """Its bounding box and a margin, or the fullest part of that which is `longest` at most."""
    kernel = kernel[bounds(kernel > 0)]
    kernel = np.pad(kernel, [(margin, margin + 1 - length % 2) for length in kernel.shape])
    for axis in (0, 1):
        if longest and kernel.shape[axis] > longest:
            start = int(np.convolve(kernel.sum(axis=1 - axis), np.ones(longest), "valid").argmax())
            kernel = kernel.take(np.arange(start, start + longest), axis)
    return np.asarray(kernel / kernel.sum())


def centred(kernel: Array) -> Array:
    """With its light's centre in the middle, so that restoring does not move the picture."""
    kernel = fitted(kernel, 0)
    shifts = [2 * round(offset) for offset in centre_offset(kernel)]
    return np.pad(kernel, [(max(-shift, 0), max(shift, 0)) for shift in shifts])


def resampled(kernel: Array, factor: float) -> Array:
    if abs(factor - 1) < 1e-3:
        return kernel
    kernel = np.pad(kernel, math.ceil(1 / factor))
    if factor < 1:
        kernel = ndimage.gaussian_filter(kernel, 0.3 / factor, mode="constant")
    sides = [math.ceil(length * factor) | 1 for length in kernel.shape]
    axes = [
        (np.arange(new) - new // 2) / factor + old // 2
        for new, old in zip(sides, kernel.shape, strict=True)
    ]
    drawn = ndimage.map_coordinates(kernel, np.meshgrid(*axes, indexing="ij"), order=1)
    return np.asarray(drawn / drawn.sum())


def pruned(kernel: Array, faintest: float) -> Array:
    """Without what is fainter than this share of its bright part, or lies apart and is slight."""
    smooth = ndimage.gaussian_filter(kernel, TAP_SMOOTHING, mode="constant")
    ordered = np.sort(smooth, axis=None)
    bright = ordered[np.searchsorted(np.cumsum(ordered), _BRIGHT * ordered.sum())]
    labels, _ = ndimage.label(smooth > faintest * max(bright, ordered[-1] / 2), np.ones((3, 3)))
    light = np.bincount(labels.ravel(), kernel.ravel())
    light[0] = 0
    kept = kernel * (light >= min(_STRAY_SHARE * light.sum(), light.max()))[labels]
    return np.asarray(kept / kept.sum())


def gaussian(sigma: float, side: int | None = None) -> Array:
    side = side or 2 * math.ceil(3 * sigma) + 1
    taps = np.exp(-0.5 * ((np.arange(side) - side // 2) / sigma) ** 2)
    return np.asarray(np.outer(taps, taps) / taps.sum() ** 2)


def _likeness(first: Array, second: Array) -> float:
    """Their correlation at the best shift, from 0 to 1, whatever their thickness."""
    width = max(1, max(extent(first), extent(second)) / 32)
    a, b = (
        ndimage.gaussian_filter(np.pad(k, math.ceil(2 * width)), width) for k in (first, second)
    )
    shape = fast_shape(*np.add(a.shape, b.shape).tolist())
    overlap = np.fft.irfft2(np.fft.rfft2(a, shape) * np.fft.rfft2(b, shape).conj(), shape, (0, 1))
    return float(overlap.max() / np.sqrt(np.sum(a**2) * np.sum(b**2)))


def path_likeness(first: Array, second: Array) -> float:
    """Of their square roots, so that a faint tail counts."""
    return _likeness(np.sqrt(first), np.sqrt(second))


def is_same_path(first: Array, second: Array) -> bool:
    return path_likeness(first, second) > SAME_PATH


def is_stroke(kernel: Array) -> bool:
    """Whether it is unlike any round spot. `kernel` is in the picture's pixels."""
    size = radius(kernel)
    spots = map(gaussian, np.geomspace(0.5, max(size, 1), 6))
    return size > _MIN_STROKE_RADIUS and not any(is_same_path(kernel, spot) for spot in spots)


def is_broad(kernel: Array) -> bool:
    """Whether it is a patch rather than a line, as a missed focus is."""
    width = 1 / np.sum(kernel**2) / extent(kernel)
    return bool(width > max(_MAX_PATH_WIDTH, _MAX_PATH_WIDTH_SHARE * extent(kernel)))


def is_scattered(kernel: Array) -> bool:
    """Whether its light lies in separate pieces, as where a search has drawn a lattice."""
    labels, _ = ndimage.label(ndimage.maximum_filter(kernel > 0, 3), np.ones((3, 3)))
    return bool(np.bincount(labels.ravel(), kernel.ravel()).max() < _MIN_LIGHT_IN_ONE_PATH)


def lumpiness(kernel: Array) -> float:
    """Its width times its peak over its mean. It is least for a thin, even stroke."""
    peak = ndimage.gaussian_filter(kernel, 1, mode="constant").max()
    return float(np.count_nonzero(kernel) * peak / extent(kernel))
