"""Choose among the blurs that were found: the first that beats denoising alone on some crops."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.estimate.blur.find import blur_of, blurs_of_measurement, find_blurs
from tvis_cli.estimate.blur.found import DECIDED, FoundBlur
from tvis_cli.estimate.gauge.features import DisplayRange
from tvis_cli.estimate.gauge.judging import verdict_on
from tvis_cli.estimate.scene import is_dark, is_glow, is_marks_on_ground, thumbnail_of
from tvis_cli.estimate.weight.sampling import crops_of, trials_on
from tvis_cli.model.blur import Blur
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import GIVEN, DraftPlan
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import NO_BLUR, BlurSpec
from tvis_cli.pipeline.camera import curve_of_soft_lens, with_curve
from tvis_cli.runtime.stages import stage
from tvis_cli.settings import DEFAULT_TOL

# Fills in the noise and lambda, once the blur is known.
Completion = Callable[[DraftPlan], DraftPlan]

# What the judge must expect, in dB over denoising alone. It favours smooth results, and so asks
# more of a later try with a larger lambda.
_MIN_GAIN = 0.15
_MIN_GAIN_IF_SMOOTHER = 1.0
_MIN_GAIN_IF_SURPRISING = 1.2
_FACTORS = (1, 4)
_FACTORS_IF_ZEROS = (1, 4, 16, 64, 256)
# A kernel that spoils more of the cells is wrong, and more smoothing would only hide that.
_MAX_SPOILT_TO_GO_ON = 0.2
_MAX_CHANGE_OF_LIGHT = 0.01  # on average. Some regions change twice as much
_MAX_RADIUS_OF_SOFTNESS = 3.2
_MAX_PEAK_OF_SHAKE = 0.4  # the share of its light in one pixel
_NARROWING = 0.7
_LOUD_NOISE = 0.03  # of white

_DOUBTFUL = Notice(
    "blur-doubtful",
    "the blur that was found may do more harm than good, since the picture may be sharp or "
    "unevenly blurred; check it with --side-by-side, or leave --blur out",
)


class _Judged(NamedTuple):
    """A plan with a found blur, and whether that blur passed its trial."""

    plan: DraftPlan
    passes: bool
    margin: float = 0.0  # of its gain over what was needed
    spoils_some: bool = False


def _adopted(observation: Observation, plan: DraftPlan, found: FoundBlur) -> DraftPlan:
    if found.colours is not None and plan.channels != "separate":
        plan = replace(plan, channels="separate")
        plan = plan.because("measured", "each colour has its own blur", "channels")
    blur = blur_of(found)
    plan = with_curve(
        observation, replace(plan, blur=blur.uniform() if plan.is_uniform else blur), found.finish
    )
    origin = "a formula or many stars fix it" if plan.blur.is_exact else "a found shake never is"
    reason = found.reason or f"found with a confidence of {found.confidence:.2f}"
    plan = replace(plan, survey=None).because("measured", origin, "exact_blur")
    return plan.because("measured", reason, "blur")


def _under_tv(plan: DraftPlan) -> DraftPlan:
    solver = plan.solver
    if plan.prior != "tv" and solver.is_tol_auto:
        solver = replace(solver, tol=DEFAULT_TOL[solver.method])
    return replace(plan, prior="tv", solver=solver, signals=(), survey=None)


def _for_judging(plan: DraftPlan) -> DraftPlan:
    """The plan under which a blur does best, whatever lambda, prior and method were given."""
    camera = replace(plan.camera, planes=(), given=plan.camera.given._replace(sigma=None))
    solver = replace(plan.solver, method="split", wavelet=None)
    plan = replace(plan, lam_rule="auto", lams=(), map_lams=(), camera=camera, solver=solver)
    return plan if plan.prior == "tv" else _under_tv(plan)


def _if_edged(observation: Observation, plan: DraftPlan, completed: Completion) -> DraftPlan | None:
    """A measurement's whole plan, if undoing its blur leaves edges.

    A smooth glow passes for a blurred picture too, but stays smooth.
    """
    is_open = plan.prior == "hessian" and plan.reasons["prior"] != GIVEN
    if is_open:
        plan = _under_tv(plan).because("measured", "it has edges", "prior")
    plan = completed(plan)
    trial = plan if is_open else completed(_for_judging(plan))
    planes = trial.planes_of(observation).interior
    (crop,) = trials_on(planes, trial, 0, crops_of(planes, trial.kernel)[-1:])
    return None if is_glow(crop.picture(trial.lams[0])) else plan


def _gain_of_denoising(planes: Planes, plan: DraftPlan) -> float:
    """What denoising alone gains beyond what the judge expects, which is too little if loud."""
    noise = plan.camera.planes[0 if planes.is_opponent else planes.count // 2].sigma
    if not plan.camera.is_gaussian or noise < _LOUD_NOISE * DisplayRange.of(planes).span:
        return 0.0
    camera = replace(plan.camera, curve=None, clipped=False)
    plain = replace(plan, blur=Blur.described(NO_BLUR), camera=camera, lams=(noise,) * planes.count)
    return max(verdict_on(planes, plain).gain, 0.0)


def _is_halo(plan: DraftPlan) -> bool:
    """Whether a found shake describes a sharp picture with a halo, as from a soft-focus filter."""
    return plan.blur.is_found_shake and plan.kernel.max() > _MAX_PEAK_OF_SHAKE


def _is_softness_taken_for_a_disk(planes: Planes, plan: DraftPlan) -> bool:
    """Whether a small disk from a camera shows no curve, as a true missed focus would."""
    spec, reason = plan.blur.spec, plan.reasons.get("curve")
    is_small = spec and spec.family == "disk" and spec.parameters[0] < _MAX_RADIUS_OF_SOFTNESS
    lacks_curve = reason and reason.source == "measured" and not plan.camera.curve
    return bool(is_small and lacks_curve and curve_of_soft_lens(planes, plan.blur))


def _may_move_light(planes: Planes, plan: DraftPlan) -> bool:
    """Grey data from no camera may be measured. Their light must not pass white, and bright objects
    on a dark ground must not lend their shape to a free kernel."""
    observation, camera = planes.observation, plan.camera
    may_be_measured = (
        planes.count == 1 and observation.is_finished and not observation.is_from_camera
    )
    if not may_be_measured or camera.curve or camera.clipped:
        return False
    thumbnail = thumbnail_of(planes.brightness(observation.whole))
    if plan.blur.is_found_shake and is_marks_on_ground(thumbnail) and is_dark(thumbnail):
        return True
    trials = trials_on(planes, plan, 0, crops_of(planes, plan.kernel))
    parts = [(trial.share, trial.picture(plan.lams[0])) for trial in trials]
    whole = sum(share * part.mean() for share, part in parts)
    clipped = sum(share * np.abs(part - part.clip(0, 1)).mean() for share, part in parts)
    return bool(clipped > _MAX_CHANGE_OF_LIGHT * whole)


def _has_zeros(found: FoundBlur) -> bool:
    """Whether zeros in the spectrum fix the blur, so that it is worth more tries."""
    return found.confidence >= DECIDED and found.spec.family in ("disk", "motion")


def _judged(
    observation: Observation, plan: DraftPlan, trial: DraftPlan, found: FoundBlur
) -> _Judged:
    """Tries the blur on crops. A kernel that fits only roughly may pass under a larger lambda."""
    planes, is_own = trial.planes_of(observation).interior, plan is trial
    rival, first_gain = _gain_of_denoising(planes, trial), 0.0
    has_zeros = _has_zeros(found)
    for factor in _FACTORS_IF_ZEROS if has_zeros else _FACTORS:
        attempt = replace(trial, lams=tuple(factor * lam for lam in trial.lams))
        verdict = verdict_on(planes, attempt)
        verdict = verdict._replace(gain=verdict.gain - rival)
        needed = _MIN_GAIN_IF_SURPRISING if found.is_surprising else _MIN_GAIN
        sure_gain = verdict.gain
        if verdict.spoilt_share > _MAX_SPOILT_TO_GO_ON and not (has_zeros or found.is_confirmed):
            break
        if factor == 1:
            first_gain = verdict.gain
        elif verdict.gain < min(first_gain, 0):  # so it was not noise that made it lose
            break
        elif found.is_confirmed:  # so the blur is even, which is what spoilt cells would question
            sure_gain = math.inf
        else:  # more smoothing hides a wrong kernel's errors from the judge
            needed = max(needed, _MIN_GAIN_IF_SMOOTHER)
            if plan.blur.is_found_shake:
                sure_gain = min(sure_gain, max(first_gain, sure_gain - _MIN_GAIN_IF_SMOOTHER))
        if not verdict.clears(needed, sure_gain) or _may_move_light(planes, attempt):
            continue
        if is_own and factor > 1:
            account = f"{plan.reasons['lambda'].text}; crops rang, so it is {factor} times that"
            plan = attempt.because("retry", account, "lambda")
        account = f"{plan.reasons['blur'].text}; on crops it {verdict}"
        plan = replace(plan, is_judged=is_own)
        plan = plan.because("measured", account, "blur")
        return _Judged(plan, True, verdict.gain - needed, verdict.spoils_some)
    return _Judged(plan, False)


def with_found_blur(observation: Observation, draft: DraftPlan, completed: Completion) -> DraftPlan:
    """Tries each proposed blur in turn. A kind that was asked for is used even if it fails."""
    assert draft.blur.spec
    family, planes = draft.blur.spec.family, draft.planes_of(observation).interior
    is_asked_to_mix = draft.channels == "opponent" and "channels" in draft.reasons
    proposals = find_blurs(planes, family, not draft.is_uniform, not is_asked_to_mix)
    if is_cautious := family == "auto" and draft.is_for_measuring:
        proposals = blurs_of_measurement(planes)

    def tried(found: FoundBlur) -> _Judged:
        with stage("finding the blur", 0.6, 0.75):
            plan = _adopted(observation, draft, found)
        if family == "auto" and (_is_halo(plan) or _is_softness_taken_for_a_disk(planes, plan)):
            return _Judged(plan, False)
        if is_cautious and (edged := _if_edged(observation, plan, completed)):
            plan = edged
        elif is_cautious and found.spec != NO_BLUR:
            return _Judged(plan, False)
        else:
            plan = completed(plan)
        if found.spec == NO_BLUR or found.stars or family not in ("auto", "shake"):
            return _Judged(plan, True)
        is_own_trial = plan.lam_rule == "auto" and not (is_cautious and plan.prior != "tv")
        trial = plan if is_own_trial else completed(_for_judging(plan))
        with stage("trying the blur", 0.88, 1):
            return _judged(observation, plan, trial, found)

    while True:
        with stage("finding the blur", 0.05, 0.6):
            found = next(proposals)
        rivals = [found, found.runner_up] if found.runner_up else [found]
        best = max(map(tried, rivals), key=lambda one: one.margin)
        spec = best.plan.blur.spec
        if best.spoils_some and best.plan.camera.curve and spec and spec.family == "gaussian":
            # A lens is seldom as soft all over, and the Gaussian rings where it is sharper.
            narrower = BlurSpec("gaussian", (round(_NARROWING * spec.parameters[0], 2),))
            best = tried(replace(found, spec=narrower))
            best = best._replace(passes=best.passes and not best.spoils_some)
        if best.passes:
            return best.plan
        if family == "shake":
            return replace(best.plan, blur=replace(best.plan.blur, warnings=(_DOUBTFUL,)))
