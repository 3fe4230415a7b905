"""The mean of many stars, without their neighbours, and smooth where the noise outweighs it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from tvis_cli.estimate.blur.stars.finding import FEWEST_STARS, Stars, cut_out
from tvis_cli.estimate.camera.white_noise import MEDIAN_OF_ABS_NORMAL
from tvis_cli.model.arrays import Array

REACH = 9  # of the kernel, in the stars' sigmas
_CORE_RADIUS = 2.5  # likewise, of the part by which a star is judged
_SKY_RADIUS = 4  # likewise, beyond which there is only sky
_MAX_SKY_OVER_NOISE = 1.5
_ROUNDS = 3
# Stars differ by this share of their light even without noise, from sampling and optics.
_UNEVENNESS = 0.02
_MIN_NEIGHBOUR_SIGMAS = 3.5  # a pixel this far above the mean star belongs to a neighbour
_MAX_MISFIT_OVER_MEDIAN = 2.0  # a core that fits worse is no star's
_SPLINE_MARGIN = 4
_NEGLIGIBLE_LIGHT = 5e-4
# Further out than this many deviations, the mean's difference from a smooth profile is real.
_REAL_DETAIL = 2.0


class Stack(NamedTuple):
    kernel: Array
    used: int
    misfit: float  # of a typical star's core beyond its noise, as a share of its light
    clutter: float  # how far its surroundings are from flat beyond the noise, over its height


class Mean(NamedTuple):
    star: Array
    heights: Array  # of each star, over that of the mean
    errors: Array  # what each differs by
    weights: Array  # of each star's pixels, times its height
    used: int
    misfit: float


def _aligned(stars: Stars, reach: int) -> Array:
    whole = np.rint(stars.places).astype(int)
    squares = cut_out(stars.light, whole, reach + _SPLINE_MARGIN).astype(float)
    inner = np.s_[_SPLINE_MARGIN:-_SPLINE_MARGIN]
    return np.array(
        [
            ndimage.shift(square, shift, order=3, mode="nearest")[inner, inner]
            for square, shift in zip(squares, whole - stars.places, strict=True)
        ]
    )


def _moffat(parameters: Array, places: Array) -> Array:
    down, right = places
    height, a, b, c, inverse_beta, _ = parameters
    squares = (a * down) ** 2 + (b * right + c * down) ** 2
    return np.asarray(height * (1 + inverse_beta * squares) ** (-1 / inverse_beta))


def real_share(detail: Array, error: Array, sigma: float) -> Array:
    power = ndimage.gaussian_filter((detail / error) ** 2, max(sigma / 2, 1))
    return np.asarray(np.clip(1 - _REAL_DETAIL**2 / np.maximum(power, 1e-9), 0, 1))


def calmed(stack: Mean, sigma: float) -> Array:
    """An oval Moffat profile on a pedestal is fitted, and only what clearly differs is kept."""
    mean, error = stack.star, np.sum(stack.weights * stack.heights, axis=0) ** -0.5
    places = np.indices(mean.shape) - len(mean) // 2
    width = 1 / (sigma * math.sqrt(2))
    tolerance = error + 0.1 * np.abs(mean)
    fit = optimize.least_squares(
        lambda p: ((_moffat(p, places) + p[-1] - mean) / tolerance).ravel(),
        [mean.max(), width, width, 0, 0.25, 0],
        bounds=([0, 0, 0, -np.inf, 0.01, -np.inf], [np.inf] * 4 + [0.6, np.inf]),
        loss="soft_l1",
        x_scale="jac",
    ).x
    smooth = _moffat(fit, places)
    detail = mean - fit[-1] - smooth
    kept = real_share(detail, error, sigma)
    return np.maximum(smooth + kept * detail, 0) * (np.hypot(*places) <= len(mean) / 2)


def spare_rings(kernel: Array) -> int:
    """How many of the kernel's outer rings of pixels hold next to no light."""
    rings = np.abs(np.indices(kernel.shape) - len(kernel) // 2).max(axis=0)
    light = np.bincount(rings.ravel(), kernel.ravel())[::-1].cumsum()
    return int(np.searchsorted(light, _NEGLIGIBLE_LIGHT * light[-1]))


def mean_of(squares: Array, noise: float, sigma: float) -> Mean:
    """The stars lie in the middles of their squares."""
    reach = squares.shape[1] // 2
    core = np.hypot(*np.indices(squares.shape[1:]) - reach) <= max(_CORE_RADIUS * sigma, 1.5)
    heights = squares[:, core].max(axis=1)[:, None, None]
    mean = np.median((squares / heights)[np.argsort(-heights.ravel())[:25]], axis=0)
    for _ in range(_ROUNDS):
        heights = (squares[:, core] @ mean[core] / (mean[core] @ mean[core]))[:, None, None]
        errors = squares - heights * mean
        variances = noise**2 + (_UNEVENNESS * heights) ** 2 * (np.abs(mean) + 1e-3)
        misshapen = np.sqrt(np.mean((errors**2 / variances)[:, core], axis=1))
        best = np.sort(misshapen)[:FEWEST_STARS]
        is_star = misshapen <= max(_MAX_MISFIT_OVER_MEDIAN * np.median(misshapen), best[-1])
        stray = (
            ndimage.maximum_filter(errors > _MIN_NEIGHBOUR_SIGMAS * np.sqrt(variances), (1, 3, 3))
            & ~core
        )
        weights = heights / variances * is_star[:, None, None] * np.where(stray, 1e-6, 1)
        total = np.sum(weights * heights, axis=0)
        mean = np.sum(weights * squares, axis=0) / total
    beyond_noise = np.mean(errors[:, core] ** 2, axis=1) - noise**2
    misfit = np.median(beyond_noise / heights.ravel() ** 2) / np.mean(mean[core] ** 2)
    used, errors = int(is_star.sum()), squares - heights * mean
    return Mean(mean, heights, errors, weights, used, math.sqrt(max(misfit, 0)))


def _clutter(mean: Mean, stars: Stars) -> float:
    around = (
        np.hypot(*np.indices(mean.star.shape) - len(mean.star) // 2) > _SKY_RADIUS * stars.sigma
    )
    deviations = np.median(np.abs(mean.errors[:, around]), axis=1) / MEDIAN_OF_ABS_NORMAL
    beyond_noise = np.median(deviations) - _MAX_SKY_OVER_NOISE * stars.noise
    return float(beyond_noise / (np.median(mean.heights) * mean.star.max()))


def stacked(stars: Stars) -> Stack:
    mean = mean_of(_aligned(stars, math.ceil(REACH * stars.sigma)), stars.noise, stars.sigma)
    kernel = calmed(mean, stars.sigma)
    spare = spare_rings(kernel)
    kernel = kernel[spare : len(kernel) - spare, spare : len(kernel) - spare]
    return Stack(kernel / kernel.sum(), mean.used, mean.misfit, _clutter(mean, stars))
