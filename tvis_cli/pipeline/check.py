"""Check that a result has not run away, which no criterion for lambda can rule out."""

from dataclasses import replace
from functools import partial

import numpy as np

from tvis_cli.estimate.echoes import patches_of, ripples, roughening, roughness
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import Plan
from tvis_cli.pipeline.planning import make_plan
from tvis_cli.pipeline.refine import with_strengths
from tvis_cli.pipeline.result import Progress
from tvis_cli.pipeline.solve import Solved, solved
from tvis_cli.pipeline.tiles import tiles_within
from tvis_cli.runtime.threads import bands

# No sound result makes its blank areas this much rougher.
_RUNAWAY_ROUGHENING = 3.0
# Nor has it this share of its pixels this far beyond both ends of the input's range. Stars and
# fine print do go far beyond one end.
_STRAY_SHARE, _FAR_OUTSIDE = 0.01, 0.5
# Of the input's range: ripples fainter than this cannot be seen.
_INVISIBLE = 0.002
# Of the range: sharpening alone does not take a burnt-out highlight this high.
_RINGING_OVERSHOOT = 2.0
# Nor does it take this share of one, and so many pixels, this far below white.
_SUNKEN_SHARE, _FEWEST_SUNKEN, _SUNKEN = 0.02, 20, 0.15
# The first steps of a sound run overshoot.
_FEWEST_STEPS = 20
_PIXELS_A_PATCH, _PATCHES = 256, (250, 2000)
# How often an automatic lambda is raised, and by what factor.
_RETRIES, _BACKING_OFF = 3, 4


def _is_wild(before: Array, after: Array, sigma: float) -> bool:
    known = np.isfinite(before)
    if not known.any() or np.ptp(before[known]) == 0:
        return False
    low, high = before[known].min(), before[known].max()
    reach, noise = _FAR_OUTSIDE * (high - low), max(sigma, _INVISIBLE * (high - low))
    strays = min(np.mean(after[known] < low - reach), np.mean(after[known] > high + reach))
    rougher = roughening(roughness(before), ripples(after), noise)
    return bool(strays > _STRAY_SHARE or rougher > _RUNAWAY_ROUGHENING)


def _has_run_away(canvas: Canvas, plan: Plan, light: Array | None) -> bool:
    """Colour differences are passed over: they are faint, and smoothed more than brightness."""
    if light is None or canvas.settings.noise == "impulse":
        return False
    sample = partial(patches_of, most=int(np.clip(light[..., 0].size / _PIXELS_A_PATCH, *_PATCHES)))
    restored = np.moveaxis(sample(light), 1, -1)
    return any(
        _is_wild(canvas.sampled(sample, index), restored @ canvas.mixing[index], plane.noise_sigma)
        for index, plane in enumerate(plan.planes[:1] if canvas.is_opponent else plan.planes)
    )


def _highlights_ring(canvas: Canvas, light: Array | None) -> bool:
    """Burnt-out areas should come out white or a little more, not in rings."""
    settings, (lowest, highest) = canvas.settings, canvas.extremes
    if (
        light is None
        or settings.clipped
        or settings.noise == "impulse"
        or settings.method != "split"
    ):
        return False
    white, black = canvas.light(np.array([highest, lowest]))
    burnt_count = sunken = 0
    for band in bands(*canvas.shape):
        burnt = canvas.pixels[band] == highest
        if canvas.kept is not None:
            burnt &= ~canvas.kept[band, :, None]
        burnt[1:] &= burnt[:-1] & np.roll(burnt[1:], 1, axis=1)  # a plateau, not a peak
        values = light[band][1:][burnt[1:]]
        if values.size and values.max() - black > _RINGING_OVERSHOOT * (white - black) > 0:
            return True
        burnt_count += values.size
        sunken += int(np.sum(values < white - _SUNKEN * (white - black)))
    return bool(sunken > max(_SUNKEN_SHARE * burnt_count, _FEWEST_SUNKEN))


def _checked(
    canvas: Canvas, plan: Plan, max_memory: int | None, progress: Progress | None
) -> Solved:
    solution = solved(canvas, plan, tiles_within(max_memory, canvas, plan.kernel), progress)
    has_settled = solution.converged or canvas.settings.effective_max_iter >= _FEWEST_STEPS
    if not has_settled or plan.kernel.size == 1 or canvas.is_volume:
        return solution
    return replace(
        solution,
        is_wild=_has_run_away(canvas, plan, solution.light),
        highlights_ring=_highlights_ring(canvas, solution.light),
    )


def solved_soundly(
    canvas: Canvas, plan: Plan, max_memory: int | None, progress: Progress | None
) -> tuple[Plan, Solved]:
    """With an automatic lambda, mend what rings. Returns the plan that was used in the end."""
    retries, unclipped = 0, False
    while True:
        solution = _checked(canvas, with_strengths(canvas, plan), max_memory, progress)
        can_back_off = solution.is_wild and retries < _RETRIES
        if canvas.settings.lam != "auto" or not (solution.highlights_ring or can_back_off):
            return plan, replace(solution, backed_off=retries > 0, unclipped=unclipped)
        if solution.highlights_ring:
            canvas = replace(canvas, settings=replace(canvas.settings, clipped=True))
            plan, unclipped = make_plan(canvas, plan.kernel), True
        else:
            plan, retries = plan.smoother(_BACKING_OFF), retries + 1
        del solution  # two results would not fit the memory budget
