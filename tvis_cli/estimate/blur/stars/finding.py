"""Find the isolated, unsaturated points of a picture that are as narrow as most."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.stars.shapes import shapes_of
from tvis_cli.estimate.sky import background
from tvis_cli.model.arrays import Array
from tvis_cli.model.sky import binned, unbinned

_SKY_CELL = 6
_FILTER_SIGMAS = (0.7, 1.1, 1.7, 2.6, 4.0, 6.0)  # of the Gaussian filters that are tried
_VOTING_PEAKS = 40  # that choose between them
_MIN_PEAK_SIGMAS = 4.0  # in deviations of the filtered noise
# A star is measured from the first height on, or from the second if that leaves enough.
_MIN_STAR_SIGMAS = (5.5, 10.0)
_ENOUGH_STARS = 40
_MIN_HOT_SIGMAS = 5.0  # above the sky, for a hot pixel
_MAX_HOT_NEIGHBOUR = 0.1  # as a share of that pixel. A star's neighbours are brighter
_MAX_NEIGHBOUR_HEIGHT = 0.15  # as a share of an isolated star's
_ISOLATION_RADIUS = 6.0  # in its sigmas
# Galaxies, pairs and burnt-out stars are wider than this share of all points.
_NARROW_SHARE = 0.3
_MAX_WIDTH_RATIO = 1.2  # between a star and those narrow points
_MOST_STARS = 400
_MOST_COUNTED = 100  # of the peaks, since fainter ones seldom measure alike
_BRIGHTEST = 25  # among which stars are common, even where a galaxy's knots outnumber them
_TWIN_WIDTHS = 0.06  # the logarithm of their ratio
FEWEST_STARS = 3
_THINNEST_STAR = 0.47  # a sigma
_THINNEST_POINT = 0.45  # across its length, over the brightest stars
_WIDEST_POINT = 2  # over the stars' sigma. Wider peaks lie on an edge, such as an overscan's
_MAX_AXIS_RATIO_OVER_USUAL = 2


@dataclass(frozen=True, kw_only=True)
class Stars:
    light: Array  # above the sky, and 0 where missing
    noise: float
    places: Array  # rows and columns, to a fraction of a pixel
    points: Array  # likewise, of those and of the other isolated points, the highest first
    sigma: float  # of a Gaussian as wide as they are
    candidates: int  # how many measurable peaks were looked at


def deviation(values: Array) -> float:
    """The noise's standard deviation, from the darker half, which holds no stars."""
    low, middle = np.quantile(values[::2, ::2], (0.16, 0.5))
    return float(max(middle - low, 1e-6 * values.max(), 1e-30))


def above_sky(brightness: Array) -> Array:
    level, _ = background(binned(brightness, _SKY_CELL))
    sky = unbinned(level, _SKY_CELL, [np.arange(length) for length in brightness.shape])
    light = np.nan_to_num(brightness - sky).astype(np.float32)
    pairs = ([[1, 0, 1]], [[1], [0], [1]])
    beside = np.minimum(*(ndimage.maximum_filter(light, footprint=pair) for pair in pairs))
    noise = deviation(light)
    is_hot = (light > _MIN_HOT_SIGMAS * noise) & (beside < _MAX_HOT_NEIGHBOUR * light + 2 * noise)
    return np.where(is_hot & (beside < 3 * _MAX_HOT_NEIGHBOUR * light), beside, light)


def _peaks(light: Array, sigma: float) -> tuple[Array, Array]:
    """Their places and their heights in deviations, highest first."""
    smooth = ndimage.gaussian_filter(light, sigma, truncate=3)
    heights = smooth - ndimage.uniform_filter(smooth, round(8 * sigma) | 1)
    heights /= deviation(heights)
    is_peak = (heights > _MIN_PEAK_SIGMAS) & (smooth == ndimage.maximum_filter(smooth, 3))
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


def _star_width(shapes: Array) -> float:
    """The sigma of the narrowest common kind of point, of those with these shapes.

    Hot pixels and cosmic rays are passed over, unless most points are as thin as they are.
    """
    lengthening = np.hypot(shapes[:, 1], shapes[:, 2])
    usual = np.quantile(lengthening[:_BRIGHTEST], _NARROW_SHARE)
    is_round = lengthening <= usual + math.log(_MAX_AXIS_RATIO_OVER_USUAL) / 2
    widths = np.exp(shapes[is_round, 0])
    is_thin = widths / np.exp(lengthening[is_round]) < _THINNEST_STAR
    widths = widths if is_thin.mean() > 1 / 2 else widths[~is_thin]
    narrow, brightest = np.quantile(widths, _NARROW_SHARE), widths[:_BRIGHTEST]
    twins = np.sum(np.abs(np.log(brightest / brightest[:, None])) < _TWIN_WIDTHS, axis=1)
    narrower = brightest[(twins >= FEWEST_STARS) & (_MAX_WIDTH_RATIO * brightest < narrow)]
    return float(np.quantile(narrower, _NARROW_SHARE) if narrower.size else narrow)


def _is_alone(places: Array, heights: Array, chosen: Array, distance: float) -> Array:
    from scipy.spatial import KDTree

    near = KDTree(places).query_ball_point(places[chosen], distance)
    rivals = (
        np.sum(heights[others] > _MAX_NEIGHBOUR_HEIGHT * heights[star])
        for star, others in zip(chosen, near, strict=True)
    )
    return np.fromiter(rivals, int) == 1


def find_stars(brightness: Array, unusable: Array) -> Stars:
    """`brightness` has NaN where missing, and `unusable` marks what is burnt out."""
    light = above_sky(brightness)
    found = {
        sigma: _peaks(light, sigma) for sigma in _FILTER_SIGMAS if 12 * sigma < min(light.shape)
    }
    sigma = max(found, key=lambda s: np.log(found[s][1][:_VOTING_PEAKS] / _MIN_PEAK_SIGMAS).sum())
    (places, heights), noise = found[sigma], deviation(light)
    spoiled = unusable | np.isnan(brightness)
    faintest = np.clip(heights[:_ENOUGH_STARS].min(initial=np.inf), *_MIN_STAR_SIGMAS)
    chosen = np.flatnonzero(heights >= faintest)
    chosen = chosen[~cut_out(spoiled, places[chosen], math.ceil(2 * sigma)).any(axis=(1, 2))]
    chosen = chosen[:_MOST_STARS]
    if not len(chosen):
        none = places[:0]
        return Stars(light=light, noise=noise, places=none, points=none, sigma=sigma, candidates=0)
    shapes = shapes_of(cut_out(light, places[chosen], round(6 * sigma) + 2), noise, sigma).values
    centres, sigma = places[chosen] + 2 * sigma * shapes[:, 3:], _star_width(shapes)
    is_alike = np.abs(shapes[:, 0] - math.log(sigma)) < math.log(_MAX_WIDTH_RATIO)
    across = np.exp(shapes[:, 0] - np.hypot(shapes[:, 1], shapes[:, 2]))
    is_real = across > _THINNEST_POINT * np.max(across[is_alike][:FEWEST_STARS], initial=0)
    is_real &= across < _WIDEST_POINT * sigma
    chosen, centres, is_alike = chosen[is_real], centres[is_real], is_alike[is_real]
    is_inside = np.minimum(centres, np.subtract(light.shape, 1) - centres).min(axis=1) > 4 * sigma
    is_point = is_inside & _is_alone(places, heights, chosen, _ISOLATION_RADIUS * sigma)
    return Stars(
        light=light,
        noise=noise,
        places=centres[is_point & is_alike],
        points=centres[is_point],
        sigma=sigma,
        candidates=min(int(is_inside.sum()), _MOST_COUNTED),
    )
