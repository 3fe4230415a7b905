"""Stored pixels seen as planes to solve. Only the part asked for is ever made floating point."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.estimate.margins.areas import bounds, interior
from tvis_cli.estimate.sky import Sky
from tvis_cli.model.arrays import Array, Shape, Window, size_text
from tvis_cli.model.colour import OPPONENT, to_linear
from tvis_cli.model.samples import Scale, Storage, working_dtype
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.settings import Settings, check_noise_sigma

# Lossy formats leave a burnt-out highlight a level or two under full scale.
_CLIPPED_FROM = 0.99
_SAMPLED_PLANES, _MOST_A_PLANE = 32, 2000


@dataclass(frozen=True, kw_only=True)
class Margins:
    """What is not picture. It stays out of every estimate and fit, and comes back unchanged."""

    pixels: Array | None
    kinds: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Canvas:
    pixels: Array  # (rows, columns, channels) as stored, after any planes of a volume
    storage: Storage
    scale: Scale
    is_rgb: bool
    settings: Settings
    mask: Array | None = None  # True where a pixel is to be ignored and filled in
    absent: Array | None = None  # True where the file says that there is no picture
    margins: Margins | None = None  # None until they have been looked for
    skies: tuple[Sky, ...] = ()  # of each plane, where they are its floor
    darkness: tuple[float, ...] = ()  # the floor of each channel of a volume

    def __post_init__(self) -> None:
        if self.mask is not None and self.mask.shape == self.shape[1:]:  # for every plane
            object.__setattr__(self, "mask", np.broadcast_to(self.mask, self.shape))
        if self.mask is not None and self.mask.shape != self.shape:
            size, needed = size_text(self.mask.shape), size_text(self.shape)
            raise InputError(
                f"the mask is {size} but the image is {needed}; give a mask of that size"
            )
        if self.mask is not None and self.mask.all():
            raise InputError("the mask covers every pixel; mark only those to ignore, as non-zero")
        if self.settings.noise_sigma is not None:
            full_scale = 1.0 if self.scale.has_white else max(1.0, *map(abs, self.extremes))
            check_noise_sigma(self.settings.noise_sigma, full_scale)

    @property
    def shape(self) -> Shape:
        return self.pixels.shape[:-1]

    @property
    def is_volume(self) -> bool:
        return len(self.shape) == 3

    @property
    def whole(self) -> Window:
        return tuple(slice(0, length) for length in self.shape)

    @property
    def working_dtype(self) -> np.dtype[Any]:
        return working_dtype(self.storage.dtype)

    @property
    def plane_count(self) -> int:
        return int(self.pixels.shape[-1])

    @property
    def is_opponent(self) -> bool:
        settings = self.settings
        return self.is_rgb and settings.channels != "separate" and settings.allows_opponent

    @property
    def mixing(self) -> Array:
        """Row `i` makes plane `i` from the channels. Its transpose goes back."""
        return OPPONENT if self.is_opponent else np.eye(self.plane_count)

    @property
    def kept(self) -> Array | None:
        return self.margins.pixels if self.margins else None

    @cached_property
    def missing(self) -> Array | None:
        """True where a pixel is left out of the fit."""
        if self.mask is None or self.kept is None:
            return self.kept if self.mask is None else self.mask
        return np.asarray(self.mask | self.kept)

    @cached_property
    def bounds(self) -> Window:
        """The part to solve. Only the open boundary can end where the picture does."""
        if self.kept is None or self.settings.boundary != "open":
            return self.whole
        return *self.whole[:-2], *bounds(~self.flat(self.kept))

    def flat(self, mask: Array) -> Array:
        """A volume's margins are the same in every plane."""
        return mask[0] if self.is_volume else mask

    def cropped(self, window: Window) -> "Canvas":
        def part(mask: Array | None) -> Array | None:
            return mask[window] if mask is not None and mask[window].any() else None

        margins = self.margins and replace(self.margins, pixels=part(self.kept))
        return replace(
            self,
            pixels=self.pixels[window],
            mask=part(self.mask),
            absent=part(self.absent),
            margins=margins,
            skies=tuple(sky.cropped(window) for sky in self.skies),
        )

    @cached_property
    def interior(self) -> "Canvas":
        """The part to make estimates on."""
        if self.kept is None:
            return self
        inner = self.cropped((*self.whole[:-2], *interior(self.flat(self.kept))))
        if inner.shape == self.shape or self.settings.accelerate == "precondition":
            return inner
        return replace(inner, settings=replace(self.settings, boundary="open"))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest finite stored value of the picture."""
        pixels = self.pixels if self.kept is None else self.pixels[~self.kept]
        if self.storage.is_float and not np.isfinite(pixels).all():
            pixels = pixels[np.isfinite(pixels)]
        return (float(pixels.min()), float(pixels.max())) if pixels.size else (0.0, 0.0)

    def light(self, stored: Array) -> Array:
        """Stored values on the scale of lambda and sigma."""
        values = stored.astype(self.working_dtype, order="C")
        values /= self.scale.unit
        return to_linear(values) if self.settings.linear else values

    def mixed(self, stored: Array, index: int, mask: Array | None) -> Array:
        """Plane `index` of samples whose last axis is the channels, with NaN where missing."""
        weights = self.mixing[index]
        with np.errstate(invalid="ignore"):
            parts = (
                self.light(stored[..., c]) * float(weights[c]) for c in np.flatnonzero(weights)
            )
            plane = next(parts)
            for part in parts:
                plane += part
        if self.storage.is_float:
            plane[np.isinf(plane)] = np.nan
        if mask is not None:
            plane[mask] = np.nan
        return plane

    def plane(self, where: tuple[int | slice | Array, ...], index: int) -> Array:
        missing = None if self.missing is None else self.missing[where]
        stored = self.pixels[where]
        plane = np.empty(stored.shape[:-1], self.working_dtype)

        def work(band: slice) -> None:
            plane[band] = self.mixed(
                stored[band], index, None if missing is None else missing[band]
            )

        run_all(work, bands(len(plane), math.prod(plane.shape[1:])))
        return plane

    def sky(self, where: tuple[slice | Array, ...], index: int) -> tuple[Array, Array]:
        """Its level and its floor. `where` is as for `plane`."""
        sides = zip(self.shape, (*where, slice(None)), strict=False)
        rows, columns = (np.arange(length)[side].ravel() for length, side in sides)
        return self.skies[index].at(rows, columns, self.working_dtype)

    def sampled(self, sample: Callable[..., Array], index: int) -> Array:
        """The blocks that `sample` takes from all over plane `index`."""
        if self.is_volume:
            spaced = np.unique(np.linspace(0, self.shape[0] - 1, _SAMPLED_PLANES).astype(int))
            return np.concatenate(
                [sample(self.plane((at,), index), most=_MOST_A_PLANE) for at in spaced]
            )
        missing = None if self.missing is None else sample(self.missing)
        return self.mixed(np.moveaxis(sample(self.pixels), 1, -1), index, missing)

    def clipped(self, stored: Array) -> Array:
        """Samples at the brightest value in the image: a sensor often saturates below the type."""
        lowest, highest = self.extremes
        return np.asarray(stored >= lowest + _CLIPPED_FROM * (highest - lowest))
