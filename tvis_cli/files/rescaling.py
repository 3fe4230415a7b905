"""Whether values stay as they are in another storage, or white stays white."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from tvis_cli.errors import Notice, OutputError
from tvis_cli.files.picture import Page, Picture
from tvis_cli.model.samples import Range, Storage

# Noise takes a floating-point picture this far past black and white, and that may be clipped.
_FLOAT_SLACK = 0.5
# Floating point that stays under this share of white is in some other unit.
_FAINTEST_FLOAT = 0.01
# Integers that stay under this share of white have fewer bits than their type.
_FAINTEST_INTEGER = 1 / 8


class Rescaling:
    """A picture's pages all go the same way. What is worth saying is added to `notes`."""

    def __init__(self, picture: Picture[Any], name: str, is_own: bool, notes: list[Notice]) -> None:
        self._picture, self._name, self._is_own, self._notes = picture, name, is_own, notes

    @cached_property
    def _extremes(self) -> Range:
        low, high = math.inf, -math.inf
        for page in self._picture.pages:
            pixels = page.load()[..., : page.colours]
            known = pixels[np.isfinite(pixels) & (pixels != page.nodata)]
            if known.size:
                low, high = min(low, float(known.min())), max(high, float(known.max()))
        return Range(low, high) if low <= high else Range(0, 0)

    def _fit(self, page: Page, target: Storage) -> bool:
        source, (lowest, highest) = page.storage, target.range
        if (
            not source.is_float
            and lowest <= source.range.lowest
            and source.range.highest <= highest
        ):
            return True
        low, high = self._extremes
        is_fractional = source.is_float and high <= 1 + _FLOAT_SLACK
        return lowest <= low and high <= highest and not is_fractional

    def _require_a_picture(self, page: Page, target: Storage) -> None:
        """Data in its own units has no white, and must not be clipped away unnoticed."""
        source = page.storage
        if page.scale.has_white and source.range.lowest == 0 and target.bits >= source.bits:
            return
        (low, high), white = self._extremes, page.scale.unit
        slack = _FLOAT_SLACK if source.is_float else 0
        is_counts = not (source.is_float or page.scale.has_white)
        if (
            is_counts
            or low < -slack
            or high > white + slack
            or (source.is_float and 0 < high < _FAINTEST_FLOAT)
        ):
            raise OutputError.about(
                self._name,
                f"its values, {low:g} to {high:g}, do not fit {target} "
                "samples; add --normalize stretch, or write floating point (TIFF, FITS or .npy)",
            )
        if target.bits < source.bits and not source.is_float and high < _FAINTEST_INTEGER * white:
            self._notes.append(
                Notice(
                    "output-dark",
                    f"its values reach only {high:g} of {white:g}, so as {target} it is nearly "
                    "black; add --normalize stretch",
                )
            )

    def are_kept(self, page: Page, target: Storage) -> bool:
        """Measurements keep their values in floating point, and in their own format if they fit."""
        if target == page.storage or target.is_float:
            return target == page.storage or page.scale.is_physical
        if target.dtype == page.storage.dtype and target.range.lowest < 0:
            return True  # signed samples are measurements, and the wider type holds them
        is_counts = not (page.storage.is_float or page.scale.has_white)
        says_units = page.scale.is_physical and self._is_own
        if (is_counts or says_units) and self._fit(page, target):
            return True
        self._require_a_picture(page, target)
        if says_units:
            gain = target.range.span / page.scale.unit
            self._notes.append(
                Notice(
                    "values-scaled",
                    f"to fit {target} samples, its values are multiplied by {gain:.4g}",
                )
            )
        return False
