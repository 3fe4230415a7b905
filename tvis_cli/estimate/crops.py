"""A few crops that stand for a large image."""

from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array, Shape, Window

_MOST_CANDIDATES_A_SIDE = 24
_SAMPLES_A_SIDE = 32


class Crop(NamedTuple):
    window: Window
    weight: float  # the share of the image that it stands for


def _candidates(shape: Shape, side: int) -> list[Window]:
    def spans(length: int) -> list[slice]:
        size = min(side, length)
        count = min(-(-length // size), _MOST_CANDIDATES_A_SIDE)
        return [slice(at, at + size) for at in np.linspace(0, length - size, count).astype(int)]

    return [(rows, columns) for rows in spans(shape[0]) for columns in spans(shape[1])]


def _detail(pixels: Array, missing: Array | None, window: Window) -> float:
    """The mean difference between samples a few pixels apart, which blur does not erase."""
    crop = pixels[window]
    step = max(max(crop.shape[:2]) // _SAMPLES_A_SIDE, 1)
    samples = crop[::step, ::step].astype(float)
    if missing is not None:
        samples[missing[window][::step, ::step]] = np.nan
    with np.errstate(invalid="ignore"):
        differences = np.abs(np.concatenate([np.diff(samples, axis=a).ravel() for a in (0, 1)]))
    return float(differences[np.isfinite(differences)].sum()) / max(differences.size, 1)


def _ranked(pixels: Array, missing: Array | None, side: int) -> tuple[list[Window], Array]:
    windows = _candidates((pixels.shape[0], pixels.shape[1]), side)
    detail = np.array([_detail(pixels, missing, window) for window in windows])
    # Rounded, so that equal crops stay in one order at every scale of the data.
    detail = np.round(detail / (detail.max() or 1), 6) + 1e-6
    order = np.argsort(detail, kind="stable")
    return [windows[index] for index in order], detail[order]


def representative_crops(pixels: Array, missing: Array | None, side: int, count: int) -> list[Crop]:
    """Drawn in proportion to their detail, so a small subject is not missed, and weighted back."""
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
    """Evenly from the blankest to the most detailed."""
    windows = _ranked(pixels, missing, side)[0]
    return [windows[n] for n in np.unique(np.linspace(0, len(windows) - 1, count).astype(int))]


def most_detailed(pixels: Array, missing: Array | None, side: int, count: int = 1) -> list[Window]:
    return _ranked(pixels, missing, side)[0][::-1][:count]
