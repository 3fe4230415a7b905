"""Whether a result rings, which no criterion for lambda can rule out, and how to revise its plan.

A large picture is first tried on a few crops, so that it is seldom solved twice.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.camera.ceiling import burnt_plateaus
from tvis_cli.estimate.echoes import patches_in, ripples, roughening, roughness
from tvis_cli.estimate.weight.sampling import crop_side, crops_of
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.plan import DraftPlan, Plan, Tiling
from tvis_cli.model.planes import Planes
from tvis_cli.pipeline.apply import apply
from tvis_cli.runtime.stages import without_progress
from tvis_cli.runtime.threads import bands

# No sound result makes its blank areas this much rougher.
_RUNAWAY_ROUGHENING = 3.0
# Nor has it this share of its pixels beyond both ends of the input's range...
_MAX_STRAY_SHARE = 0.01
# ...by this share of that range. Stars and fine print do go far beyond one end.
_FAR_OUTSIDE = 0.5
# Of the input's range: ripples fainter than this cannot be seen.
_INVISIBLE = 0.002
# Of the range: sharpening alone does not take a burnt-out highlight this high...
_RINGING_OVERSHOOT = 2.0
# ...nor this far below white...
_SUNKEN = 0.15
# ...in more than this share of its pixels, and so many.
_MAX_SUNKEN_SHARE = 0.02
_MAX_SUNKEN_PIXELS = 20
# The first steps of a sound run overshoot.
_FEWEST_STEPS = 20
_MOST_BACKOFFS = 3
_BACKOFF_FACTOR = 4

_TYPICAL_CROPS = 2
_MOST_STEPS = 40  # on a crop. Rings show long before they settle
# A picture with less than this many crops' area costs little more than they do.
_SMALL_UP_TO_CROPS = 20


class Symptoms(NamedTuple):
    has_run_away: bool = False
    highlights_ring: bool = False


class Pair(NamedTuple):
    """The same part of a picture and of its result."""

    before: Planes
    after: Planes


def _runs_away(before: Array, after: Array, sigma: float) -> bool:
    known = np.isfinite(before)
    if not known.any() or np.ptp(before[known]) == 0:
        return False
    low, high = before[known].min(), before[known].max()
    reach, noise = _FAR_OUTSIDE * (high - low), max(sigma, _INVISIBLE * (high - low))
    strays = min(np.mean(after[known] < low - reach), np.mean(after[known] > high + reach))
    rougher = roughening(roughness(before), ripples(after), noise)
    return bool(strays > _MAX_STRAY_SHARE or rougher > _RUNAWAY_ROUGHENING)


def has_run_away(pairs: Sequence[Pair], plan: Plan) -> bool:
    """Colour differences are passed over: they are faint, and smoothed more than brightness."""
    for index, noise in enumerate(plan.camera.planes[: 1 if plan.channels == "opponent" else None]):
        before, after = (
            np.concatenate([patches_in(planes, index) for planes in side])
            for side in zip(*pairs, strict=True)
        )
        if plan.blur.is_3d and np.isfinite(before).any() and np.nanstd(after) > np.nanstd(before):
            # Light from other planes has come back, and raised the whole scale.
            shrunk = (after - np.nanmin(after)) * np.nanstd(before) / np.nanstd(after)
            after = np.nanmin(before) + shrunk
        if _runs_away(before, after, noise.sigma):
            return True
    return False


def _highlights_ring(before: Planes, after: Planes) -> bool:
    """Burnt-out areas should come out white or a little more, not in rings."""
    burnt_count = sunken = 0
    white, black = before.light(np.array([before.ceiling, before.survey.lowest]))
    for band in bands(*before.shape):
        values = after.light(after.pixels[band][burnt_plateaus(before, band)])
        if values.size and values.max() - black > _RINGING_OVERSHOOT * (white - black) > 0:
            return True
        burnt_count += values.size
        sunken += int(np.sum(values < white - _SUNKEN * (white - black)))
    return sunken > max(_MAX_SUNKEN_SHARE * burnt_count, _MAX_SUNKEN_PIXELS)


def can_ring(plan: DraftPlan) -> bool:
    return plan.kernel.size > 1 and not plan.camera.has_impulses


def highlights_can_ring(plan: DraftPlan) -> bool:
    """Whether burnt-out highlights could ring, and --clipped would mend that."""
    has_remedy = not plan.camera.clipped and plan.solver.method == "split"
    return can_ring(plan) and has_remedy and plan.kernel.ndim == 2


def has_settled(plan: Plan, converged: bool) -> bool:
    return converged or plan.solver.max_iter >= _FEWEST_STEPS


def symptoms_of(before: Planes, image: Array, plan: Plan, converged: bool) -> Symptoms:
    if not (can_ring(plan) and has_settled(plan, converged)):
        return Symptoms()
    pair = Pair(before, before.showing(image))
    is_runaway = not plan.is_judged and has_run_away([pair], plan)
    return Symptoms(is_runaway, highlights_can_ring(plan) and _highlights_ring(*pair))


def revise(plan: Plan, symptoms: Symptoms) -> DraftPlan | None:
    """A draft of a better plan, or None. Only an automatic lambda allows one."""
    if plan.lam_rule != "auto":
        return None
    if symptoms.highlights_ring:  # though no light seemed to be cut off
        camera = replace(plan.camera, clipped=True)
        draft = plan.reopened(camera=camera, lams=(), backoffs=0, strengths=(), tiling=None)
        return draft.because("retry", "burnt-out highlights rang without it", "clipped")
    if symptoms.has_run_away and plan.backoffs < _MOST_BACKOFFS:
        lams = tuple(_BACKOFF_FACTOR * lam for lam in plan.lams)
        account = (
            f"{plan.reasons['lambda'].text}; the result rang, so it is {_BACKOFF_FACTOR} times that"
        )
        draft = plan.reopened(lams=lams, strengths=(), backoffs=plan.backoffs + 1)
        return draft.because("retry", account, "lambda")
    return None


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


def rehearse(planes: Planes, plan: Plan, is_sample: bool = False) -> Symptoms:
    """What the whole result would probably show. A small picture is solved whole.

    A volume's crops cost much, so only one that `is_sample` of a tiled volume is worth it.
    """
    is_cheap = plan.solver.method == "split" and (is_sample or not planes.observation.is_volume)
    is_open = plan.lam_rule == "auto" and (not plan.is_judged or is_small(planes, plan))
    if not (is_open and can_ring(plan) and is_cheap and has_settled(plan, False)):
        return Symptoms()
    plan = replace(plan, refine="none", strengths=(), tiling=Tiling())
    with without_progress():
        if is_small(planes, plan) and not is_sample:
            return symptoms_of(planes, apply(planes, plan).image, plan, True)
        solver = replace(plan.solver, max_iter=min(plan.solver.max_iter, _MOST_STEPS))
        planes, plan = planes.interior, replace(plan, solver=solver)
        crops = crops_of(planes, plan.kernel, _TYPICAL_CROPS)
        return Symptoms(
            has_run_away=has_run_away([_pair(planes, plan, c.window) for c in crops], plan)
        )
