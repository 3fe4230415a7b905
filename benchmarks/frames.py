"""Simulated measurements with known contents, and how a scientist would measure them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from tvis_cli.model.arrays import Array

_BRIGHT = 40  # times a faint star's light


class Frame(NamedTuple):
    counts: Array
    expected: Array  # without noise
    places: Array  # of the objects: rows and columns
    fluxes: Array
    psf: Array
    fwhm: float
    sigma: float  # of the background


def _moffat(squares: Array, fwhm: float) -> Array:
    width = fwhm / 2 / np.sqrt(2 ** (1 / 3) - 1)
    return np.asarray(2 / (np.pi * width**2) * (1 + squares / width**2) ** -3)


def _stars(
    random: np.random.Generator, side: int, places: Array, fluxes: Array, fwhm: float, sky: float
) -> Frame:
    light, reach = np.full((side, side), sky, float), round(7 * fwhm)
    for place, flux in zip(places, fluxes, strict=True):
        near = tuple(slice(max(int(at) - reach, 0), min(int(at) + reach, side)) for at in place)
        light[near] += flux * _moffat(((np.mgrid[near].T - place).T ** 2).sum(axis=0), fwhm)
    psf = _moffat(((np.indices((2 * reach + 1,) * 2) - reach) ** 2).sum(axis=0), fwhm)
    counts = random.poisson(light).astype(float)
    return Frame(counts, light, places, fluxes, psf / psf.sum(), fwhm, sky**0.5)


def star_grid(seed: int, fwhm: float, ratio: float, sky: float = 1000, count: int = 11) -> Frame:
    """Most have this signal-to-noise `ratio` within one FWHM, and every fifth is bright."""
    random, pitch = np.random.default_rng(seed), round(8 * fwhm)
    places = pitch * (np.indices((count, count)).reshape(2, -1).T + 1.0)
    places += random.uniform(-1, 1, places.shape)
    fluxes = np.full(len(places), ratio * np.sqrt(np.pi * sky) * fwhm / 0.76)
    fluxes[::5] *= _BRIGHT
    return _stars(random, pitch * (count + 1), places, fluxes, fwhm, sky)


def crowded_field(seed: int, fwhm: float, area: float = 12, side: int = 220) -> Frame:
    """A star for each `area` pixels, over four decades of light."""
    random, count = np.random.default_rng(seed), round(side**2 / area)
    fluxes = np.minimum(150 * random.random(count) ** -1.3, 1e6)
    return _stars(random, side, random.uniform(0, side - 1, (count, 2)), fluxes, fwhm, 80)


def cells(seed: int, peak: float, side: int = 200) -> Frame:
    """Round nuclei with foci in them, over a camera's offset of 100."""
    random, (down, right) = np.random.default_rng(seed), np.indices((side, side))
    places = side / 4 + side / 2 * np.indices((2, 2)).reshape(2, -1).T
    scene = np.zeros((side, side))
    for (row, column), level in zip(places, (0.05, 0.1, 0.2, 0.4), strict=True):
        scene[np.hypot(down - row, right - column) < side / 6] = level * peak
        foci = random.integers(-side // 9, side // 9, (12, 2)) + np.array([row, column], int)
        scene[tuple(foci.T)] += 8 * peak
    psf = np.outer(*[signal.windows.gaussian(13, 1.5)] * 2)
    light = signal.fftconvolve(scene, psf / psf.sum(), "same").clip(0) + 0.02 * peak
    counts = 100.0 + random.poisson(light)
    return Frame(counts, 100 + light, places, np.zeros(4), psf / psf.sum(), 3.5, light.min() ** 0.5)


def aperture_fluxes(image: Array, places: Array, radius: float) -> Array:
    """Less the median of a ring around each."""
    fluxes, reach = [], round(2 * radius) + 1
    for place in places:
        near = tuple(slice(max(int(at) - reach, 0), int(at) + reach) for at in place)
        part, corner = image[near], np.array([side.start for side in near])
        distance = np.hypot(*(np.indices(part.shape) - (place - corner)[:, None, None]))
        ring = (distance > 1.3 * radius) & (distance < 1.9 * radius)
        fluxes.append(np.sum(part[distance <= radius] - np.median(part[ring])))
    return np.array(fluxes)


def linearity(image: Array, frame: Frame, radius: float = 2) -> float:
    """The share of their light that faint stars show, over that of bright ones.

    `radius` is in FWHM. What this frame's own noise adds to the apertures is taken out.
    """
    shares = aperture_fluxes(image, frame.places, radius * frame.fwhm) / frame.fluxes
    noise = aperture_fluxes(frame.counts - frame.expected, frame.places, radius * frame.fwhm)
    shares -= noise / frame.fluxes
    is_faint = frame.fluxes == frame.fluxes.min()
    return float(shares[is_faint].mean() / shares[~is_faint].mean())


def peaks(image: Array, level: Array, height: float) -> Array:
    """True at local maxima that are so high above `level`, and not at the very edge."""
    found = (image == ndimage.maximum_filter(image, 3)) & (image - level > height)
    return np.pad(found[4:-4, 4:-4], 4)


def rises(before: Array, after: Array, sigma: float) -> Array:
    """For each peak over 10 sigma, its height afterwards over its height before."""
    level = ndimage.median_filter(before, 25)
    found = peaks(before, level, 10 * sigma)
    return np.asarray((ndimage.maximum_filter(after, 3) - level)[found] / (before - level)[found])


def invented(image: Array, frame: Frame) -> int:
    """Peaks over 5 sigma with no object within a FWHM."""
    found = np.argwhere(peaks(image, ndimage.median_filter(frame.expected, 25), 5 * frame.sigma))
    gaps = np.hypot(*(found[:, None] - frame.places).transpose(2, 0, 1))
    return int(np.sum(gaps.min(axis=1) > frame.fwhm))


def shifts(image: Array, frame: Frame) -> Array:
    """Of the centroids of the brighter stars, in pixels."""
    light, errors, reach = image - np.median(image), [], round(1.5 * frame.fwhm) + 1
    for place in frame.places[frame.fluxes > frame.fluxes.min()]:
        near = tuple(slice(round(at) - reach, round(at) + reach + 1) for at in place)
        centre = np.add(ndimage.center_of_mass(light[near]), [side.start for side in near])
        errors.append(np.hypot(*(centre - place)))
    return np.array(errors)
