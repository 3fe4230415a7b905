"""Settle, once for a whole image or stack, what the settings left to be estimated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tvis_cli.errors import InputError, SettingsError
from tvis_cli.estimate.camera import estimate_camera
from tvis_cli.estimate.crops import Crop, representative_crops
from tvis_cli.estimate.noise import estimate_noise
from tvis_cli.estimate.trial import Trial
from tvis_cli.estimate.weight import gradient_lengths, laplacian_scale, map_weight, search_weight
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.frame import require_solvable
from tvis_cli.model.kernels import require_plausible
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import filled
from tvis_cli.pipeline.canvas import Canvas

_WHOLE_UP_TO_PIXELS = 100_000
_CROP_SIDE, _KERNELS_A_CROP = 128, 4
_SEARCHED_SHARE, _MOST_CROPS = 1 / 60, 12
# Beta is exact up to this size, and from evenly spread rows beyond it.
_BETA_PIXELS = 600_000


@dataclass(frozen=True, kw_only=True)
class PlanePlan:
    lam: float = 0.0
    noise_sigma: float
    lam_map: float | None = None
    gain: float = 0.0  # of photon noise, on the scale of sigma
    black: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Plan:
    kernel: Array
    planes: tuple[PlanePlan, ...]


def floor_for(canvas: Canvas, plan: PlanePlan) -> float | None:
    settings = canvas.settings
    if settings.noise != "poisson":
        return 0.0 if settings.nonnegative else None
    # An offset below zero only stands for read noise, unless the data go there too.
    negative_data = canvas.extremes[0] < 0 and not settings.nonnegative
    return plan.black if negative_data else max(plan.black, 0.0)


def problem_for(canvas: Canvas, kernel: Array, plan: PlanePlan, values: Array) -> Problem:
    """`values` is part of a plane, with NaN where missing."""
    settings, missing = canvas.settings, np.isnan(values)
    if settings.method != "split" and missing.any():
        raise InputError(
            f"--method {settings.method} cannot leave out masked, NaN or infinite pixels; "
            "use --method split"
        )
    return Problem(
        observed=values,
        kernel=kernel,
        lam=plan.lam,
        directions=settings.effective_directions,
        boundary=settings.boundary,
        noise=settings.noise,
        missing=missing if missing.any() else None,
        black=plan.black,
        floor=floor_for(canvas, plan),
    )


def _whole(canvas: Canvas) -> Window:
    return slice(0, canvas.shape[0]), slice(0, canvas.shape[1])


def _crops(canvas: Canvas, kernel: Array) -> list[Crop]:
    pixels = math.prod(canvas.shape)
    side = max(_CROP_SIDE, _KERNELS_A_CROP * max(kernel.shape))
    if pixels <= max(_WHOLE_UP_TO_PIXELS, 2 * side**2):
        return [Crop(_whole(canvas), 1.0)]
    count = round(max(_WHOLE_UP_TO_PIXELS, _SEARCHED_SHARE * pixels) / side**2)
    return representative_crops(canvas.pixels, side, min(max(count, 2), _MOST_CROPS))


def _beta(canvas: Canvas, index: int, crops: list[Crop]) -> float:
    if wavelet := canvas.settings.effective_wavelet:
        from tvis_cli.solvers.paper.wavelets import basis_pursuit

        planes = (canvas.plane(crop.window, index) for crop in crops)
        found = [basis_pursuit(filled(plane, np.isnan(plane)), wavelet).ravel() for plane in planes]
        return laplacian_scale(np.concatenate(found))
    rows, columns = canvas.shape
    if rows * columns <= _BETA_PIXELS or rows < 16:
        return laplacian_scale(gradient_lengths(canvas.plane(_whole(canvas), index)))
    starts = np.linspace(0, rows - 2, max(_BETA_PIXELS // columns // 2, 8)).astype(int)
    pairs = canvas.plane((starts[:, None] + np.arange(2),), index).astype(float)
    lengths = np.hypot(pairs[:, 1, 1:] - pairs[:, 0, 1:], np.diff(pairs[:, 1]))
    return laplacian_scale(lengths[np.isfinite(lengths)])


def _noise(canvas: Canvas, index: int, crops: list[Crop]) -> PlanePlan:
    settings = canvas.settings
    if settings.noise_sigma is not None:
        return PlanePlan(noise_sigma=settings.noise_sigma)
    blocks, sample = canvas.blocks(index), canvas.plane(crops[-1].window, index)
    sigma = estimate_noise(blocks, sample)
    if settings.noise != "poisson":
        return PlanePlan(noise_sigma=sigma)
    scale = canvas.scale.unit
    gain, offset = (None if v is None else v / scale for v in (settings.gain, settings.offset))
    values = blocks if np.isfinite(blocks).any() else sample
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    camera = estimate_camera(blocks, float(values.min()), gain, offset)
    signal = max(float(values.mean(dtype=float)) - camera.offset, 0.0)
    found = camera.gain or (sigma**2 / signal if signal else 0.0)
    return PlanePlan(noise_sigma=math.sqrt(found * signal), gain=found, black=camera.offset)


def _trials(
    canvas: Canvas, kernel: Array, index: int, plan: PlanePlan, crops: list[Crop]
) -> list[Trial]:
    settings, trials = canvas.settings, []
    for window, share in crops:
        problem = problem_for(canvas, kernel, plan, canvas.plane(window, index))
        if window != _whole(canvas):
            problem = replace(problem, boundary="open")
        if settings.clipped:
            used = canvas.pixels[window][..., canvas.mixing[index] != 0]
            problem = replace(problem, clipped=np.asarray(canvas.clipped(used).any(axis=2)))
        trials.append(Trial(problem, share, settings.effective_wavelet))
    return trials


def _check(canvas: Canvas, kernel: Array) -> None:
    require_solvable(kernel, canvas.settings.boundary)
    require_plausible(kernel, canvas.shape)
    if len(canvas.settings.given_lambdas) not in (0, 1, canvas.plane_count):
        raise SettingsError(
            f"{len(canvas.settings.given_lambdas)} values of lambda do not suit an image of "
            f"{canvas.plane_count} plane(s); give one, or one a plane, with '.' for decimals"
        )


def make_plan(canvas: Canvas, kernel: Array) -> Plan:
    _check(canvas, kernel)
    settings, crops = canvas.settings, _crops(canvas, kernel)
    planes: list[PlanePlan] = []
    for index in range(canvas.plane_count):
        plan = _noise(canvas, index, crops)
        plan = replace(plan, lam_map=map_weight(plan.noise_sigma, _beta(canvas, index, crops)))
        if settings.given_lambdas:
            lam = float(settings.given_lambdas[index % len(settings.given_lambdas)])
        elif settings.lam == "map":
            lam = plan.lam_map or 0.0
        else:
            lam = search_weight(
                _trials(canvas, kernel, index, plan, crops),
                plan.lam_map or 0.0,
                plan.noise_sigma,
                sigma_is_estimated=settings.noise_sigma is None,
                gain=plan.gain,
                at_least=planes[0].lam if canvas.is_opponent and planes else None,
            )
        lam_map = plan.lam_map if settings.noise == "gaussian" else None
        planes.append(replace(plan, lam=lam, lam_map=lam_map))
    return Plan(kernel=kernel, planes=tuple(planes))
