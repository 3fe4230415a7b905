"""What the user should know about a result."""

from collections.abc import Iterator

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.estimate.camera.patterns import INTERLACED, is_interlaced
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.scene import is_glow, is_points
from tvis_cli.estimate.volume.exposure import bleached_share, is_saturated
from tvis_cli.model.kernels import has_missing_cone
from tvis_cli.model.plan import GIVEN, Plan
from tvis_cli.model.planes import HOT_PIXELS, Planes, Survey
from tvis_cli.pipeline.check import Symptoms
from tvis_cli.pipeline.result import Run

# Of the objective: a larger excess over its minimum shows in the picture.
_FAR_FROM_MINIMUM = 0.01
_BLEACHED = 0.15  # a smaller loss of light does little harm
_SMALLEST_SCENE = 48
_SCENE_SIDE = 512


def _on_stopping(run: Run) -> Iterator[Notice]:
    solver = run.plan.solver
    if run.converged:
        return
    if run.excess > _FAR_FROM_MINIMUM:
        remedy = "use --method split" if solver.accelerate else "add --accelerate fista"
        yield Notice(
            "not-converged",
            f"the run ended far from the minimum, with the objective {run.excess:.1%} "
            f"above it; raise --max-iter, or {remedy}",
        )
    elif solver.tol:
        yield Notice(
            "not-converged", f"not converged after {solver.max_iter} iterations; raise --max-iter"
        )


def _on_margins(survey: Survey) -> Iterator[Notice]:
    if not survey.margin_kinds:
        return
    *others, last = kinds = survey.margin_kinds
    listed = f"{', '.join(others)} and {last}" if others else last
    remedy = "--margins restore treats every pixel as picture"
    if HOT_PIXELS in kinds:
        remedy = f"--noise impulse or --mask fills hot pixels in, and {remedy}"
    yield Notice(
        "margins-kept", f"not picture, so left out of the fit and unchanged: {listed}; {remedy}"
    )


def _on_ringing(plan: Plan, symptoms: Symptoms) -> Iterator[Notice]:
    """Only the likeliest cause is named."""
    if symptoms.highlights_ring:
        yield Notice("highlights-ring", "burnt-out highlights ring; add --clipped")
    elif symptoms.has_run_away and plan.reasons.get("lambda") == GIVEN and plan.lam_rule != "auto":
        yield Notice(
            "result-rings",
            "the result rings or is full of grain, probably because lambda is too small for this "
            "noise or the blur is too large; raise --lambda or leave it out, and check --blur",
        )
    elif symptoms.has_run_away:
        yield Notice(
            "result-rings", "the result rings or is full of grain; check that the blur suits it"
        )


def on_plan(plan: Plan) -> Iterator[Notice]:
    """What holds for every picture that shares it. It is said where the plan is made."""
    yield from plan.blur.warnings
    if plan.lam_rule != "auto":
        return
    if plan.backoffs:
        yield Notice(
            "smoothed-more",
            "lambda was raised because the first result rang; check that --blur is not too large",
        )
    spectrum = plan.camera.planes[0].spectrum
    if spectrum and spectrum.may_be_texture:
        yield Notice(
            "texture-smoothed",
            "nearly all of the fine detail was taken for grain and smoothed; if it is the scene's "
            "texture, give --noise-sigma",
        )


def _on_interlacing(planes: Planes, plan: Plan) -> Iterator[Notice]:
    if plan.kernel.size > 1 and not planes.observation.is_volume and is_interlaced(planes):
        yield INTERLACED


def on_bleaching(planes: Planes, plan: Plan) -> Iterator[Notice]:
    """Warns if a widefield stack fades with depth. A tile cannot tell, as light leaves it."""
    if planes.observation.whole_levels or not has_missing_cone(plan.kernel):
        return
    if (lost := bleached_share(planes.interior, 0)) > _BLEACHED:
        yield Notice(
            "bleaching",
            f"its light fades by about {lost:.0%} from the first plane to the last, as in "
            "bleaching, which distorts shapes; scale the planes to make up for that first",
        )


def _on_volume(planes: Planes, plan: Plan, run: Run) -> Iterator[Notice]:
    if not (run.history and planes.observation.is_volume):
        return
    if (spikes := planes.survey.spikes) is not None:
        count = "some" if planes.observation.whole_levels else np.count_nonzero(spikes)
        yield Notice(
            "spikes-filled",
            f"{count} voxels were taken for hot pixels or cosmic rays, and "
            "filled in; --margins restore keeps them as data",
        )
    if is_saturated(planes):
        remedy = "expose less" if plan.camera.clipped else "add --clipped, or expose less"
        yield Notice(
            "saturated",
            f"the sensor is saturated, so the brightest parts can only be guessed; {remedy}",
        )
    yield from on_bleaching(planes, plan)


def _on_prior(planes: Planes, plan: Plan, run: Run) -> Iterator[Notice]:
    is_chosen = "prior" in plan.reasons or plan.prior == "hessian"
    if is_chosen or plan.solver.method != "split" or plan.refine != "none" or not run.history:
        return
    if not plan.blur.stars:
        if not plan.camera.counts_photons or min(planes.shape) < _SMALLEST_SCENE:
            return
        window = most_detailed(planes.pixels, planes.missing, _SCENE_SIDE)[0]
        restored = np.nan_to_num(planes.light(run.image[window]).mean(axis=2))
        if not (is_points(planes.plane(window, 0)) or is_glow(restored)):
            return
    yield Notice(
        "other-prior", "it shows points or smooth glows, which --prior hessian restores better"
    )


def before_solving(plan: Plan) -> tuple[Notice, ...]:
    """What can be said of a picture before it is solved."""
    assert plan.survey
    return *on_plan(plan), *plan.survey.warnings


def advice(planes: Planes, run: Run, symptoms: Symptoms) -> tuple[Notice, ...]:
    plan = run.plan
    return (
        *before_solving(plan),
        *_on_margins(planes.survey),
        *_on_interlacing(planes, plan),
        *_on_volume(planes, plan, run),
        *_on_ringing(plan, symptoms),
        # More steps would not mend a result that has run away.
        *(() if symptoms.has_run_away else _on_stopping(run)),
        *_on_prior(planes, plan, run),
    )
