"""The problem that a plan poses for a part of one plane."""

import math

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import DraftPlan
from tvis_cli.model.planes import Planes
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import filled

_OUTLIER_SIGMAS = 2.5


def least_value(planes: Planes, plan: DraftPlan, index: int) -> float | None:
    """The lower bound that the noise model or --nonnegative sets, whatever the sky."""
    if not plan.camera.counts_photons:
        return 0.0 if plan.nonnegative else None
    # An offset below zero only stands for read noise, unless the data go there too.
    offset = plan.camera.planes[index].offset
    return offset if planes.survey.lowest < 0 and not plan.nonnegative else max(offset, 0.0)


def problem_for(
    planes: Planes, plan: DraftPlan, where: tuple[slice | Array, ...], index: int, kernel: Array
) -> Problem:
    """The problem for a window of plane `index`. Its lambda is 0 while the plan has none."""
    values, method = planes.plane(where, index), plan.solver.method
    missing = np.isnan(values)
    if method != "split" and missing.any():
        if planes.mask is not None or not np.isfinite(planes.pixels).all():
            raise InputError(
                f"--method {method} cannot leave out masked, NaN or infinite pixels; "
                "use --method split"
            )
        values, missing = filled(values, missing), np.zeros_like(missing)  # margins
    least = least_value(planes, plan, index)
    floor: float | Array | None = least
    sky: float | Array | None = None
    if planes.survey.darkness:
        sky = floor = max(planes.survey.darkness[index], -math.inf if least is None else least)
    elif planes.survey.skies:
        sky, under_sky = planes.sky(where, index)
        floor = under_sky if least is None else np.maximum(under_sky, least)
    return Problem(
        observed=values,
        kernel=kernel,
        lam=plan.lams[index] if plan.lams else 0.0,
        directions=plan.directions,
        boundary="open" if planes.is_crop else plan.boundary,
        noise=plan.camera.noise,
        missing=missing if missing.any() else None,
        black=plan.camera.planes[index].offset,
        floor=floor,
        sky=sky,
        prior=plan.prior,
        signal=plan.signals[index] if plan.signals else 1.0,
        depth_scale=plan.depth_scale or 1.0,
        has_missing_cone=bool(plan.treatment.stray_light),
        curve=plan.camera.curve,
        outlier=max(Problem.outlier, _OUTLIER_SIGMAS * plan.camera.planes[index].sigma),
    )
