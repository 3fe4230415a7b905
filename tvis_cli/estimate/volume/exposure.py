"""Signs that a volume's planes were not recorded alike: a full sensor, or a fading dye."""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.planes import Planes

_FEWEST_SATURATED = 8
_MIN_PILE_UP = 3  # at the highest value, over the count in the hundredth of the range below it
_FEWEST_PLANES = 3  # on each side of the focus
_DARK_SHARE = 0.01


def is_saturated(planes: Planes) -> bool:
    """Whether values pile up at the highest one, where otherwise they would thin out."""
    lowest, highest = planes.survey.lowest, planes.survey.highest
    near = highest - (highest - lowest) / 100
    at_top = sum(int(np.count_nonzero(plane == highest)) for plane in planes.pixels)
    below = sum(int(np.count_nonzero(plane >= near)) for plane in planes.pixels) - at_top
    has_levels = planes.observation.storage.is_float or highest - lowest >= 100
    return has_levels and at_top >= max(_FEWEST_SATURATED, _MIN_PILE_UP * below)


def _detail(plane: Array) -> float:
    """The slopes' product one pixel apart, in which white noise has no part."""
    slopes = plane[:, 2:] - plane[:, :-2]
    return float(np.nanmean(slopes[1:] * slopes[:-1]))


def bleached_share(planes: Planes, index: int) -> float:
    """Of the light, from a widefield stack's first plane to its last.

    Each plane gets the whole specimen's light, less what has spread out of view. That loss is alike
    on both sides of the focus, so a steady fall across it is the dye's.
    """
    places = np.arange(planes.shape[0])
    light, details, darkest = np.full(len(places), np.nan), np.zeros(len(places)), np.inf
    for at in places.tolist():
        plane = planes.plane((at,), index)
        if np.isnan(plane).mean() < _DARK_SHARE and min(plane.shape) > 2:
            light[at], details[at] = np.nanmean(plane), _detail(plane)
            darkest = min(darkest, np.nanquantile(plane, _DARK_SHARE))
    light -= darkest
    weights = np.maximum(details - np.quantile(details, 0.25), 0) ** 2
    if not weights.any():
        return 0.0
    focus = np.average(places, weights=weights)
    away = np.arange(1, int(min(focus, places[-1] - focus)) + 1)
    before, after = (np.interp(focus + sign * away, places, light) for sign in (-1, 1))
    usable = (before > 0) & (after > 0)
    if usable.sum() < max(_FEWEST_PLANES, len(places) / 4):
        return 0.0
    rates = np.log(before[usable] / after[usable]) / (2 * away[usable])
    return float(1 - np.exp(-max(np.quantile(rates, 0.25), 0) * places[-1]))
