"""The noise and the sharpness of a picture, as the gauge reads them on some crops."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.camera.levels import LEVELS
from tvis_cli.estimate.crops import Crop, most_detailed, representative_crops
from tvis_cli.estimate.gauge.features import (
    CELL,
    SIDE,
    DisplayRange,
    in_cells,
    in_whole_cells,
    of_planes,
    opponent,
)
from tvis_cli.estimate.gauge.network import answers, weights_of
from tvis_cli.model.arrays import Array
from tvis_cli.model.planes import Planes

FAINTEST_NOISE = 0.001  # the network answers the logarithm of the noise plus this...
LEAST_WIDTH = 0.5  # ...and of the blur's width plus this
BANDS = (0.4, 0.19, 0.08)  # of the noise: fine, middle and coarse, in cycles a pixel
_TYPICAL_CROPS = 18
_DETAILED_CROPS = 6  # where a sharp subject would be
_SURELY_SHARP = 0.1  # a cell's probability of being blurred
_MIN_SHARP_SHARE = 0.5  # of the edges, for a picture or its subject to be sharp


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """Levels are on the scale of lambda, for the mean of the channels."""

    levels: Array  # of brightness, each for an equal share of the picture
    # At each level, for brightness and for colour, in each band: the sigma of white noise as loud.
    noise_by_level: Array
    noise_share: float  # of the variation within a cell, on average
    sharp_share: float  # of the edges
    sharp_crops: float  # the share of the crops in which most edges are sharp
    blurred: float  # the mean probability of blur, over the edges
    width: float  # the sigma of a Gaussian that is as wide as the blur, in pixels

    @property
    def noise(self) -> Array:
        return np.asarray(np.sqrt(np.mean(self.noise_by_level**2, axis=0)))

    @property
    def is_sharp(self) -> bool:
        return self.sharp_share > _MIN_SHARP_SHARE


class Cells(NamedTuple):
    """The network's answers, by crop, row and column."""

    log_noise: Array  # for brightness and then colour, in each band
    log_width: Array
    blurred: Array  # the probability of that
    log_error: Array  # of the noise
    level: Array
    variance: Array


def cells_of(crops: Array) -> Cells:
    """From (crops, channels, rows, columns), each from 0 to 1."""
    mixed = opponent(np.moveaxis(crops, 1, -1))
    cells = answers(weights_of("reader"), of_planes(mixed)).astype(float)
    noise, widths, odds, errors = np.split(cells, np.cumsum([2 * len(BANDS), 2, 1]), axis=-1)
    level, square = (in_cells(mixed[..., 0] ** power) for power in (1, 2))
    blurred = (1 + np.tanh(odds[..., 0] / 2)) / 2
    variance = (square - level**2).clip(0)
    return Cells(noise, widths.mean(axis=-1), blurred, errors[..., 0], level, variance)


def level_at(bands: Array, cycles: Array | float) -> Array:
    return np.asarray(np.interp(cycles, BANDS[::-1], bands[::-1]))


def _sampled(planes: Planes) -> list[Crop]:
    crops = representative_crops(planes.pixels, planes.missing, SIDE, _TYPICAL_CROPS)
    detailed = most_detailed(planes.pixels, planes.missing, SIDE, _DETAILED_CROPS)
    known = [crop.window for crop in crops]
    return crops + [Crop(window, 0.0) for window in detailed if window not in known]


def _by_level(levels: Array, shares: Array) -> list[Array]:
    """Indices of cells, from dark to bright, in groups that stand for equal shares."""
    order = np.argsort(levels, kind="stable")
    order = order[shares[order] > 0]
    groups = np.floor(LEVELS * (np.cumsum(shares[order]) - shares[order]) / shares.sum())
    return [order[groups == group] for group in np.unique(groups)]


def read(planes: Planes, channel: int | None = None) -> Reading | None:
    """None for a picture that is too small or blank. Channels other than RGB are averaged."""
    each = range(planes.count) if channel is None else range(channel, channel + 1)
    return replace(planes, is_opponent=False).once(_read, each)


def _read(planes: Planes, each: range) -> Reading | None:
    shown = DisplayRange.of(planes)
    if min(planes.shape) < 2 * CELL or shown.span <= 0:
        return None
    windows, shares = zip(*_sampled(planes), strict=True)
    crops = np.array([[in_whole_cells(planes.plane(w, c)) for c in each] for w in windows])
    is_known = in_cells(np.isnan(crops).any(axis=1)) == 0
    weights = np.broadcast_to(np.reshape(shares, (-1, 1, 1)), is_known.shape)[is_known]
    if not weights.any():
        return None
    crops = np.array([[shown.scaled(c, planes.camera.has_impulses) for c in one] for one in crops])
    if not planes.observation.is_rgb:
        crops = crops.mean(axis=1, keepdims=True)
    noise, widths, blurred, errors, levels, variances = (one[is_known] for one in cells_of(crops))
    edges = np.sqrt(variances) + 1e-9
    groups, certainty = _by_level(levels, weights), weights * np.exp(-2 * errors)
    by_level = np.exp([np.average(noise[at], 0, certainty[at]) for at in groups]) - FAINTEST_NOISE
    log_width = np.average(widths, weights=edges**2 * blurred + 1e-30)
    crop = np.nonzero(is_known)[0]
    sharp_edges, all_edges = (np.bincount(crop, edges * w) for w in (blurred < _SURELY_SHARP, 1))
    noisy = (np.exp(noise[:, 1]) - FAINTEST_NOISE).clip(0)
    return Reading(
        noise_share=float(np.average(np.minimum(noisy / edges, 1), weights=weights)),
        levels=shown.black + shown.span * np.array([levels[at].mean() for at in groups]),
        noise_by_level=shown.span * by_level.clip(0).reshape(len(groups), 2, -1),
        sharp_share=float(np.average(blurred < _SURELY_SHARP, weights=edges)),
        sharp_crops=float(np.mean(sharp_edges > _MIN_SHARP_SHARE * all_edges)),
        blurred=float(np.average(blurred, weights=edges)),
        width=float(np.exp(log_width) - LEAST_WIDTH),
    )
