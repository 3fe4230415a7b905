"""What a volume needs estimated: its darkest level, its voxel's shape and lambda."""

import math
from functools import partial

import numpy as np

from tvis_cli.estimate.noise import estimate_noise
from tvis_cli.estimate.search import Search
from tvis_cli.estimate.trial import Trial
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import depth_width, full_width
from tvis_cli.settings import Voxel

# A PSF is about this many times as long as it is wide.
_USUAL_ELONGATION = 3
# The floor lies under the darkest level by these shares of the light above it: always, and times
# the kernel's haze, which lights even the emptiest place.
_ROOM, _ROOM_FOR_HAZE = 0.03, 3
_DARK_SHARE, _DARKEST_SHARE, _DEVIATIONS = 0.01, 0.001, 2.5
# Of lambda over the kernel's norm and the noise. Under this range the risk keeps falling only
# because the kernel is not exact.
_OCTAVES, _START = range(-2, 3), -1
# Short trials ask for too little. And TV's penalty is larger than the weighted Hessian's.
_OF_PRIOR = {"hessian": 1.2, "tv": 0.6}
# A residual beyond this, over the noise, is the kernel's error, and lambda rises with it.
_USUAL_MISFIT = 3.0
_DETAIL = (0.75, 1.5, 1.5)  # the Gaussian sigmas that part fine from coarse


def depth_scale(kernel: Array, voxel: Voxel | None) -> float:
    """The pixel size over the plane spacing. Without a voxel, the kernel's shape tells."""
    if voxel:
        return voxel.xy / voxel.z
    return min(depth_width(kernel) / (_USUAL_ELONGATION * full_width(kernel)), 1.0)


def _darkest_level(cells: Array, blocks: Array) -> float:
    """Pooling cells takes out their noise, but would also miss small gaps in a dense specimen."""
    from scipy import ndimage

    pooled = ndimage.uniform_filter(cells, 3)
    level = float(np.quantile(pooled, _DARK_SHARE))
    noise = float((cells - pooled)[pooled <= level].std())
    level = min(level, float(np.quantile(cells, _DARKEST_SHARE)) + _DEVIATIONS * noise)
    if not np.isfinite(blocks).any():
        return level
    darkest = float(np.nanquantile(blocks, _DARKEST_SHARE))
    return min(level, darkest + _DEVIATIONS * estimate_noise(blocks, blocks[0]))


def darkest_light(cells: Array, blocks: Array, kernel: Array) -> float:
    """A level that no voxel of the sharp volume is under, from means over small `cells`.

    `blocks` are a sample of the voxels themselves.
    """
    known = cells[~np.isnan(cells)]
    if not known.size:
        return 0.0
    lowest, middle = (
        _darkest_level(np.nan_to_num(cells, nan=known.mean()), blocks),
        len(kernel) // 2,
    )
    reach = math.ceil(2 * depth_width(kernel))
    haze = 1 - kernel[max(middle - reach, 0) : middle + reach + 1].sum()
    floor = lowest - (_ROOM + _ROOM_FOR_HAZE * haze) * (float(known.mean()) - lowest)
    return float(max(floor, 0) if lowest >= 0 else floor)


def _measures(trial: Trial, lam: float, sigma: float, gain: float) -> tuple[float, float]:
    """SURE of the finer detail, up to a constant, and the smoothed residual over its noise."""
    from scipy import ndimage

    def coarse(values: Array) -> Array:
        return np.asarray(ndimage.gaussian_filter(values, _DETAIL))

    light = trial.units.contrast * (trial.problem.observed - trial.problem.black).clip(0)
    variance = gain * light if gain else sigma**2
    residual, probe, response = trial.probed(lam, sigma)
    left, nudge, followed = (v - coarse(v) for v in (residual, variance * probe, response))
    found, expected = (np.sum(coarse(v) ** 2) for v in (residual, np.sqrt(variance) * probe))
    return float(np.mean(left**2 + 2 * nudge * followed)), math.sqrt(found / (expected or math.inf))


def search_volume_weight(trials: list[Trial], sigma: float, gain: float) -> float:
    """By SURE on the finer detail. An inexact kernel or floor errs mostly in the coarser."""
    problem = trials[0].problem
    unit = float(np.linalg.norm(problem.kernel)) * sigma
    if problem.noise == "poisson":  # whose misfit is about a squared error over the signal
        unit = unit * gain / sigma**2 if sigma else 0.0
    if not unit:
        return 0.0
    search = Search(trials, unit * _OF_PRIOR[problem.prior], _OCTAVES)
    measure = partial(_measures, sigma=sigma, gain=gain)
    octave = search.best(measure, _START, score=lambda measured: float(measured[0]))
    ((_, misfit),) = search.pooled(measure, [search.nearest(octave)])
    return search.lam(octave) * math.sqrt(max(misfit / _USUAL_MISFIT, 1))
