"""The most telling part of a picture, at any scale, without its burnt-out lamps."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.patch import Patch
from tvis_cli.estimate.camera.white_noise import blocks_of, estimate_noise
from tvis_cli.model.arrays import Array, Shape, Window

# Gives the brightness from 0 and, as 0 or 1, what is burnt out: (2, rows, columns).
Reader = Callable[[Window], Array]

# A patch for the search, which stays in the processor's cache, and one for the last word.
SMALL, LARGE = 304, 432
_DEVIATION = 0.22
# A larger picture is held at a half or less, and its patches at full size are read when needed.
_MOST_HELD_PIXELS = 4_000_000
_THUMBNAIL_SIDE, _BAND_ROWS = 512, 256
# The glow of a lamp reaches this many pixels past its burnt-out part.
_GLOW = 10
# With more of a patch burnt out than this, it is a sky or a page, whose edges are needed.
_MOST_PAINTED = 0.35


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


def _without_lamps(values: Array, burnt: Array, scale: float) -> Array:
    """A clipped lamp is not the kernel's linear image, and leaving a hole misleads as well."""
    if not burnt.any():
        return values
    glow = max(_GLOW * scale, 2)
    near = ndimage.maximum_filter(burnt > 0.05, 2 * round(glow) - 1)
    if not 0 < near.mean() < _MOST_PAINTED:
        return values
    clear = (~near).astype(np.float32)
    weight, total = (
        ndimage.gaussian_filter(v, 1.2 * glow, truncate=3) for v in (clear, values * clear)
    )
    surroundings = (total + 1e-3 * values.mean()) / (weight + 1e-3)
    cover = np.clip(2 * ndimage.gaussian_filter(1 - clear, 0.4 * glow), 0, 1)
    return np.asarray(values + cover * (surroundings - values))


class Pyramid:
    def __init__(self, read: Reader, shape: Shape) -> None:
        self.shape, self._read = shape, read
        factor = 2 ** max(math.ceil(math.log(math.prod(shape) / _MOST_HELD_PIXELS, 4)), 0)
        starts = range(0, shape[0] - factor + 1, _BAND_ROWS)
        bands = (
            shrunk(read((slice(at, at + _BAND_ROWS), slice(None))), 1 / factor) for at in starts
        )
        self._halves = {factor: np.concatenate(list(bands), axis=1)}
        while min(self._halves[factor].shape[1:]) >= 32:
            self._halves[2 * factor] = shrunk(self._halves[factor], 0.5)
            factor *= 2
        self.patch = cache(self._patch)
        self._sums = self._edge_sums()
        middle = read(self._window(min(2 * LARGE, *shape), min(2 * LARGE, shape[1])))[0]
        self._sigma = estimate_noise(blocks_of(middle), middle)

    def whole(self, most_pixels: float) -> tuple[Array, float]:
        """The brightness of all the picture, and its scale."""
        factor = next(
            (f for f, half in self._halves.items() if half[0].size <= most_pixels),
            max(self._halves),
        )
        return self._halves[factor][0], 1 / factor

    def _edge_sums(self) -> Array:
        """Running sums of the structure tensor, on a thumbnail, with the strongest edges capped."""
        small = (half for half in self._halves.values() if max(half.shape) <= 1.5 * _THUMBNAIL_SIDE)
        values, burnt = next(small, self._halves[max(self._halves)])
        down, across = np.gradient(ndimage.gaussian_filter(values.astype(float), 1))
        strength = np.hypot(down, across)
        weight = np.minimum(1, np.quantile(strength, 0.98) / (strength + 1e-30)) ** 2
        weight *= ~ndimage.maximum_filter(burnt > 0.05, 9)
        tensor = weight * np.array([down * down, across * across, down * across])
        return np.pad(tensor.cumsum(axis=1).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))

    def _window(self, rows: int, columns: int) -> Window:
        """Of this size, the one whose edges point most ways, with a preference for the middle."""
        sums, sides = self._sums, np.array(self._sums.shape[1:]) - 1
        high, wide = np.maximum(np.rint(sides * (rows, columns) / self.shape).astype(int), 1)
        a, b, c = (
            sums[:, high:, wide:]
            - sums[:, :-high, wide:]
            - sums[:, high:, :-wide]
            + sums[:, :-high, :-wide]
        )
        weakest = (a + b) / 2 - np.hypot((a - b) / 2, c)
        tops, lefts = np.indices(weakest.shape)
        off_centre = ((tops + high / 2) / sides[0] - 0.5) ** 2 + (
            (lefts + wide / 2) / sides[1] - 0.5
        ) ** 2
        best = np.unravel_index(np.argmax(weakest * (1 - off_centre)), weakest.shape)
        top, left = (
            np.minimum(
                np.rint(np.multiply(best, self.shape) / sides),
                np.subtract(self.shape, (rows, columns)),
            )
            .astype(int)
            .tolist()
        )
        return slice(top, top + rows), slice(left, left + columns)

    def _patch(self, scale: float, side: int = SMALL) -> Patch:
        rows, columns = self.shape
        if rows * columns * scale**2 > 1.2 * side**2:
            area = (side / scale) ** 2
            rows = int(min(rows, max(math.sqrt(area), area / columns)))
            columns = int(min(columns, area / rows))
        window = self._window(rows, columns)
        factor = max((f for f in self._halves if f * scale < 1.001), default=None)
        if factor is None:
            factor, planes = 1, self._read(window)
        else:
            planes = self._halves[factor][
                :, *(slice(s.start // factor, s.stop // factor) for s in window)
            ]
        values, burnt = shrunk(planes, scale * factor)
        values = _without_lamps(values, burnt, scale)
        gain = _DEVIATION / (float(values.std(dtype=float)) or 1)
        centred = np.ascontiguousarray((values - values.mean(dtype=float)) * gain, np.float32)
        return Patch(values=centred, scale=scale, noise=(self._sigma * scale * gain) ** 2)
