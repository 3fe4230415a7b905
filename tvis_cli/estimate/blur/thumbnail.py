"""Where a picture has most to tell of its blur, from a small copy of it."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.runtime.threads import run_all

# Gives the brightness from 0 to 1 and, as 0 or 1, what is burnt out: (2, rows, columns).
Reader = Callable[[Window], Array]

_LONGEST_SIDE = 768
_BAND_ROWS = 256
_GLOW = 10  # pixels around a burnt-out lamp
_STRONGEST_COUNTED = 0.8  # a quantile: fine texture tells more of a blur than a few strong edges


def shrunk(planes: Array, scale: float) -> Array:
    """Each new pixel is the mean over its area. For the last two axes."""
    if scale > 0.999:
        return planes
    for axis in (-2, -1):
        lines, step = np.moveaxis(planes, axis, 0), 1 / scale
        count = max(int(len(lines) * scale + 1e-6), 1)
        if abs(step - round(step)) < 1e-6 and len(lines) >= step:
            whole = round(step)
            means = sum(lines[start : count * whole : whole] for start in range(whole)) / whole
        else:
            edges = np.minimum(np.arange(count + 1) * step, len(lines))
            index = np.minimum(edges.astype(int), len(lines) - 1)
            short = (index + 1 - edges).reshape(-1, *[1] * (lines.ndim - 1))
            means = (
                np.diff(np.cumsum(lines, axis=0, dtype=float)[index] - short * lines[index], axis=0)
                * scale
            )
        planes = np.moveaxis(np.asarray(means, np.float32), 0, axis)
    return planes


def _crispness(values: Array) -> Array:
    """The squared second differences, which any blur removes first."""
    bends = np.zeros_like(values)
    bends[1:-1] = np.diff(values, 2, axis=0) ** 2
    bends[:, 1:-1] += np.diff(values, 2, axis=1) ** 2
    return bends


class Thumbnail:
    """It keeps the crispest place, and running sums of the structure tensor of the detail."""

    def __init__(self, read: Reader, shape: Shape) -> None:
        self._shape = shape
        factor = 2 ** max(math.ceil(math.log2(max(shape) / _LONGEST_SIDE)), 0)
        factor = min(factor, 2 ** int(math.log2(min(shape) / 2)))
        rows = max(_BAND_ROWS, factor)

        def reduced(top: int) -> Array:
            values, burnt = read((slice(top, top + rows), slice(None)))
            return shrunk(np.array([values, _crispness(values), burnt]), 1 / factor)

        bands = run_all(reduced, range(0, shape[0] - factor + 1, rows))
        small, crispness, burnt = np.concatenate(bands, axis=1)
        crispness[ndimage.maximum_filter(burnt > 0, 2 * math.ceil(_GLOW / factor) + 1)] = 0
        crispness = ndimage.uniform_filter(crispness, max(min(small.shape) // 16, 1))
        self.crispest = factor * np.array(np.unravel_index(crispness.argmax(), small.shape))
        detail = ndimage.gaussian_filter(small, 1) - ndimage.gaussian_filter(small, 2)
        down, across = np.gradient(detail)
        strength = np.hypot(down, across)
        weight = np.minimum(1, np.quantile(strength, _STRONGEST_COUNTED) / (strength + 1e-30)) ** 2
        tensor = weight * np.array([down * down, across * across, down * across], float)
        self._sums = np.pad(tensor.cumsum(axis=1).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))

    def windows(self, size: Shape, within: Window) -> Iterator[Window]:
        """Those whose edges point most ways come first. None overlaps another by much."""
        zoom = (np.array(self._sums.shape[1:]) - 1) / self._shape
        first, last = np.array([(side.start, side.stop) for side in within]).T
        (top, left), (bottom, right) = (
            np.floor(first * zoom).astype(int),
            np.ceil(last * zoom).astype(int),
        )
        sums = self._sums[:, top : bottom + 1, left : right + 1]
        high, wide = np.clip(np.rint(zoom * size).astype(int), 1, np.subtract(sums.shape[1:], 1))
        columns = sums[:, high:] - sums[:, :-high]
        a, b, c = columns[:, :, wide:] - columns[:, :, :-wide]
        weakest = (a + b) / 2 - np.hypot((a - b) / 2, c)
        while np.isfinite(weakest.max()):
            i, j = np.unravel_index(weakest.argmax(), weakest.shape)
            corner = np.clip(np.rint((top + i, left + j) / zoom), first, last - size).astype(int)
            yield tuple(slice(at, at + n) for at, n in zip(corner.tolist(), size, strict=True))
            near = [
                slice(max(at - n * 3 // 4, 0), at + n * 3 // 4 + 1)
                for at, n in ((i, high), (j, wide))
            ]
            weakest[tuple(near)] = -np.inf
