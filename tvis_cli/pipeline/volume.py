"""The plan for a volume: its noise model, and lambda from a few columns through all its planes."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.estimate.camera import follows_brightness
from tvis_cli.estimate.crops import Crop, representative_crops
from tvis_cli.estimate.noise import estimate_noise, sample_blocks
from tvis_cli.estimate.volume import depth_scale, search_volume_weight
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import Plan, PlanePlan
from tvis_cli.pipeline.sampling import photon_plan, trials_on

# A column's side, and how many of them: together they cost less than the solve.
_SIDES, _VOLUME_A_COLUMN, _MOST_COLUMNS = (28, 64), 24, 3


def _columns(canvas: Canvas) -> list[Crop]:
    area = math.prod(canvas.shape[1:])
    side = int(np.clip(math.sqrt(area) / 4, *_SIDES))
    count = int(np.clip(area / side**2 / _VOLUME_A_COLUMN, 1, _MOST_COLUMNS))
    missing = None if canvas.missing is None else canvas.missing[0]
    crops = representative_crops(np.fmax.reduce(canvas.pixels), missing, side, count)
    return [Crop((slice(0, canvas.shape[0]), *window), share) for window, share in crops]


def _noise_model(canvas: Canvas) -> str:
    if canvas.settings.noise_is_chosen:
        return canvas.settings.noise
    return "poisson" if follows_brightness(canvas.sampled(sample_blocks, 0)) else "gaussian"


def _channel_plan(canvas: Canvas, kernel: Array, index: int, crops: list[Crop]) -> PlanePlan:
    settings, blocks = canvas.settings, canvas.sampled(sample_blocks, index)
    sample, sigma = canvas.plane((len(canvas.pixels) // 2,), index), settings.noise_sigma
    plan = PlanePlan(noise_sigma=estimate_noise(blocks, sample) if sigma is None else sigma)
    if settings.noise == "poisson":
        plan = photon_plan(canvas, index, sample, plan.noise_sigma)
    values = blocks if blocks.size else sample
    known = values[np.isfinite(values)]
    dark = max(canvas.darkness[index], plan.black if plan.gain else -math.inf)
    signal = max(float(known.mean()) - dark if known.size else 0.0, plan.noise_sigma / 4) or 1.0
    plan = replace(plan, signal=signal, depth_scale=depth_scale(kernel, settings.voxel))
    if given := settings.given_lambdas:
        return replace(plan, lam=float(given[index % len(given)]))
    trials = trials_on(canvas, kernel, index, plan, crops)
    return replace(plan, lam=search_volume_weight(trials, plan.noise_sigma, plan.gain))


def plan_volume(canvas: Canvas, kernel: Array) -> Plan:
    noise, crops = _noise_model(canvas), _columns(canvas)
    canvas = replace(canvas, settings=replace(canvas.settings, noise=noise))
    planes = (_channel_plan(canvas, kernel, i, crops) for i in range(canvas.plane_count))
    return Plan(kernel=kernel, planes=tuple(planes), noise=noise)
