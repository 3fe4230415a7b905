"""Find the isolated, unsaturated points of a picture that are as narrow as most."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.sky import background
from tvis_cli.model.arrays import Array
from tvis_cli.model.sky import binned, unbinned

_SKY_CELL = 6
# The Gaussian sigmas of the filters that are tried, and how many peaks vote between them.
_WIDTHS, _VOTERS = (0.7, 1.1, 1.7, 2.6, 4.0, 6.0), 40
# In deviations of the filtered noise: a neighbour, and a star worth measuring. That is the
# lower figure if there are few stars, and the higher if that leaves this many.
_DETECTED, _MEASURABLE, _AMPLE = 4.0, (5.5, 10.0), 40
# A pixel this far above the noise, whose neighbours have less than this share of it, is a defect.
_HOT, _SKIRT = 5.0, 0.1
# No peak above this share of a star may lie within this many of its sigmas.
_RIVAL, _ALONE = 0.15, 6.0
# Galaxies, pairs and burnt-out stars are wider than this share of all points, and stars are within
# this factor of that width.
_NARROW_SHARE, _ALIKE = 0.3, 1.2
_MOST_STARS = 400


@dataclass(frozen=True, kw_only=True)
class Stars:
    light: Array  # above the sky, and 0 where missing
    noise: float
    places: Array  # rows and columns, to a fraction of a pixel
    points: Array  # likewise, of those and of the other isolated points, the highest first
    sigma: float  # of a Gaussian as wide as they are
    candidates: int  # how many measurable peaks were looked at


def deviation(values: Array) -> float:
    """From the dark half, which stars leave alone."""
    low, middle = np.quantile(values[::2, ::2], (0.16, 0.5))
    return float(max(middle - low, 1e-6 * values.max(), 1e-30))


def above_sky(brightness: Array) -> Array:
    level, _ = background(binned(brightness, _SKY_CELL))
    sky = unbinned(level, _SKY_CELL, [np.arange(length) for length in brightness.shape])
    light = np.nan_to_num(brightness - sky).astype(np.float32)
    beside = ndimage.maximum_filter(light, footprint=[[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    noise = deviation(light)
    is_hot = (light > _HOT * noise) & (beside < _SKIRT * light + 2 * noise)
    return np.where(is_hot & (beside < 3 * _SKIRT * light), beside, light)


def _peaks(light: Array, sigma: float) -> tuple[Array, Array]:
    """Their places and their heights in deviations, highest first."""
    smooth = ndimage.gaussian_filter(light, sigma, truncate=3)
    heights = smooth - ndimage.uniform_filter(smooth, round(8 * sigma) | 1)
    heights /= deviation(heights)
    is_peak = (heights > _DETECTED) & (smooth == ndimage.maximum_filter(smooth, 3))
    order = np.argsort(-heights[is_peak], kind="stable")
    return np.argwhere(is_peak)[order], heights[is_peak][order]


def cut_out(light: Array, places: Array, reach: int) -> Array:
    """The squares around whole `places`. What lies outside the picture is 0."""
    down, across = places.T[:, :, None] + np.arange(-reach, reach + 1)
    squares = light[
        down.clip(0, len(light) - 1)[:, :, None], across.clip(0, light.shape[1] - 1)[:, None]
    ]
    inside = ((down >= 0) & (down < len(light)))[:, :, None]
    return np.asarray(squares * (inside & ((across >= 0) & (across < light.shape[1]))[:, None]))


def _moments(light: Array, places: Array, sigma: float) -> tuple[Array, Array]:
    """Each point's centre, and the sigma of the Gaussian window that fits it."""
    reach = math.ceil(4 * sigma) + 2
    squares, steps = cut_out(light, places, reach), np.arange(-reach, reach + 1)
    shifts, widths = np.zeros((2, len(places), 1)), np.full((len(places), 1), sigma)
    for _ in range(12):
        offsets = steps - shifts
        down, across = np.exp(-0.5 * (offsets / widths) ** 2)
        seen = squares * down[:, :, None] * across[:, None]
        profiles = np.array([seen.sum(axis=2), seen.sum(axis=1)])
        profiles /= np.maximum(profiles.sum(axis=2, keepdims=True), 1e-30)
        shifts = np.clip(shifts + 1.5 * np.sum(profiles * offsets, 2, keepdims=True), -reach, reach)
        spread = np.sum(profiles * offsets**2, axis=(0, 2))[:, None]
        widths = np.sqrt(spread.clip(0.4**2, reach**2 / 4))
    return places + shifts[..., 0].T, widths[:, 0]


def _is_alone(places: Array, heights: Array, chosen: Array, distance: float) -> Array:
    from scipy.spatial import KDTree

    near = KDTree(places).query_ball_point(places[chosen], distance)
    rivals = (
        np.sum(heights[others] > _RIVAL * heights[star])
        for star, others in zip(chosen, near, strict=True)
    )
    return np.fromiter(rivals, int) == 1


def find_stars(brightness: Array, unusable: Array) -> Stars:
    """`brightness` has NaN where missing, and `unusable` marks what is burnt out."""
    light = above_sky(brightness)
    found = {sigma: _peaks(light, sigma) for sigma in _WIDTHS if 12 * sigma < min(light.shape)}
    sigma = max(found, key=lambda s: np.log(found[s][1][:_VOTERS] / _DETECTED).sum())
    (places, heights), noise = found[sigma], deviation(light)
    spoiled = unusable | np.isnan(brightness)
    faintest = np.clip(heights[:_AMPLE].min(initial=np.inf), *_MEASURABLE)
    chosen = np.flatnonzero(heights >= faintest)
    chosen = chosen[~cut_out(spoiled, places[chosen], math.ceil(2 * sigma)).any(axis=(1, 2))]
    chosen = chosen[:_MOST_STARS]
    if not len(chosen):
        return Stars(
            light=light,
            noise=noise,
            places=places[:0],
            points=places[:0],
            sigma=sigma,
            candidates=0,
        )
    centres, widths = _moments(light, places[chosen], sigma)
    sigma = float(np.quantile(widths, _NARROW_SHARE))
    is_alike = np.abs(np.log(widths / sigma)) < math.log(_ALIKE)
    is_inside = np.minimum(centres, np.subtract(light.shape, 1) - centres).min(axis=1) > 4 * sigma
    is_point = is_inside & _is_alone(places, heights, chosen, _ALONE * sigma)
    return Stars(
        light=light,
        noise=noise,
        places=centres[is_point & is_alike],
        points=centres[is_point],
        sigma=sigma,
        candidates=len(chosen),
    )
