"""A PSF that varies over the frame or from colour to colour, where the stars clearly say so.

Smooth surfaces give the stars' size, elongation and offset at every place. With those taken out the
stars are alike, and are averaged. What still differs, such as coma, is fitted pixel by pixel.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.stars.shapes import (
    Shapes,
    Surface,
    shapes_of,
    stretch_of,
    surface_through,
    terms_at,
)
from tvis_cli.estimate.blur.stars.stacking import (
    REACH,
    Mean,
    calmed,
    mean_of,
    real_share,
    spare_rings,
)
from tvis_cli.model.arrays import Array, Shape

_FEWEST_FOR_DEGREE = {2: 20, 1: 12}
_FEWEST_FOR_COLOUR = 4
_MOST_ERROR = 0.04  # of a surface, anywhere among the stars
_ALIKE = 0.2  # the logarithm of a width over the usual one
_SHAPE_STEP = 0.06  # between the shapes of neighbouring cells
_SMALLEST_CELL = 40
_CELLS_A_SIDE = (3, 11)  # at least and at most


@dataclass(frozen=True, kw_only=True)
class Points:
    """Isolated points from all over the frame, whatever their shapes."""

    squares: Array  # for the brightness and then for any channels, one around each point
    noises: Array  # of each of those
    places: Array  # in the frame. The squares' middles are the nearest whole pixels
    frame: Shape
    sigma: float  # of the narrow ones


class Field(NamedTuple):
    grid: Array
    colours: Array | None
    used: int
    misfit: float


def _cells(surfaces: list[Surface], frame: Shape) -> Array:
    """Their middles, from -1 to 1, as (rows, columns, 2)."""
    if not surfaces[0].degree:
        return np.zeros((1, 1, 2))
    probes = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2, indexing="ij"), axis=-1)
    values = np.array([one.at(probes.reshape(-1, 2)).reshape(9, 9, -1) for one in surfaces])
    middles = []
    for axis, length in enumerate(frame, 1):
        steepest = 8 * np.linalg.norm(np.diff(values, axis=axis), axis=-1).max()
        wanted = min(steepest / _SHAPE_STEP, length / _SMALLEST_CELL)
        count = int(np.clip(wanted, *_CELLS_A_SIDE)) | 1  # so that one is in the middle
        middles.append((2 * np.arange(count) + 1) / count - 1)
    return np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1)


def _resampled(square: Array, matrix: Array, shift: Array, reach: int) -> Array:
    """The new square's place x shows the old one's matrix @ x + shift, both from their middles."""
    offset = len(square) // 2 + shift - matrix @ (reach, reach)
    return np.asarray(ndimage.affine_transform(square, matrix, offset, (2 * reach + 1,) * 2))


def _variations(mean: Mean, terms: Array, sigma: float) -> Array:
    """For each term, how the mean star changes with it, where that is more than noise."""
    if not terms.shape[1]:
        return np.zeros((0, *mean.star.shape))
    normal = np.einsum("nij,na,nb->ijab", mean.weights * mean.heights, terms, terms, optimize=True)
    inverse = np.linalg.pinv(normal, hermitian=True)
    pulls = np.einsum("nij,na->ija", mean.weights * mean.errors, terms)
    factors = np.einsum("ijab,ijb->aij", inverse, pulls)
    errors = np.sqrt(np.einsum("ijaa->aij", inverse)) + 1e-30
    return np.array([f * real_share(f, e, sigma) for f, e in zip(factors, errors, strict=True)])


class _Fit:
    def __init__(self, points: Points) -> None:
        self._points = points
        self._places = 2 * (points.places + 0.5) / points.frame - 1
        self._measured = [
            shapes_of(squares, noise, points.sigma)
            for squares, noise in zip(points.squares, points.noises, strict=True)
        ]
        brightness = self._measured[0]
        self._centres = 2 * points.sigma * brightness.values[:, 3:]
        own = brightness.values * [1, 1, 1, 0, 0]
        self._brightness = Shapes(own, brightness.errors)
        self._is_narrow = np.abs(own[:, 0] - math.log(points.sigma)) < _ALIKE

    def surfaces(self, degree: int) -> list[Surface]:
        """That of the brightness, and those of each channel's difference from it."""
        first = surface_through(self._brightness, self._places, degree, self._is_narrow)
        differences = (
            Shapes(one.values - self._measured[0].values, one.errors) for one in self._measured[1:]
        )
        return [
            first,
            *(surface_through(one, self._places, degree, first.fits) for one in differences),
        ]

    def varying(self) -> list[Surface] | None:
        for degree, fewest in _FEWEST_FOR_DEGREE.items():
            if self._is_narrow.sum() >= fewest / 2:
                first, *_ = surfaces = self.surfaces(degree)
                if first.fits.sum() >= fewest and self.is_fixed(first):
                    is_clear = (self.is_fixed(s) and s.is_clear(self._places, 1) for s in surfaces)
                    return surfaces if any(is_clear) else None
        return None

    def _among_stars(self, places: Array, surface: Surface) -> Array:
        """Beyond them a polynomial runs away."""
        known = self._places[surface.fits]
        return np.asarray(places.clip(known.min(axis=0), known.max(axis=0)))

    def is_fixed(self, surface: Surface) -> bool:
        if not surface.fits.any():
            return False
        corners = self._among_stars(np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]), surface)
        return bool(surface.error_at(corners).max() < _MOST_ERROR)

    def can_tell_colours(self) -> bool:
        return len(self._measured) > 1 and self._is_narrow.sum() >= _FEWEST_FOR_COLOUR

    def has_colours(self, surfaces: list[Surface]) -> bool:
        return any(self.is_fixed(one) and one.is_clear(self._places, 0) for one in surfaces[1:])

    def kernels(self, plane: int, surfaces: list[Surface], cells: Array) -> tuple[Array, Mean]:
        """Of the brightness, which is plane 0, or of a channel."""
        points, first, own = self._points, surfaces[0], surfaces[plane]

        def shapes_at(places: Array) -> Array:
            return first.at(places) + (own.at(places) if plane else 0)

        fits = first.fits & own.fits
        places, shapes = self._places[fits], shapes_at(self._places[fits])
        usual, sigma = np.linalg.inv(stretch_of(shapes.mean(axis=0))), math.exp(shapes[:, 0].mean())
        shifts = self._centres[fits] + 2 * points.sigma * shapes[:, 3:]
        reach = math.ceil(REACH * sigma)
        alike = [
            _resampled(square, stretch_of(shape) @ usual, shift, reach)
            for square, shape, shift in zip(
                points.squares[plane][fits], shapes, shifts, strict=True
            )
        ]
        mean = mean_of(np.array(alike, float), points.noises[plane], sigma)
        terms = terms_at(places, first.degree)[:, 1:]
        say = mean.weights[:, reach, reach] * mean.heights.ravel()
        level = say @ terms / say.sum()  # the mean star is that of this place
        star, variations = calmed(mean, sigma), _variations(mean, terms - level, sigma)
        middles, kernels = self._among_stars(cells.reshape(-1, 2), first), []
        for shape, term in zip(shapes_at(middles), terms_at(middles, first.degree), strict=True):
            local = np.maximum(star + np.tensordot(term[1:] - level, variations, 1), 0) * (star > 0)
            back = np.linalg.inv(stretch_of(shape) @ usual)
            shift = -back @ (2 * points.sigma * shape[3:])
            kernels.append(_resampled(local, back, shift, points.squares.shape[-1] // 2).clip(0))
        return np.reshape(kernels, (*cells.shape[:2], *kernels[0].shape)), mean


def field_of(points: Points, may_vary: bool) -> Field | None:
    """None where one kernel will do for all."""
    fit = _Fit(points)
    surfaces = fit.varying() if may_vary else None
    if surfaces is None and fit.can_tell_colours():
        surfaces = fit.surfaces(0)
    if surfaces is None or not (surfaces[0].degree or fit.has_colours(surfaces)):
        return None
    cells = _cells(surfaces, points.frame)
    grid, mean = fit.kernels(0, surfaces, cells)
    grids = [grid]
    for plane in range(1, len(surfaces) if fit.has_colours(surfaces) else 1):
        is_lit = (surfaces[plane].fits & surfaces[0].fits).sum() >= _FEWEST_FOR_COLOUR
        grids.append(
            fit.kernels(plane, surfaces, cells)[0]
            if is_lit and fit.is_fixed(surfaces[plane])
            else grid
        )
    kernels = np.array(grids)
    spare = min(spare_rings(kernel) for kernel in kernels.reshape(-1, *kernels.shape[-2:]))
    kernels = kernels[..., spare : -spare or None, spare : -spare or None]
    kernels = kernels / kernels.sum(axis=(-2, -1), keepdims=True)
    if not np.isfinite(kernels).all():
        return None
    return Field(kernels[0], kernels[1:] if grids[1:] else None, mean.used, mean.misfit)
