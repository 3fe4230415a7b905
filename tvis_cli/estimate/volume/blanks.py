"""Regions of a volume that hold one value in place of data: dropped planes, or a shift's fill."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from tvis_cli.model.arrays import Array

_SAMPLED_PIXELS = 250_000  # of each plane
_RIM = 2  # voxels from the region: nearer ones may have been interpolated with it
_FEWEST_RIM_VOXELS = 30
# Darkness fades into the data around it, and fill does not. Of a rim, all but this share...
_FADING_SHARE = 0.1
# ...lies so many times its noise above the fill, and this share of the way to the usual value.
_MIN_STEP_IN_NOISE = 3
_MIN_STEP_OF_USUAL = 0.02
# Where neighbours differ by so many of their smallest steps, no 5x5 patch is flat by chance.
_NOISY_LEVELS = 3
_UNMIXED_SHARE = 0.9  # of the step up from the fill, in the first line against the second
_RISING_SHARE = 0.8  # the same, in the second line against the third
_MOST_FILL = 0.75  # of the planes that have any data


def _flat_patches(plane: Array) -> Array:
    """True in the middle of each 3x3 patch of one value, less the plane's outer pixels."""
    rows = (plane[:, 1:-1] == plane[:, :-2]) & (plane[:, 1:-1] == plane[:, 2:])
    columns = (plane[1:-1, 1:-1] == plane[:-2, 1:-1]) & (plane[1:-1, 1:-1] == plane[2:, 1:-1])
    return np.asarray(rows[:-2] & rows[1:-1] & rows[2:] & columns)


def _commonest_flat_value(voxels: Array) -> float | None:
    """Other than the highest, which is saturation."""
    found, highest = [], np.fmax.reduce(voxels, axis=None)
    for plane in voxels:
        values = plane[1:-1, 1:-1][_flat_patches(plane)]
        found.append(values[:: max(len(values) // _SAMPLED_PIXELS, 1)])
    values, counts = np.unique(np.concatenate(found), return_counts=True)
    counts[values == highest] = 0
    return values[counts.argmax()] if counts.any() else None


def _regions_of(voxels: Array, value: float) -> Array:
    same = voxels == value
    seeds = np.array([np.pad(_flat_patches(plane) & plane[1:-1, 1:-1], 1) for plane in same])
    return np.asarray(ndimage.binary_propagation(seeds, np.ones((3, 3, 3)), mask=same))


def _is_fill(voxels: Array, value: float, regions: Array) -> bool:
    near = ndimage.maximum_filter(regions, 2 * _RIM - 1)
    rim = ndimage.maximum_filter(regions, 2 * _RIM + 1) & ~near
    if np.count_nonzero(rim) < _FEWEST_RIM_VOXELS:  # the data are a plane or two
        rim = ~regions
    pairs = rim[..., 1:] & rim[..., :-1]
    values = voxels[rim]
    steps = np.abs(voxels[..., 1:][pairs].astype(float) - voxels[..., :-1][pairs])
    values, steps = values[np.isfinite(values)], steps[np.isfinite(steps)]
    if min(len(values), len(steps)) < _FEWEST_RIM_VOXELS:
        return False
    noise, lowest = float(np.median(steps)), np.quantile(values, _FADING_SHARE)
    if value > np.quantile(values, _FADING_SHARE / 10):
        is_noisy = noise >= _NOISY_LEVELS * steps[steps > 0].min(initial=np.inf)
        is_wide = any(ndimage.binary_erosion(one, np.ones((5, 5))).any() for one in regions)
        return voxels.dtype.kind != "f" and bool(is_noisy) and is_wide
    usual = float(np.nanmedian(voxels[~regions]))
    return bool(
        lowest - value > max(_MIN_STEP_IN_NOISE * noise, _MIN_STEP_OF_USUAL * (usual - value))
    )


def _is_mixed(voxels: Array, regions: Array, beside: Array) -> bool:
    """A shift by part of a pixel mixes the fill into the line beside it."""
    first, second = beside & ~regions, ndimage.maximum_filter(beside, (1, 3, 3)) & ~beside
    if not (first.any() and second.any()):
        return False
    first, second = (np.nanquantile(voxels[line], _FADING_SHARE) for line in (first, second))
    return bool(first - voxels[regions][0] < _UNMIXED_SHARE * (second - voxels[regions][0]))


def _is_cut_off_darkness(voxels: Array, regions: Array) -> bool:
    """A detector's black level hides all that is dim. That leaves mostly black, or a specimen
    that still grows brighter where a fill's interpolation has ended."""
    if regions[~regions.all(axis=(1, 2))].mean() > _MOST_FILL:
        return True
    rings = [ndimage.maximum_filter(regions, (1, side, side)) for side in (3, 5, 7)]
    second, third = (
        voxels[outer & ~inner] - voxels[regions][0] for inner, outer in pairwise(rings)
    )
    if min(len(second), len(third)) < _FEWEST_RIM_VOXELS:
        return False
    return bool(np.nanmedian(second) < _RISING_SHARE * np.nanmedian(third))


def blank_regions(voxels: Array) -> Array | None:
    if min(voxels.shape[1:]) < 3 or (value := _commonest_flat_value(voxels)) is None:
        return None
    regions = _regions_of(voxels, value)
    if not _is_fill(voxels, value, regions):
        return None
    if value == np.fmin.reduce(voxels, axis=None) and _is_cut_off_darkness(voxels, regions):
        return None
    beside = np.asarray(ndimage.maximum_filter(regions, (1, 3, 3)))
    return beside if _is_mixed(voxels, regions, beside) else regions
