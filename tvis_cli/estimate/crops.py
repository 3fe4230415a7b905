"""A few crops that stand for a large image."""

from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.samples import working_dtype

_MOST_CANDIDATES_A_SIDE = 24
_SAMPLES_A_SIDE = 32


class Crop(NamedTuple):
    window: Window
    weight: float  # the share of the image that it stands for


def _starts(length: int, side: int) -> Array:
    size = min(side, length)
    count = min(-(-length // size), _MOST_CANDIDATES_A_SIDE)
    return np.linspace(0, length - size, count).astype(int)


def _ranked(pixels: Array, missing: Array | None, side: int) -> tuple[list[Window], Array]:
    """By the mean difference between samples a few pixels apart, which blur does not erase."""
    high, wide = (min(side, length) for length in pixels.shape[:2])
    tops, lefts = (_starts(length, side) for length in pixels.shape[:2])
    step = max(max(high, wide) // _SAMPLES_A_SIDE, 1)
    rows, columns = (
        tops[:, None] + np.arange(0, high, step),
        lefts[:, None] + np.arange(0, wide, step),
    )

    def details_in(lines: Array) -> Array:
        samples = pixels[lines].take(columns, 1).astype(working_dtype(pixels.dtype))
        if missing is not None:
            samples[missing[lines].take(columns, 1)] = np.nan
        samples = np.ascontiguousarray(samples.swapaxes(0, 1))
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.hstack([np.diff(samples, axis=n).reshape(len(lefts), -1) for n in (1, 2)])
        steps[~np.isfinite(steps)] = 0
        return np.abs(steps).sum(axis=1, dtype=float) / max(steps.shape[1], 1)

    detail = np.concatenate([details_in(lines) for lines in rows])
    # Rounded, so that equal crops stay in one order at every scale of the data.
    detail = np.round(detail / (detail.max() or 1), 6) + 1e-6
    order = np.argsort(detail, kind="stable")
    windows = [np.s_[top : top + high, left : left + wide] for top in tops for left in lefts]
    return [windows[index] for index in order], detail[order]


def representative_crops(pixels: Array, missing: Array | None, side: int, count: int) -> list[Crop]:
    """Crops drawn in proportion to their detail, so as to find a small subject, with weights."""
    windows, detail = _ranked(pixels, missing, side)
    if len(windows) <= count:
        return [Crop(window, 1 / len(windows)) for window in windows]
    targets = (np.arange(count) + 0.5) / count * detail.sum()
    chosen, repeats = np.unique(np.searchsorted(np.cumsum(detail), targets), return_counts=True)
    weights = repeats / detail[chosen]
    return [
        Crop(windows[index], float(weight))
        for index, weight in zip(chosen, weights / weights.sum(), strict=True)
    ]


def spread_crops(pixels: Array, missing: Array | None, side: int, count: int) -> list[Window]:
    """Crops that are evenly spread from the blankest to the most detailed."""
    windows = _ranked(pixels, missing, side)[0]
    return [windows[n] for n in np.unique(np.linspace(0, len(windows) - 1, count).astype(int))]


def most_detailed(pixels: Array, missing: Array | None, side: int, count: int = 1) -> list[Window]:
    return _ranked(pixels, missing, side)[0][::-1][:count]
