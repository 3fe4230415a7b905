"""The part of a picture that alone is looked at and changed."""

from dataclasses import dataclass

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.areas import bounds
from tvis_cli.model.arrays import Array, Shape, Window, size_text
from tvis_cli.settings import Box

_WIDEST_FADE = 8  # pixels
_FADES_ACROSS = 8  # a narrow region, at least


@dataclass(frozen=True, eq=False)
class Region:
    area: Box | Array  # or a mask that is True inside

    def __post_init__(self) -> None:
        if not isinstance(self.area, Box) and (self.area.ndim != 2 or not self.area.any()):
            raise InputError("the region's mask marks nothing; give a 2-D one, non-zero inside")

    def __str__(self) -> str:
        if isinstance(self.area, Box):
            return ",".join(map(str, self.area))
        return f"{np.count_nonzero(self.area)} pixels"

    def window_in(self, shape: Shape) -> Window:
        area = self.area
        if not isinstance(area, Box):
            if area.shape != shape:
                raise InputError(
                    f"the region's mask is {size_text(area.shape)} but the image is "
                    f"{size_text(shape)}; give a mask of that size"
                )
            return bounds(area)
        if area.top + area.height > shape[0] or area.left + area.width > shape[1]:
            raise InputError(
                f"the region {self} reaches outside the image, which is {size_text(shape)}; give "
                "X,Y,WIDTH,HEIGHT within it"
            )
        return slice(area.top, area.top + area.height), slice(area.left, area.left + area.width)

    def outside(self, window: Window) -> Array | None:
        """True for the pixels of its bounding window that are not in it. None if there are none."""
        return None if isinstance(self.area, Box) or self.area[window].all() else ~self.area[window]

    def shares_in(self, shape: Shape) -> Array:
        """Of the change, over its window. They fade in from its edge, but not from the frame's."""
        from scipy import ndimage

        window = self.window_in(shape)
        inside = np.ones([side.stop - side.start for side in window], bool)
        if (outside := self.outside(window)) is not None:
            inside = ~outside
        rims = [(int(s.start > 0), int(s.stop < n)) for s, n in zip(window, shape, strict=True)]
        padded = np.pad(inside, rims)
        if padded.all():
            return inside.astype(np.float32)
        own = tuple(slice(a, a + n) for (a, _), n in zip(rims, inside.shape, strict=True))
        depths = ndimage.distance_transform_cdt(padded)[own]
        width = min(_WIDEST_FADE, 1 + 2 * depths.max() / _FADES_ACROSS)
        return np.asarray(np.minimum(depths / width, 1), np.float32)
