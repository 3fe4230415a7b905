"""The crops and blocks that stand in for a whole picture."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.estimate.camera import estimate_camera
from tvis_cli.estimate.crops import Crop, representative_crops
from tvis_cli.estimate.noise import sample_blocks
from tvis_cli.estimate.trial import Trial
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import PlanePlan, problem_for

_WHOLE_UP_TO_PIXELS = 100_000
_CROP_SIDE, _KERNELS_A_CROP = 128, 4
_LEAST_SEARCHED, _SEARCHED_SHARE, _MOST_CROPS = 60_000, 1 / 60, 6


def crops_of(canvas: Canvas, kernel: Array, most: int = _MOST_CROPS) -> list[Crop]:
    pixels = math.prod(canvas.shape)
    side = max(_CROP_SIDE, _KERNELS_A_CROP * max(kernel.shape))
    if pixels <= max(_WHOLE_UP_TO_PIXELS, 2 * side**2):
        return [Crop(canvas.whole, 1.0)]
    count = round(max(_LEAST_SEARCHED, _SEARCHED_SHARE * pixels) / side**2)
    return representative_crops(canvas.pixels, canvas.missing, side, min(max(count, 2), most))


def trials_on(
    canvas: Canvas, kernel: Array, index: int, plan: PlanePlan, crops: list[Crop]
) -> list[Trial]:
    settings, trials = canvas.settings, []
    for window, share in crops:
        problem = problem_for(canvas, kernel, plan, window, index)
        if window != canvas.whole:
            problem = replace(problem, boundary="open")
        if settings.clipped:
            used = canvas.pixels[window][..., canvas.mixing[index] != 0]
            problem = replace(problem, clipped=np.asarray(canvas.clipped(used).any(axis=-1)))
        trials.append(Trial(problem, share, settings.effective_wavelet, uneven=settings.linear))
    return trials


def photon_plan(canvas: Canvas, index: int, sample: Array, sigma: float) -> PlanePlan:
    settings, blocks = canvas.settings, canvas.sampled(sample_blocks, index)
    unit = canvas.scale.unit
    gain, offset = (None if v is None else v / unit for v in (settings.gain, settings.offset))
    values = blocks if np.isfinite(blocks).any() else sample
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    camera = estimate_camera(blocks, float(values.min()), gain, offset)
    signal = max(float(values.mean(dtype=float)) - camera.offset, 0.0)
    found = camera.gain or (sigma**2 / signal if signal else 0.0)
    return PlanePlan(noise_sigma=math.sqrt(found * signal), gain=found, black=camera.offset)
