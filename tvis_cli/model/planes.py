"""Stored pixels seen as planes to solve. Only the part asked for is ever made floating point."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.model.areas import bounds, interior
from tvis_cli.model.arrays import Array, Shape, Window, checksum, part_of, sample_blocks
from tvis_cli.model.blur import Blur
from tvis_cli.model.camera import Camera, saturated
from tvis_cli.model.curve import to_linear
from tvis_cli.model.observation import Observation
from tvis_cli.model.sky import Sky
from tvis_cli.runtime.threads import bands, run_all

_Found = TypeVar("_Found")

HOT_PIXELS = "hot pixels"

_FLOAT_ROOM = 0.25  # past black and white, for noise and overshoot
_SAMPLED_PLANES = 32
_MOST_EMPTY_SHARE = 0.25  # of a column through a volume that is to serve for estimates
# Each sampled plane of a volume gives this many times fewer blocks than a lone plane.
_FEWER_BLOCKS_A_PLANE = 10

# Brightness, red against blue, green against magenta. Orthonormal, so white noise stays white
# with the same sigma, and the squared error is that of R, G and B.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# The same planes, scaled so that the first is the mean of the channels.
MIXING = (OPPONENT / OPPONENT[0].sum()).astype(np.float32)


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """What belongs to one picture alone, and is found anew in each that a plan is applied to."""

    # True where it is not picture. That stays out of every estimate and fit, and comes back as is.
    margins: Array | None = None
    margin_kinds: tuple[str, ...] = ()
    spikes: Array | None = None  # a volume's hot pixels and cosmic rays, which are filled in
    lowest: float  # of the stored values outside the margins
    highest: float
    skies: tuple[Sky, ...] = ()  # of each plane, where they are its floor
    darkness: tuple[float, ...] = ()  # the floor of each channel of a volume
    peak: float | None = None  # the brightest value on the scale of lambda, for windows to share
    is_foreign: bool = False  # whether the plan was made on another picture
    warnings: tuple[Notice, ...] = ()  # of its faults, or where the plan does not suit it

    def cropped(self, window: Window) -> "Survey":
        skies = tuple(sky.cropped(window) for sky in self.skies)
        margins, spikes = part_of(self.margins, window), part_of(self.spikes, window)
        return replace(self, margins=margins, spikes=spikes, skies=skies)


@dataclass(frozen=True, kw_only=True, eq=False)
class Planes:
    observation: Observation
    survey: Survey
    camera: Camera
    is_opponent: bool
    mask: Array | None  # True where a pixel is to be ignored and filled in
    is_crop: bool = False  # whose sides are then not the picture's
    origin: tuple[int, int] = (0, 0)  # the row and the column in the picture where it starts
    cropped_from: Observation | None = None

    @property
    def pixels(self) -> Array:
        return self.observation.pixels

    @property
    def shape(self) -> Shape:
        return self.observation.shape

    @property
    def count(self) -> int:
        return self.observation.channel_count

    @property
    def mixing(self) -> Array:
        """Row `i` makes plane `i` from the channels. Its transpose goes back."""
        return OPPONENT if self.is_opponent else np.eye(self.count)

    @property
    def has_white_at_one(self) -> bool:
        """On the scale of lambda, as a photograph has. Floating point is judged by its range."""
        unit, survey = self.observation.scale.unit, self.survey
        return -_FLOAT_ROOM * unit <= survey.lowest < survey.highest <= (1 + _FLOAT_ROOM) * unit

    @cached_property
    def missing(self) -> Array | None:
        """True where a pixel is left out of the fit."""
        masks = [m for m in (self.mask, self.survey.margins, self.survey.spikes) if m is not None]
        return reduce(np.logical_or, masks) if masks else None

    @cached_property
    def bounds(self) -> Window:
        """The smallest window that holds all of the picture."""
        margins = self.survey.margins
        return self.observation.whole if margins is None else bounds(~margins)

    @property
    def interior(self) -> "Planes":
        """The part to make estimates on. Caching `self` would keep its pixels alive in a cycle."""
        return self if self.survey.margins is None else self._within_margins

    @cached_property
    def _within_margins(self) -> "Planes":
        margins = self.survey.margins
        assert margins is not None
        if self.observation.is_volume:
            shares = margins[~margins.all(axis=(1, 2))].mean(axis=0)
            margins = shares > max(shares.min(), _MOST_EMPTY_SHARE)
        return self.cropped((*self.bounds[:-2], *interior(margins)))

    @property
    def full_shape(self) -> Shape:
        """The rows and the columns of the whole picture."""
        return (self.cropped_from or self.observation).shape[-2:]

    def _lines(self, window: Window) -> list[range]:
        sides = (*window, *[slice(None)] * (len(self.shape) - len(window)))
        return [range(n)[side] for n, side in zip(self.shape[-2:], sides[-2:], strict=True)]

    def kernel_at(self, blur: Blur, window: Window, index: int) -> Array:
        """The kernel of the grid's cell that lies in the middle of the window."""
        spans = zip(self._lines(window), self.origin, blur.cells, self.full_shape, strict=True)
        row, column = ((start + at[len(at) // 2]) * count // n for at, start, count, n in spans)
        return blur.taps_in((row, column), index)

    def cropped(self, window: Window) -> "Planes":
        observation = self.observation.cropped(window)
        top, left = (rows[0] if len(rows) else 0 for rows in self._lines(window))
        return replace(
            self,
            observation=observation,
            survey=self.survey.cropped(window),
            mask=part_of(self.mask, window),
            origin=(self.origin[0] + top, self.origin[1] + left),
            cropped_from=self.cropped_from or self.observation,
            is_crop=self.is_crop or observation.shape != self.shape,
        )

    def once(self, find: Callable[..., _Found], *arguments: Hashable) -> _Found:
        """`find(self, *arguments)`, or its answer for an earlier, equal view of the picture."""
        camera, place = self.camera, (self.origin, self.shape, checksum(self.missing))
        levels = (self.survey.lowest, self.ceiling, camera.slack, camera.linear)
        view = (self.is_opponent, camera.has_impulses, levels)
        whole = self.cropped_from or self.observation
        return whole.once((find, arguments, place, view), lambda: find(self, *arguments))

    def showing(self, image: Array) -> "Planes":
        """The same view, with a result in place of the pixels."""
        return replace(self, observation=replace(self.observation, pixels=image), cropped_from=None)

    def light(self, stored: Array) -> Array:
        """Stored values on the scale of lambda and sigma."""
        values = stored.astype(self.observation.working_dtype, order="C")
        values /= self.observation.scale.unit
        return to_linear(values) if self.camera.linear else values

    def _mixed(self, stored: Array, index: int, mask: Array | None) -> Array:
        """Plane `index` of samples whose last axis is the channels, with NaN where missing."""
        weights = self.mixing[index]
        with np.errstate(invalid="ignore"):
            parts = (
                self.light(stored[..., c]) * float(weights[c]) for c in np.flatnonzero(weights)
            )
            plane = next(parts)
            for part in parts:
                plane += part
        if self.observation.storage.is_float:
            plane[np.isinf(plane)] = np.nan
        if mask is not None:
            plane[mask] = np.nan
        return plane

    def plane(self, where: tuple[int | slice | Array, ...], index: int) -> Array:
        missing = None if self.missing is None else self.missing[where]
        stored = self.pixels[where]
        plane = np.empty(stored.shape[:-1], self.observation.working_dtype)

        def work(band: slice) -> None:
            plane[band] = self._mixed(
                stored[band], index, None if missing is None else missing[band]
            )

        run_all(work, bands(len(plane), math.prod(plane.shape[1:])))
        return plane

    def brightness(self, window: Window) -> Array:
        summed = range(1 if self.is_opponent else self.count)
        return np.asarray(np.sum([self.plane(window, index) for index in summed], axis=0))

    def sky(self, where: tuple[slice | Array, ...], index: int) -> tuple[Array, Array]:
        """Its level and its floor. `where` is as for `plane`."""
        sides = zip(self.shape, (*where, slice(None)), strict=False)
        rows, columns = (np.arange(length)[side].ravel() for length, side in sides)
        return self.survey.skies[index].at(rows, columns, self.observation.working_dtype)

    def blocks(self, index: int, side: int, most: int, least_stride: int) -> Array:
        """Square blocks from all over plane `index`."""
        if self.observation.is_volume:
            spaced = np.unique(np.linspace(0, self.shape[0] - 1, _SAMPLED_PLANES).astype(int))
            sections = (self.plane((at,), index) for at in spaced)
            fewer = most // _FEWER_BLOCKS_A_PLANE
            return np.concatenate([sample_blocks(s, side, fewer, least_stride) for s in sections])
        stored, missing = (
            None if values is None else sample_blocks(values, side, most, least_stride)
            for values in (self.pixels, self.missing)
        )
        assert stored is not None
        return self._mixed(np.moveaxis(stored, 1, -1), index, missing)

    @property
    def ceiling(self) -> float:
        """The stored value at which the sensor saturates, often below the top of its type."""
        highest, unit = self.survey.highest, self.observation.scale.unit
        known = self.camera.ceiling
        return highest if known is None or known <= highest / unit else known * unit

    def saturated(self, stored: Array, exactly: bool = False) -> Array:
        return saturated(
            stored, self.survey.lowest, self.ceiling, 0 if exactly else self.camera.slack
        )
