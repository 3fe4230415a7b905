"""A restoration from start to end, for every command and for Python."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.model.areas import around
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import DraftPlan, Plan, Tiling
from tvis_cli.pipeline.advice import advice, before_solving
from tvis_cli.pipeline.apply import apply
from tvis_cli.pipeline.check import is_small, rehearse, revise, symptoms_of
from tvis_cli.pipeline.decide import decide
from tvis_cli.pipeline.result import Progress, Run
from tvis_cli.pipeline.tiling import overlaps_for
from tvis_cli.runtime.stages import stage
from tvis_cli.runtime.threads import bands

# For the progress bar: the share of the time that finding the blur takes, at these sizes.
_PIXEL_COUNTS = (2e5, 3e6, 12e6)
_SEARCH_SHARES = (0.85, 0.6, 0.33)


def _share_of_search(observation: Observation, draft: DraftPlan) -> float:
    share = np.interp(math.prod(observation.shape), _PIXEL_COUNTS, _SEARCH_SHARES)
    return 0.0 if draft.blur.is_known else float(share)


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


def _decide(observation: Observation, draft: DraftPlan, max_memory: int | None) -> Plan:
    with stage("", 0, _share_of_search(observation, draft)):
        return decide(observation, draft, max_memory)


def _rehearsed(
    observation: Observation, plan: Plan, max_memory: int | None, is_sample: bool = False
) -> Plan:
    while better := revise(plan, rehearse(plan.planes_of(observation), plan, is_sample)):
        plan = _decide(observation, better, max_memory)
    return plan


def _run_until_sound(
    observation: Observation, draft: DraftPlan, max_memory: int | None, progress: Progress | None
) -> Run:
    plan = _decide(observation, draft, max_memory)
    if not is_small(plan.planes_of(observation), plan):
        plan = _rehearsed(observation, plan, max_memory)
    while True:
        planes = plan.planes_of(observation)
        with stage("", _share_of_search(observation, draft), 1):
            solved = apply(planes, plan, progress)
        symptoms = symptoms_of(planes, solved.image, plan, solved.converged)
        if not (better := revise(plan, symptoms)):
            return replace(solved, warnings=advice(planes, solved, symptoms))
        del solved  # two results would not fit the memory budget
        plan = _decide(observation, better, max_memory)


def settle(
    observation: Observation,
    draft: DraftPlan,
    max_memory: int | None = None,
    is_sample: bool = False,
) -> Plan:
    """The plan that `run` would probably end with, without solving the whole picture.

    `is_sample` says that the observation stands for a volume that will be solved in tiles.
    """
    part, own = within_region(observation, draft)
    plan = _rehearsed(part, _decide(part, own, max_memory), max_memory, is_sample)
    return replace(plan, mask=draft.mask, region=draft.region)


def run(
    observation: Observation,
    draft: DraftPlan,
    max_memory: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """Decide what `draft` leaves open, apply the plan, and revise it while the result rings."""
    before, region = observation.pixels, draft.region
    if draft.strength == 0:
        plan = settle(observation, draft, max_memory)
        return Run(
            plan=plan, image=before.astype(observation.working_dtype), warnings=before_solving(plan)
        )
    solved = _run_until_sound(*within_region(observation, draft), max_memory, progress)
    image = solved.image
    if region:
        window, shares = region.window_in(observation.shape), region.shares_in(observation.shape)
        _weaken(solved.image, before[window], draft.strength * shares)
        image = before.astype(observation.working_dtype)
        image[window] = solved.image
    elif draft.strength < 1:
        _weaken(image, before, draft.strength)
    return replace(solved, image=image, plan=replace(solved.plan, mask=draft.mask, region=region))


def run_crop(observation: Observation, draft: DraftPlan, crop: Window) -> Array:
    """A crop of the result. Only its surroundings are solved with it, if they will do."""
    if draft.region or draft.strength == 0:
        return run(observation, draft).image[crop]
    plan = replace(settle(observation, draft), tiling=Tiling())
    margin = overlaps_for(plan.kernel)[1] if plan.boundary == "open" else max(observation.shape)
    outer, inner = around(crop, margin, observation.shape)
    image = apply(plan.planes_of(observation).cropped(outer), plan).image[inner]
    _weaken(image, observation.pixels[crop], plan.strength)
    return image
