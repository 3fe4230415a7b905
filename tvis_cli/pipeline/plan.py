"""What is settled for a whole image or stack before it is solved, and the problems that follow."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import filled
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.solvers.refine.rounds import Strength


@dataclass(frozen=True, kw_only=True)
class PlanePlan:
    lam: float = 0.0
    noise_sigma: float
    lam_map: float | None = None
    gain: float = 0.0  # of photon noise, on the scale of sigma
    black: float = 0.0
    signal: float = 1.0  # the mean light above the sky, from which second-order weights count
    depth_scale: float = 1.0
    may_smooth_texture: bool = False  # which an automatic lambda could not tell from grain


@dataclass(frozen=True, kw_only=True)
class Plan:
    kernel: Array
    planes: tuple[PlanePlan, ...]
    strengths: tuple[Strength | None, ...] | None = None  # of the second stage, once measured
    noise: str | None = None  # the model that was chosen for a volume

    def with_lambdas(self, lams: Iterable[float]) -> "Plan":
        planes = tuple(
            replace(plane, lam=lam) for plane, lam in zip(self.planes, lams, strict=True)
        )
        return self if planes == self.planes else replace(self, planes=planes, strengths=None)

    def smoother(self, factor: float) -> "Plan":
        return self.with_lambdas(factor * plane.lam for plane in self.planes)


def floor_for(canvas: Canvas, plan: PlanePlan) -> float | None:
    settings = canvas.settings
    if settings.noise != "poisson":
        return 0.0 if settings.nonnegative else None
    # An offset below zero only stands for read noise, unless the data go there too.
    negative_data = canvas.extremes[0] < 0 and not settings.nonnegative
    return plan.black if negative_data else max(plan.black, 0.0)


def problem_for(
    canvas: Canvas, kernel: Array, plan: PlanePlan, where: tuple[slice | Array, ...], index: int
) -> Problem:
    values = canvas.plane(where, index)
    settings, missing = canvas.settings, np.isnan(values)
    if settings.method != "split" and missing.any():
        if canvas.mask is not None or not np.isfinite(canvas.pixels).all():
            raise InputError(
                f"--method {settings.method} cannot leave out masked, NaN or infinite pixels; "
                "use --method split"
            )
        values, missing = filled(values, missing), np.zeros_like(missing)  # margins
    floor: float | Array | None = floor_for(canvas, plan)
    sky: float | Array | None = None
    if canvas.is_volume:
        sky = floor = max(canvas.darkness[index], -math.inf if floor is None else float(floor))
    elif canvas.skies:
        sky, under_sky = canvas.sky(where, index)
        floor = under_sky if floor is None else np.maximum(under_sky, floor)
    return Problem(
        observed=values,
        kernel=kernel,
        lam=plan.lam,
        directions=settings.effective_directions,
        boundary=settings.boundary,
        noise=settings.noise,
        missing=missing if missing.any() else None,
        black=plan.black,
        floor=floor,
        sky=sky,
        prior=settings.prior or "tv",
        signal=plan.signal,
        depth_scale=plan.depth_scale,
    )
