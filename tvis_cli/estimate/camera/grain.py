"""A camera's coarse noise, level by level, in a picture that has no blur to set it apart.

Such noise differs severalfold between shadows and highlights, so the flattest patches of the whole
picture understate it. Here each band of brightness is asked for itself. A band is *blank* if most
of its patches hold about the same, as noise does and a scene does not.
"""

from typing import NamedTuple

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.camera.levels import by_level
from tvis_cli.estimate.camera.spectrum import HIGHEST, MIDDLE, PATCH, detrended
from tvis_cli.estimate.camera.white_noise import block_spectra
from tvis_cli.model.arrays import Array
from tvis_cli.model.camera import Grain, at_either_end

_LEVELS = 6
_FEWEST_A_LEVEL = 40
_MOST_CLIPPED = 0.02  # of a patch's pixels
# In a blank band, the patch at this quantile of roughness...
_BLANK_SHARE = 0.3
# ...is at most this much rougher than the one at a tenth. For pure noise it is 1.13.
_MAX_UNEVENNESS = 1.3
# Noise evens out the other bands too, and a few even areas of a scene do not. For the median band.
_MAX_USUAL_UNEVENNESS = 1.4
# Coarse noise is this many times stronger at middle frequencies than at the highest.
_MIN_COARSENESS = 4
# There, anything over this share of white is an even texture, such as a lawn...
_MAX_ROUGHNESS = 0.035
# ...unless the ISO is high, which doubles that. At a low ISO no noise is so coarse.
_HIGH_ISO = 1600
_LOW_ISO = 100

_ORDER = np.add.outer(np.arange(PATCH), np.arange(PATCH))


class BlankPatches(NamedTuple):
    """By their numbers, for each band that is blank."""

    bands: list[Array]
    shares: Array  # of the picture, with those of the bands that each stands in for
    levels: Array


def _powers(patches: Array) -> Array:
    return np.square(block_spectra(detrended(patches), np.float32)).reshape(patches.shape)


def is_high(iso: int | None) -> bool:
    return iso is not None and iso >= _HIGH_ISO


def loudest_grain(white: float, iso: int | None) -> float:
    """At middle frequencies."""
    return white * _MAX_ROUGHNESS * (2 if is_high(iso) else 1)


def blank_patches(patches: Array, white: float, iso: int | None) -> BlankPatches | None:
    """Among those of the brightness. None unless they show coarse noise."""
    usable = np.flatnonzero(np.isfinite(patches).all(axis=(1, 2)))
    if len(usable):
        usable = usable[at_either_end(patches[usable]).mean(axis=(1, 2)) < _MOST_CLIPPED]
    if len(usable) < _LEVELS * _FEWEST_A_LEVEL or (iso and iso <= _LOW_ISO):
        return None
    powers, levels = _powers(patches[usable]), patches[usable].mean(axis=(1, 2))
    roughness, blank = np.sqrt(powers[:, MIDDLE].mean(axis=1)), dict[int, Array]()
    unevenness = []
    for number, band in enumerate(by_level(levels, _LEVELS)):
        least, most = np.quantile(roughness[band], (0.1, _BLANK_SHARE))
        unevenness.append(most / least if least else np.inf)
        if 0 < most < min(_MAX_UNEVENNESS * least, loudest_grain(white, iso)):
            blank[number] = band[roughness[band] <= _MAX_UNEVENNESS * most]
    if not blank or np.median(unevenness) > _MAX_USUAL_UNEVENNESS:
        return None
    mean = powers[np.concatenate(list(blank.values()))].mean(axis=0)
    if mean[MIDDLE].mean() < _MIN_COARSENESS**2 * mean[HIGHEST].mean():
        return None
    nearest = np.abs(np.subtract.outer(range(_LEVELS), list(blank))).argmin(axis=1)
    return BlankPatches(
        bands=[usable[band] for band in blank.values()],
        shares=np.bincount(nearest) / _LEVELS,
        levels=np.array([levels[band].mean() for band in blank.values()], float),
    )


def grain_in(patches: Array, blank: BlankPatches) -> Grain:
    """Of any plane."""
    each = np.array([_powers(patches[band]).mean(axis=0) for band in blank.bands], float)
    each[:, _ORDER < 2] = each[:, _ORDER == 2].mean(axis=1, keepdims=True)  # detrended away
    mean = np.tensordot(blank.shares, each, 1)
    return Grain(
        variances=cells.unfolded(mean),
        roughness=float(np.sqrt(mean[MIDDLE].mean())),
        blank_share=len(blank.bands) / _LEVELS,
        loudness=(blank.levels, each.mean(axis=(1, 2)) / (mean.mean() or 1)),
    )
