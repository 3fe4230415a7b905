"""A picture at every scale, and its most informative regions."""

import math
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.patch import Patch
from tvis_cli.estimate.blur.thumbnail import Reader, Thumbnail, shrunk
from tvis_cli.estimate.gauge.reading import BANDS, level_at
from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.runtime.threads import run_all

_RATIO = math.sqrt(2)
_DEVIATION = 0.22
# A camera's curve is undone by about this power. A smaller one still suits a picture without one.
_GAMMA = 1.7
_REGION_SIDE = 900
_MOST_REGIONS = 6


def scale_of(level: int) -> float:
    """Its pixels to one of the picture's."""
    return float(_RATIO**-level)


def level_of(scale: float) -> int:
    """The first that is no finer than this."""
    return math.ceil(-math.log(scale, _RATIO) - 1e-9)


def _size_within(shape: Shape, side: float) -> Shape:
    """About `side` squared pixels, or all of `shape` if that is little more."""
    rows, columns = shape
    if rows * columns > 1.2 * side**2:
        rows = int(min(rows, max(side, side**2 / columns)))
        columns = int(min(columns, side**2 / rows))
    return rows, columns


class Region:
    """A window of the picture, which is read once."""

    def __init__(self, read: Reader, thumbnail: Thumbnail, window: Window, noise: Array) -> None:
        self.window, self._thumbnail, self._planes = window, thumbnail, read(window)
        self.shape, self._noise = self._planes.shape[1:], noise
        self._patches: dict[tuple[int, int, bool], Patch] = {}

    def most_informative(self, side: float) -> Window:
        """In the picture, a window of about `side` squared pixels."""
        return next(self._thumbnail.windows(_size_within(self.shape, side), self.window))

    def patch(self, level: int, side: int, as_light: bool = False) -> Patch:
        if (key := (level, side, as_light)) not in self._patches:
            self._patches[key] = self._patch(*key)
        return self._patches[key]

    def _patch(self, level: int, side: int, as_light: bool) -> Patch:
        scale = scale_of(level)
        window = self.most_informative(side / scale)
        own = (
            slice(w.start - s.start, w.stop - s.start)
            for w, s in zip(window, self.window, strict=True)
        )
        values, burnt = self._planes[:, *own]
        sigma = float(level_at(self._noise, scale * BANDS[0]))
        if as_light:
            sigma = sigma * _GAMMA * abs(float(values.mean())) ** (_GAMMA - 1)
            values = values.clip(0) ** _GAMMA
        values = shrunk(values, scale)
        gain = _DEVIATION / (float(values.std(dtype=float)) or 1)
        is_burnt = shrunk(burnt, scale) > 0.1 if burnt.any() else np.zeros(values.shape, bool)
        return Patch(
            values=np.ascontiguousarray((values - values.mean(dtype=float)) * gain, np.float32),
            burnt=ndimage.maximum_filter(is_burnt, 3),
            noise=(sigma * scale * gain) ** 2,
        )


class Pyramid:
    def __init__(self, read: Reader, shape: Shape, noise: Array) -> None:
        """`noise` has the gauge's level in each band, on the scale of what `read` gives."""
        self._noise = noise
        self.shape, self._read, self._thumbnail = shape, read, Thumbnail(read, shape)
        self.whole = (slice(0, shape[0]), slice(0, shape[1]))

    def region(self, window: Window) -> Region:
        return Region(self._read, self._thumbnail, window, self._noise)

    def crispest(self, side: float) -> Region:
        """Where a sharp subject would be."""
        size = _size_within(self.shape, side)
        corner = np.clip(
            self._thumbnail.crispest - np.array(size) // 2, 0, np.subtract(self.shape, size)
        )
        return self.region(
            tuple(slice(at, at + n) for at, n in zip(corner.tolist(), size, strict=True))
        )

    @cached_property
    def regions(self) -> tuple[Region, ...]:
        """The most informative first. A picture without room for several is one."""
        if math.prod(self.shape) < 3 * _REGION_SIDE**2:
            return (self.region(self.whole),)
        windows = self._thumbnail.windows(_size_within(self.shape, _REGION_SIDE), self.whole)
        return tuple(run_all(self.region, list(islice(windows, _MOST_REGIONS))))
