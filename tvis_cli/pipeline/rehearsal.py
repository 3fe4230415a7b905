"""Look for ringing on a few crops, so that a large picture is seldom solved twice."""

import math
from dataclasses import replace

from tvis_cli.estimate.weight.sampling import crop_side, crops_of
from tvis_cli.model.arrays import Window
from tvis_cli.model.plan import Plan, Tiling
from tvis_cli.model.planes import Planes
from tvis_cli.pipeline.apply import apply
from tvis_cli.pipeline.symptoms import (
    Pair,
    Symptoms,
    can_ring,
    has_run_away,
    has_settled,
    symptoms_of,
)
from tvis_cli.runtime.stages import unheard

_TYPICAL_CROPS = 2
_MOST_STEPS = 40  # on a crop. Rings show long before they settle
# A picture with less than this many crops' area costs little more than they do.
_SMALL_UP_TO_CROPS = 20


def is_small(planes: Planes, plan: Plan) -> bool:
    return math.prod(planes.shape) <= _SMALL_UP_TO_CROPS * crop_side(plan.kernel) ** 2


def _pair(planes: Planes, plan: Plan, window: Window) -> Pair:
    """Without the crop's sides, which have less data around them than in the whole picture."""
    crop = planes.cropped(window)
    after = crop.showing(apply(crop, plan).image)
    inner = tuple(
        slice(taps // 2 if side.start else 0, None if side.stop == n else -(taps // 2) or None)
        for side, taps, n in zip(window, plan.kernel.shape, planes.shape, strict=True)
    )
    if planes.observation.is_volume:  # whose kernel can be wider than the crop
        return Pair(crop, after)
    return Pair(crop.cropped(inner), after.cropped(inner))


def rehearse(planes: Planes, plan: Plan, is_divided: bool = False) -> Symptoms:
    """What the whole result would probably show. A small picture is solved whole.

    A volume's crops cost much, so only one that `is_divided` among workers is worth it.
    """
    is_cheap = plan.solver.method == "split" and (is_divided or not planes.observation.is_volume)
    is_open = plan.lam_rule == "auto" and (not plan.is_judged or is_small(planes, plan))
    if not (is_open and can_ring(plan) and is_cheap and has_settled(plan, False)):
        return Symptoms()
    plan = replace(plan, refine="none", strengths=(), tiling=Tiling())
    with unheard():
        if is_small(planes, plan) and not is_divided:
            return symptoms_of(planes, apply(planes, plan).image, plan, True)
        solver = replace(plan.solver, max_iter=min(plan.solver.max_iter, _MOST_STEPS))
        planes, plan = planes.interior, replace(plan, solver=solver)
        crops = crops_of(planes, plan.kernel, _TYPICAL_CROPS)
        return Symptoms(is_wild=has_run_away([_pair(planes, plan, c.window) for c in crops], plan))
