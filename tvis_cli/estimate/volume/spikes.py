"""Hot pixels and cosmic rays in a volume: what no light that went through the PSF can be.

A picture's hot pixels are found in `margins/marks.py`, with no other planes to compare them to.
"""

import numpy as np

from tvis_cli.model.arrays import Array

_MIN_DEVIATIONS = 8
# A point of light is brighter than its neighbours by the PSF's share. Allow it this much more room.
_ROOM = 0.5
# A hot pixel stands out in this share of the planes, by so many deviations.
_STEADY_SHARE = 0.8
_MIN_STEADY_DEVIATIONS = 3
_MAX_UNEVENNESS = 0.35  # its excess's deviation over its mean. A point's light fades with depth
_FEWEST_PLANES = 8
_LEVELS = 16
_OF_USUAL_STEP = 0.7
_MOST_SAMPLES = 400_000
_MOST_SHARE = 0.005  # of the voxels: more are the specimen's, or heavy-tailed noise


def _around(padded: Array, distance: int) -> Array:
    """The four neighbours at that distance, for a plane that is padded by 2."""
    rows, columns = (n - 4 for n in padded.shape)
    places = (2 - distance, 2), (2 + distance, 2), (2, 2 - distance), (2, 2 + distance)
    return np.array([padded[top : top + rows, left : left + columns] for top, left in places])


def _against_neighbours(plane: Array) -> tuple[Array, Array, Array]:
    """Each pixel's excess over its neighbours, their rise over the next ones, and their level."""
    padded = np.pad(plane.astype(np.float32), 2, "reflect")
    near, further = _around(padded, 1), _around(padded, 2).min(axis=0)
    level = near.mean(axis=0)
    return plane - near.max(axis=0), (level - further).clip(0), level


def _deviation_by_level(voxels: Array) -> tuple[Array, Array]:
    step = max(voxels.size // _MOST_SAMPLES, 1)
    lines = voxels.reshape(-1, voxels.shape[-1])[::step].astype(np.float32)
    levels, bends = (lines[:, :-2] + lines[:, 2:]).ravel() / 2, np.diff(lines, 2).ravel()
    known = np.flatnonzero(np.isfinite(bends))
    bands = np.array_split(known[np.argsort(levels[known])], _LEVELS)
    # A high quantile, since the median is 0 where photons are few.
    deviations = [np.quantile(np.abs(bends[band]), 0.95) / 1.96 / 6**0.5 for band in bands]
    # Even in the dark, one photon makes a step of the usual size.
    steps = np.abs(bends[known])
    least = _OF_USUAL_STEP * np.median(steps[steps > 0]) if steps.any() else np.inf
    deviations = np.maximum.accumulate(np.maximum(deviations, least)).tolist()
    return np.array([levels[band].mean() for band in bands]), np.array(deviations)


def _spread(kernel: Array) -> float:
    """The least share of a point's light that its neighbours get, with room to spare."""
    plane = np.pad(kernel[len(kernel) // 2], 2)
    row, column = np.unravel_index(plane.argmax(), plane.shape)
    near = _around(plane[row - 2 : row + 3, column - 2 : column + 3], 1).mean()
    return max(_ROOM * float(near / (plane.max() or 1)), 1e-3)


def spikes_in(voxels: Array, kernel: Array, blank: Array | None) -> Array | None:
    if min(voxels.shape[1:]) < 5 or np.isfinite(voxels[:, ::2, ::2]).sum() < 50 * _LEVELS:
        return None
    (levels, deviations), spread = _deviation_by_level(voxels), _spread(kernel)
    if not np.isfinite(deviations).all():
        return None
    spikes = np.zeros(voxels.shape, bool)
    counts, sums, squares = np.zeros((3, *voxels.shape[1:]))
    for plane, found in zip(voxels, spikes, strict=True):
        excess, rise, level = _against_neighbours(plane)
        # Beyond the last band it grows as photon noise does.
        brighter = np.sqrt(np.fmax((level - levels[0]) / (np.ptp(levels) or 1), 1))
        deviation = np.interp(level, levels, deviations) * brighter
        possible = (rise + deviation) * (1 / spread - 1)
        found[...] = excess - possible > _MIN_DEVIATIONS * deviation
        standing = np.where(excess > _MIN_STEADY_DEVIATIONS * deviation, excess, 0)
        counts, sums, squares = counts + (standing > 0), sums + standing, squares + standing**2
    planes = len(voxels) - (0 if blank is None else blank.sum(axis=0))
    is_even = counts * squares < (1 + _MAX_UNEVENNESS**2) * sums**2
    spikes |= is_even & (counts >= np.maximum(_STEADY_SHARE * planes, _FEWEST_PLANES))
    if blank is not None:
        spikes &= ~blank
    return spikes if 0 < spikes.mean() <= _MOST_SHARE else None
