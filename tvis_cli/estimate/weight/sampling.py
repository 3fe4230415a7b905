"""The crops that stand in for a whole picture or volume, and their trials."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.estimate.crops import Crop, representative_crops
from tvis_cli.estimate.weight.trial import Trial
from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import DraftPlan
from tvis_cli.model.planes import Planes
from tvis_cli.model.posing import problem_for

_WHOLE_UP_TO_PIXELS = 100_000
_CROP_SIDE = 128
_KERNELS_A_CROP = 4  # across it, at least
_LEAST_SEARCHED_PIXELS = 60_000
_SEARCHED_SHARE = 1 / 60
_MOST_CROPS = 6
# A volume's crops are columns through all its planes. Together they cost less than the solve.
_COLUMN_SIDES = (28, 64)
_VOLUME_A_COLUMN = 24  # in columns
_MOST_COLUMNS = 3
_MOST_MISSING = 0.25  # of the planes, at a pixel that is to count as known


def crop_side(kernel: Array) -> int:
    return max(_CROP_SIDE, _KERNELS_A_CROP * max(kernel.shape))


def _columns(planes: Planes) -> list[Crop]:
    area = math.prod(planes.shape[1:])
    side = int(np.clip(math.sqrt(area) / 4, *_COLUMN_SIDES))
    count = int(np.clip(area / side**2 / _VOLUME_A_COLUMN, 1, _MOST_COLUMNS))
    missing = None if planes.missing is None else planes.missing.mean(axis=0) > _MOST_MISSING
    crops = representative_crops(np.fmax.reduce(planes.pixels), missing, side, count)
    return [Crop((slice(0, planes.shape[0]), *window), share) for window, share in crops]


def crops_of(planes: Planes, kernel: Array, most: int = _MOST_CROPS) -> list[Crop]:
    if planes.observation.is_volume:
        return _columns(planes)
    pixels, side = math.prod(planes.shape), crop_side(kernel)
    if pixels <= max(_WHOLE_UP_TO_PIXELS, 2 * side**2):
        return [Crop(planes.observation.whole, 1.0)]
    count = round(max(_LEAST_SEARCHED_PIXELS, _SEARCHED_SHARE * pixels) / side**2)
    return representative_crops(planes.pixels, planes.missing, side, min(max(count, 2), most))


def trials_on(planes: Planes, plan: DraftPlan, index: int, crops: list[Crop]) -> list[Trial]:
    trials = []
    for window, share in crops:
        crop = planes.cropped(window)
        problem = problem_for(
            crop, plan, crop.observation.whole, index, planes.kernel_at(plan.blur, window, index)
        )
        if plan.camera.clipped:
            used = crop.pixels[..., planes.mixing[index] != 0]
            problem = replace(problem, clipped=np.asarray(planes.saturated(used).any(axis=-1)))
        trials.append(Trial(problem, share, plan.solver.wavelet, uneven=plan.camera.linear))
    return trials
