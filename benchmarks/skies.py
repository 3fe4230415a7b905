"""Simulated star fields, and how stars are measured in them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tvis_cli.model.arrays import Array


class Field(NamedTuple):
    counts: Array
    sky: Array
    places: Array  # rows and columns
    fluxes: Array
    psf: Array


def oval_moffat(down: Array, right: Array, fwhm: float, beta: float = 3.0) -> Array:
    """A third longer than it is wide, at 30 degrees, and with a sum of 1."""
    along, across = right * 0.866 - down * 0.5, right * 0.5 + down * 0.866
    width = fwhm / 2 / np.sqrt(2 ** (1 / beta) - 1)
    squares = (along / 1.15) ** 2 + (across * 1.15) ** 2
    return (beta - 1) / (np.pi * width**2) * (1 + squares / width**2) ** -beta


def places_and_fluxes(random: np.random.Generator, side: int, count: int) -> tuple[Array, Array]:
    """Most are faint. They run from 300 photons to 100,000."""
    fluxes = np.minimum(300 * random.random(count) ** -1.5, 1e5)
    return random.uniform(0, side - 1, (count, 2)), fluxes


def star_field(seed: int, side: int = 400, count: int = 150, fwhm: float = 3.6) -> Field:
    """True points at fractions of a pixel, over a sky that slopes from 50 photons to 80."""
    random, (down, right) = np.random.default_rng(seed), np.indices((side, side))
    places, fluxes = places_and_fluxes(random, side, count)
    sky = 50 + 20 * right / side + 10 * (down / side) ** 2
    light = sky.copy()
    for (row, column), flux in zip(places, fluxes, strict=True):
        near = np.s_[
            max(int(row) - 40, 0) : int(row) + 41, max(int(column) - 40, 0) : int(column) + 41
        ]
        light[near] += flux * oval_moffat(down[near] - row, right[near] - column, fwhm)
    psf = oval_moffat(*np.indices((41, 41)) - 20, fwhm)
    return Field(random.poisson(light).astype(float), sky, places, fluxes, psf / psf.sum())


def sharp_field(seed: int, side: int = 300, count: int = 120) -> Array:
    """Stars a pixel or two wide over a sky of 60 photons: a truth for PSNR."""
    places, fluxes = places_and_fluxes(np.random.default_rng(seed), side, count)
    points = np.zeros((side, side))
    np.add.at(points, tuple(np.rint(places).astype(int).T), np.minimum(fluxes, 2e4))
    return 60 + ndimage.gaussian_filter(points, 0.6)


def isolated(field: Field, distance: float, faintest: float) -> Array:
    """The numbers of the stars with no other, and no edge, within `distance`."""
    gaps = np.hypot(*(field.places[:, None] - field.places).T)
    inside = np.minimum(field.places, field.sky.shape - field.places).min(axis=1) > distance
    return np.flatnonzero((np.sort(gaps)[:, 1] > distance) & inside & (field.fluxes > faintest))


def photometry(light: Array, place: Array, radius: float) -> tuple[float, Array]:
    """The sum and the centroid within an aperture, of a picture without its sky."""
    offsets = np.indices(light.shape) - place[:, None, None]
    inside = light * (np.hypot(*offsets) <= radius)
    return inside.sum(), place + (offsets * inside).sum(axis=(1, 2)) / inside.sum()


def lens_moffat(down: Array, right: Array, place: Array, fwhm: float, ratio: float) -> Array:
    """Round in the middle of the frame, and stretched outwards to `ratio` in its corners.

    `place` runs from -1 to 1 over the frame.
    """
    angle, stretch = np.arctan2(*place), 1 + (ratio - 1) * (place @ place) / 2
    along = (down * np.sin(angle) + right * np.cos(angle)) / stretch
    across = down * np.cos(angle) - right * np.sin(angle)
    width = fwhm / 2 / np.sqrt(2 ** (1 / 3) - 1)
    return 2 / (np.pi * width**2 * stretch) * (1 + (along**2 + across**2) / width**2) ** -3


def lens_field(
    seed: int,
    shape: tuple[int, int] = (600, 800),
    count: int = 500,
    fwhm: float = 3.4,
    ratio: float = 1.6,
    shift: tuple[float, float] = (0, 0),
) -> Field:
    """Through such a lens. One seed gives the same stars for any PSF, as in a frame's colours."""
    random, (down, right) = np.random.default_rng(seed), np.indices(shape)
    fluxes = np.minimum(1000 * random.random(count) ** -1.5, 1e5)
    places, sky = (
        random.uniform(0, 1, (count, 2)) * np.subtract(shape, 1),
        60 + 20 * right / shape[1],
    )
    light = sky.copy()
    for place, flux in zip(places, fluxes, strict=True):
        near = tuple(slice(max(int(at) - 40, 0), int(at) + 41) for at in place)
        offsets = down[near] - place[0] - shift[0], right[near] - place[1] - shift[1]
        light[near] += flux * lens_moffat(*offsets, 2 * place / shape - 1, fwhm, ratio)
    counts = np.random.default_rng([seed, round(100 * fwhm), *np.abs(shift).astype(int)]).poisson(
        light
    )
    psf = lens_moffat(*np.indices((41, 41)) - 20, np.zeros(2), fwhm, ratio)
    return Field(counts.astype(float), sky, places, fluxes, psf / psf.sum())


def axis_ratio(light: Array, place: Array, radius: float = 5) -> float:
    """By the second moments within an aperture, of a picture without its sky."""
    near = tuple(slice(max(int(at - radius), 0), int(at + radius) + 2) for at in place)
    offsets = np.mgrid[near][:, : light.shape[0] - near[0].start, : light.shape[1] - near[1].start]
    offsets = (offsets - place[:, None, None]).reshape(2, -1)
    weights = light[near].clip(0).ravel() * (np.hypot(*offsets) <= radius)
    least, most = np.linalg.eigvalsh(np.cov(offsets, aweights=weights, ddof=0))
    return float(np.sqrt(most / least))


def false_colour(light: Array, places: Array, radius: int = 8) -> float:
    """The share of white stars' light that is not grey. `light` has no sky, and channels last."""
    squares = np.array(
        [light[tuple(slice(at - radius, at + radius + 1) for at in place)] for place in places]
    )
    return float(np.abs(squares - squares.mean(axis=-1, keepdims=True)).sum() / squares.sum())
