"""A page or a volume as 8 bits to look at."""

import math
from typing import NamedTuple

import numpy as np

from tvis_cli.files.picture import Page
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import UINT8

_DIM = 0.25  # of full scale: darker deep pictures are brightened for display
# Highlights this many times further above the median than the shadows lie below it hide the rest.
_POINTS_ON_A_SKY = 15
_GAP = 3  # pixels between two sections


class Stretch(NamedTuple):
    black: float
    white: float
    knee: float | None = None  # this far above black, an arcsinh turns from linear to logarithmic


def _stretch(page: Page, pixels: Array) -> Stretch:
    """Full scale for ordinary pictures; the data's own range where that would show nothing."""
    values = pixels[:: max(len(pixels) // 512, 1), :, : page.colours]
    values = values[np.isfinite(values) & (values != page.nodata)].astype(float)
    black, white = page.storage.range
    if not values.size or (page.storage.bits <= 8 and black == 0):
        return Stretch(black, white)
    low, dark, sky, high, peak = np.quantile(values, (0.001, 0.16, 0.5, 0.999, 0.9999)).tolist()
    if peak - sky > _POINTS_ON_A_SKY * (sky - dark) > 0:
        return Stretch(max(sky - 3 * (sky - dark), low), peak, knee=4 * (sky - dark))
    fits = black == 0 and low > -_DIM * white and _DIM * white < high < (1 + _DIM) * white
    return Stretch(black, white) if high <= low or fits else Stretch(low, high)


def _as_bytes(page: Page, pixels: Array, shown: Stretch) -> Array:
    values, span = pixels[..., : page.colours] - np.float64(shown.black), shown.white - shown.black
    if shown.knee:
        values, span = np.arcsinh(values / shown.knee), math.asinh(span / shown.knee)
    levels = UINT8.store(values, 255 / span)
    if levels.shape[2] == 1:
        return levels[..., 0]
    if page.colour == "cmyk":
        return ((255.0 - levels[..., :3]) * (1 - levels[..., 3:] / 255)).astype(np.uint8)
    return np.pad(levels[..., :3], ((0, 0), (0, 0), (0, max(3 - page.colours, 0))))


class Viewer:
    """Shows results like the input that it was made with."""

    def __init__(
        self, page: Page, pixels: Array, depth_scale: float, whole: Array | None = None
    ) -> None:
        """`whole` is the picture of which `pixels` is a crop."""
        self._page, self._depth_scale = page, depth_scale
        if pixels.ndim == 3:
            self._stretch = _stretch(page, pixels if whole is None else whole)
        else:  # the sections go through the line with most in it
            spreads = np.array([np.nan_to_num(plane).std(axis=(1, 2)) for plane in pixels])
            self._plane, self._row = np.unravel_index(spreads.argmax(), spreads.shape)

    def shown(self, pixels: Array) -> Array:
        """A volume is an xy section over an xz one, with a range of its own: its peaks grow."""
        if pixels.ndim == 3:
            upright = pixels[::-1] if self._page.is_bottom_up else pixels
            return _as_bytes(self._page, upright, self._stretch)
        heights = np.arange(0, len(pixels), max(self._depth_scale, 0.1)).astype(int)
        sections = np.concatenate([pixels[self._plane], pixels[heights, self._row]]).astype(float)
        low, high = np.quantile(np.nan_to_num(sections), (0.001, 0.999)).tolist()
        shown = _as_bytes(self._page, sections, Stretch(low, high if high > low else low + 1))
        return np.insert(shown, [pixels.shape[1]] * _GAP, 255, axis=0)
