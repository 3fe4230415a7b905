"""A coarse grid over the frequency plane, on which spectra of any size are compared."""

from functools import lru_cache

import numpy as np

from tvis_cli.model.arrays import Array, Shape

_SIDE = 32
SHAPE = (_SIDE, _SIDE // 2 + 1)  # as a real FFT's
_DOWN = np.abs(np.fft.fftfreq(_SIDE, 1 / _SIDE)).astype(int)
_ACROSS = np.arange(SHAPE[1])
# Smoothing is over this many cells of radius.
_SMOOTHING = 1.1
CYCLES = np.hypot(_DOWN[:, None], _ACROSS) / _SIDE  # a pixel, in each cell
_RING = np.rint(2 * np.hypot(_DOWN[:, None], _ACROSS)).astype(int)
_RADII = np.arange(_RING.max() + 1) / 2
_BETWEEN_RINGS = np.exp(-0.5 * ((_RADII[:, None] - _RADII) / _SMOOTHING) ** 2)


@lru_cache(maxsize=8)
def _cell_of(shape: Shape) -> Array:
    down = np.rint(np.fft.fftfreq(shape[0]) * _SIDE).astype(int) % _SIDE
    across = np.rint(np.fft.rfftfreq(shape[1]) * _SIDE).astype(int)
    return np.asarray(down[:, None] * SHAPE[1] + across).ravel()


def summed(spectrum: Array, shape: Shape) -> Array:
    """Each cell's part in the mean of a real FFT's `spectrum`, of an image of `shape`."""
    sums = np.bincount(_cell_of(shape), spectrum.ravel(), SHAPE[0] * SHAPE[1])
    return sums.reshape(SHAPE) / spectrum.size


def spread(cells: Array, shape: Shape) -> Array:
    """Each cell's value at all its frequencies, for the real FFT of an image of `shape`."""
    return cells.ravel()[_cell_of(shape)].reshape(shape[0], -1)


def blur_power(kernel: Array) -> Array:
    """The mean squared gain in each cell."""
    side = _SIDE * max(6, -(-max(kernel.shape) // _SIDE))
    power = np.abs(np.fft.rfft2(kernel, (side, side))) ** 2
    return summed(power, (side, side)) / summed(np.ones_like(power), (side, side))


def folded(cells: Array) -> Array:
    """As a 16x16 cosine transform sees them, which cannot tell left from right."""
    mirrored = np.roll(cells[::-1], 1, axis=0)
    return np.asarray((cells + mirrored)[: _SIDE // 2, : _SIDE // 2] / 2)


def unfolded(quadrant: Array) -> Array:
    last = len(quadrant) - 1
    return np.asarray(quadrant[np.ix_(np.minimum(_DOWN, last), np.minimum(_ACROSS, last))])


def in_rings(cells: Array) -> Array:
    """For each cell, a smooth sum over the cells at about its distance from zero frequency."""
    return np.asarray(_BETWEEN_RINGS @ np.bincount(_RING.ravel(), cells.ravel()))[_RING]
