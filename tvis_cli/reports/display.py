"""A page or a volume as 8 bits to look at."""

import math
from typing import NamedTuple

import numpy as np

from tvis_cli.files.picture import Page
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import UINT8
from tvis_cli.runtime.threads import bands, run_all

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
    black, white = page.storage.range
    stride = max(len(pixels) // 512, 1)
    values = pixels[::stride, ::stride, : page.colours]
    values = values[np.isfinite(values) & (values != page.nodata)].astype(float)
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
        return 255 - levels[..., 0] if page.white_is_zero else levels[..., 0]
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
        self._line: tuple[int, int] | None = None
        if pixels.ndim == 3:
            self._stretch = _stretch(page, pixels if whole is None else whole)
        else:  # the sections go through the line with most in it
            spreads = np.array([np.nan_to_num(plane).std(axis=(1, 2)) for plane in pixels])
            self._line = divmod(int(spreads.argmax()), spreads.shape[1])

    @property
    def captions(self) -> list[str]:
        """A caption for each of its `sections`."""
        if self._line is None:
            return ["Whole, stretched alike" if self._stretch.knee else "Whole"]
        plane, row = self._line
        return [f"xy, plane {plane + 1}, each with its own range", f"xz, row {row + 1}"]

    def sections(self, pixels: Array) -> list[Array]:
        """A picture is one. A volume's are xy and xz, with a range of its own: its peaks grow."""
        if self._line is None:
            upright = pixels[::-1] if self._page.is_bottom_up else pixels
            first = _as_bytes(self._page, upright[:1], self._stretch)
            shown = np.empty((len(upright), *first.shape[1:]), np.uint8)

            def work(band: slice) -> None:
                shown[band] = _as_bytes(self._page, upright[band], self._stretch)

            run_all(work, bands(*upright.shape[:2]))
            return [shown]
        plane, row = self._line
        heights = np.arange(0, len(pixels), max(self._depth_scale, 0.1)).astype(int)
        both = np.concatenate([pixels[plane], pixels[heights, row]]).astype(float)
        low, high = np.quantile(np.nan_to_num(both), (0.001, 0.999)).tolist()
        shown = _as_bytes(self._page, both, Stretch(low, high if high > low else low + 1))
        return np.split(shown, [pixels.shape[1]])

    def shown(self, pixels: Array) -> Array:
        """The sections, one over the other."""
        first, *others = self.sections(pixels)
        gap = np.full((_GAP, *first.shape[1:]), 255, np.uint8)
        return np.concatenate([first, gap, *others]) if others else first


def kernel_levels(kernel: Array) -> Array:
    """A kernel as 8 bits, by its square root so that a faint tail still shows."""
    return np.rint(255 * np.sqrt(kernel.clip(0) / kernel.max())).astype(np.uint8)
