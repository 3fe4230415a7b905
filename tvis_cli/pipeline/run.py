"""A restoration from start to end, for every command and for Python."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.model.areas import around
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import DraftPlan, Plan, Tiling
from tvis_cli.pipeline.advice import advice, on_bleaching, on_plan
from tvis_cli.pipeline.apply import Solved, apply
from tvis_cli.pipeline.check import is_small, rehearse, revise, symptoms_of
from tvis_cli.pipeline.decide import decide
from tvis_cli.pipeline.result import Progress
from tvis_cli.pipeline.tiling import overlaps_for
from tvis_cli.runtime.stages import stage
from tvis_cli.runtime.threads import bands

_SHARE_OF_SEARCH_BY_PIXELS = (2e5, 3e6, 12e6), (0.85, 0.6, 0.33)  # of the time, for the bar


@dataclass(frozen=True)
class Run:
    plan: Plan  # as it was in the end
    solved: Solved | None  # None if only the plan was asked for
    warnings: tuple[Notice, ...]


def _solved_crop(observation: Observation, plan: Plan, crop: Window) -> Solved:
    """With its surroundings, so that it looks as it will in the whole picture."""
    margin = overlaps_for(plan.kernel)[1] if plan.boundary == "open" else max(observation.shape)
    outer, inner = around(crop, margin, observation.shape)
    solved = apply(plan.planes_of(observation).cropped(outer), replace(plan, tiling=Tiling()))
    return replace(solved, image=solved.image[inner])


def _run_on_whole(
    observation: Observation,
    draft: DraftPlan,
    max_memory: int | None,
    progress: Progress | None,
    only_plan: bool,
    only_crop: Window | None,
    is_divided: bool,
) -> Run:
    share = 0.0
    if not draft.blur.is_known:
        share = float(np.interp(math.prod(observation.shape), *_SHARE_OF_SEARCH_BY_PIXELS))

    def decided(draft: DraftPlan) -> Plan:
        with stage("", 0, share):
            return decide(observation, draft, max_memory)

    plan = decided(draft)
    if only_plan or not is_small(plan.planes_of(observation), plan):
        while better := revise(plan, rehearse(plan.planes_of(observation), plan, is_divided)):
            plan = decided(better)
    if only_plan or only_crop:
        solved = _solved_crop(observation, plan, only_crop) if only_crop else None
        planes = plan.planes_of(observation)
        bleaching = on_bleaching(planes, plan) if is_divided else ()
        return Run(plan, solved, (*on_plan(plan), *planes.survey.warnings, *bleaching))
    while True:
        planes = plan.planes_of(observation)
        with stage("", share, 1):
            solved = apply(planes, plan, progress)
        symptoms = symptoms_of(planes, solved.image, plan, solved.converged)
        if not (better := revise(plan, symptoms)):
            return Run(plan, solved, advice(planes, plan, solved, symptoms))
        solved = None  # two results would not fit the memory budget
        plan = decided(better)


def within_region(observation: Observation, plan: DraftPlan) -> tuple[Observation, DraftPlan]:
    """The window of the plan's region, as a picture of its own, and the plan for that."""
    if not plan.region:
        return observation, plan
    window, mask = plan.region.window_in(observation.shape), plan.mask
    if mask is not None and mask.shape == observation.shape:
        mask = mask[window]
    part = replace(observation.cropped(window), is_region=True, outside=plan.region.outside(window))
    if part.outside is not None:  # so that nothing there can sway an estimate
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(part.outside, return_distances=False, return_indices=True)
        part = replace(part, pixels=part.pixels[tuple(nearest)])
    return part, replace(plan, mask=mask, region=None)


def _weaken(image: Array, before: Array, shares: Array | float) -> None:
    """In place. Pixels that were missing have no value to go back to, unless nothing is kept."""
    for band in bands(len(image), image[0].size):
        share = shares if isinstance(shares, float) else shares[band, :, None]
        with np.errstate(invalid="ignore"):
            blend = before[band] + share * (image[band] - before[band])
        np.copyto(image[band], blend, where=np.isfinite(blend) & (share < 1))
        np.copyto(image[band], before[band], where=share == 0)


def run(
    observation: Observation,
    plan: DraftPlan,
    *,
    max_memory: int | None = None,
    progress: Progress | None = None,
    only_plan: bool = False,
    only_crop: Window | None = None,
    is_divided: bool = False,
) -> Run:
    """`plan` may be a draft, a saved plan, or anything between.

    With `only_plan`, `is_divided` says that the observation is a sample of a volume that will be
    solved in tiles, and never as a whole.
    """
    (part, own), region = within_region(observation, plan), plan.region
    is_idle = plan.strength == 0
    crop = None if region or is_idle else only_crop
    outcome = _run_on_whole(part, own, max_memory, progress, only_plan or is_idle, crop, is_divided)
    outcome = replace(outcome, plan=replace(outcome.plan, mask=plan.mask, region=region))
    if only_plan or not (region or plan.strength < 1):
        return outcome
    before = observation.pixels[only_crop or ...]
    if not outcome.solved:
        image = before.astype(observation.working_dtype)
        return replace(outcome, solved=Solved(image=image, history=[]))
    if not region:
        _weaken(outcome.solved.image, before, plan.strength)
        return outcome
    window, shares = region.window_in(observation.shape), region.shares_in(observation.shape)
    _weaken(outcome.solved.image, observation.pixels[window], plan.strength * shares)
    image = observation.pixels.astype(observation.working_dtype)
    image[window] = outcome.solved.image
    return replace(outcome, solved=replace(outcome.solved, image=image[only_crop or ...]))
