"""The crops on which trial solves stand in for a whole picture."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.estimate.crops import Crop, representative_crops
from tvis_cli.estimate.trial import Trial
from tvis_cli.model.arrays import Array, Window
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import PlanePlan, problem_for

_WHOLE_UP_TO_PIXELS = 100_000
_CROP_SIDE, _KERNELS_A_CROP = 128, 4
_SEARCHED_SHARE, _MOST_CROPS = 1 / 60, 12


def whole(canvas: Canvas) -> Window:
    return slice(0, canvas.shape[0]), slice(0, canvas.shape[1])


def crops_of(canvas: Canvas, kernel: Array) -> list[Crop]:
    pixels = math.prod(canvas.shape)
    side = max(_CROP_SIDE, _KERNELS_A_CROP * max(kernel.shape))
    if pixels <= max(_WHOLE_UP_TO_PIXELS, 2 * side**2):
        return [Crop(whole(canvas), 1.0)]
    count = round(max(_WHOLE_UP_TO_PIXELS, _SEARCHED_SHARE * pixels) / side**2)
    return representative_crops(
        canvas.pixels, canvas.missing, side, min(max(count, 2), _MOST_CROPS)
    )


def trials_on(
    canvas: Canvas, kernel: Array, index: int, plan: PlanePlan, crops: list[Crop]
) -> list[Trial]:
    settings, trials = canvas.settings, []
    for window, share in crops:
        problem = problem_for(canvas, kernel, plan, window, index)
        if window != whole(canvas):
            problem = replace(problem, boundary="open")
        if settings.clipped:
            used = canvas.pixels[window][..., canvas.mixing[index] != 0]
            problem = replace(problem, clipped=np.asarray(canvas.clipped(used).any(axis=2)))
        trials.append(Trial(problem, share, settings.effective_wavelet, uneven=settings.linear))
    return trials
