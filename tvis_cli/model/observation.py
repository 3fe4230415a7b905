"""A picture or a volume as it was recorded, and what its file says of it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tvis_cli.model.arrays import Array, Shape, Window, part_of
from tvis_cli.model.microscope import Microscope
from tvis_cli.model.samples import Scale, Storage, working_dtype
from tvis_cli.settings import Voxel

_Found = TypeVar("_Found")


class Levels(NamedTuple):
    """A volume's floor and peak on the scale of lambda, which its tiles must share to match."""

    floor: float
    peak: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Observation:
    pixels: Array  # (rows, columns, channels) as stored, after any planes of a volume
    storage: Storage
    scale: Scale
    is_rgb: bool = False
    unlike_channels: bool = False  # colours that were exposed apart, each with its own noise
    blurred_as_light: bool = False  # a sensor's light, stored through the sRGB curve
    iso: int | None = None
    is_lossless: bool = False  # its file's format, as a scanner's is and a camera's is not
    absent: Array | None = None  # True where the file says that there is no picture
    is_region: bool = False  # that the user has picked out of a picture
    outside: Array | None = None  # True beyond the region that is to be restored
    voxel: Voxel | None = None
    whole_levels: Levels | None = None  # of the volume, if this is one of its tiles
    microscope: Microscope = Microscope()  # noqa: RUF009
    findings: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of_array(cls, pixels: Array) -> "Observation":
        """The last axis is the channels. Three channels of a plane are RGB."""
        storage = Storage.of(pixels.dtype)
        is_rgb = pixels.shape[2:] == (3,)
        return cls(pixels=pixels, storage=storage, scale=Scale.usual(storage), is_rgb=is_rgb)

    @property
    def shape(self) -> Shape:
        return self.pixels.shape[:-1]

    @property
    def channel_count(self) -> int:
        return int(self.pixels.shape[-1])

    @property
    def is_volume(self) -> bool:
        return len(self.shape) == 3

    @property
    def is_finished(self) -> bool:
        """Whether it is meant to be shown as it is, with no room above white."""
        return not self.storage.is_float and self.storage.bits <= 8

    @property
    def is_from_camera(self) -> bool:
        return bool(self.iso) or self.blurred_as_light

    @property
    def whole(self) -> Window:
        return tuple(slice(0, length) for length in self.shape)

    @property
    def working_dtype(self) -> np.dtype[Any]:
        return working_dtype(self.storage.dtype)

    def once(self, key: Hashable, find: Callable[[], _Found]) -> _Found:
        """`find()`, or its earlier answer. `key` holds all that it depends on but the pixels."""
        if key not in self.findings:
            self.findings[key] = find()
        return self.findings[key]

    def cropped(self, window: Window) -> "Observation":
        absent, outside = part_of(self.absent, window), part_of(self.outside, window)
        return replace(self, pixels=self.pixels[window], absent=absent, outside=outside)

    def extremes(self, ignored: Array | None) -> tuple[float, float]:
        """The lowest and the highest finite stored value."""
        pixels = self.pixels if ignored is None else self.pixels[~ignored]
        if self.storage.is_float and not np.isfinite(pixels).all():
            pixels = pixels[np.isfinite(pixels)]
        return (float(pixels.min()), float(pixels.max())) if pixels.size else (0.0, 0.0)
