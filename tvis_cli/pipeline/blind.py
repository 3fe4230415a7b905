"""Settle a blur that is left to be found: the first that beats denoising alone on some crops."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from tvis_cli.estimate.blur.find import blur_of, find_blurs
from tvis_cli.estimate.blur.verdict import DECIDED, FoundBlur
from tvis_cli.estimate.gauge.crops import Shown
from tvis_cli.estimate.gauge.judging import verdict_on
from tvis_cli.model.blur import Blur
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import Plan
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import NO_BLUR
from tvis_cli.notice import Notice
from tvis_cli.pipeline.camera import with_curve
from tvis_cli.runtime.stages import stage

Completion = Callable[[Plan], Plan]  # fills in the noise and lambda, once the blur is known

# What the judge must expect, in dB over denoising alone. It favours smooth results, and so asks
# more of a later try with a larger lambda.
_MIN_GAIN = 0.15
_MIN_GAIN_IF_SMOOTHER = 1.0
_MIN_GAIN_IF_SURPRISING = 1.2
_SMOOTHER = (1, 4, 16, 64)  # times the lambda. Only a blur that zeros fix gets the last two
_LOUD_NOISE = 0.03  # of white

_DOUBTFUL = Notice(
    "blur-doubtful",
    "the blur that was found may do more harm than good, since the picture may be sharp or "
    "unevenly blurred; check it with --side-by-side, or leave --blur out",
)


class _Judged(NamedTuple):
    plan: Plan
    passes: bool
    margin: float = 0.0  # of its gain over what was needed


def _adopted(observation: Observation, plan: Plan, found: FoundBlur) -> Plan:
    if found.colours is not None and plan.channels != "separate":
        plan = replace(plan, channels="separate")
        plan = plan.because("measured", "each colour has its own blur", "channels")
    plan = with_curve(observation, replace(plan, blur=blur_of(found)), found.finish)
    origin = "a formula or many stars fix it" if plan.blur.is_exact else "a found shake never is"
    reason = found.reason or f"found with a confidence of {found.confidence:.2f}"
    plan = replace(plan, survey=None).because("measured", origin, "exact_blur")
    return plan.because("measured", reason, "blur")


def _with_automatic_lambda(plan: Plan) -> Plan:
    """The blur is judged at its best, whatever lambda and method were given."""
    camera = replace(plan.camera, planes=(), given=plan.camera.given._replace(sigma=None))
    solver = replace(plan.solver, method="split", wavelet=None)
    return replace(plan, lam_rule="auto", lams=(), map_lams=(), camera=camera, solver=solver)


def _gain_of_denoising(planes: Planes, plan: Plan) -> float:
    """Over what the judge expects of it, which is too little where the noise is loud."""
    noise = plan.camera.planes[0 if planes.is_opponent else planes.count // 2].sigma
    if not plan.camera.is_gaussian or noise < _LOUD_NOISE * Shown.of(planes).span:
        return 0.0
    camera = replace(plan.camera, curve=None, clipped=False)
    plain = replace(plan, blur=Blur.described(NO_BLUR), camera=camera, lams=(noise,) * planes.count)
    return max(verdict_on(planes, plain).gain, 0.0)


def _judged(observation: Observation, plan: Plan, trial: Plan, least_gain: float) -> _Judged:
    """By its `trial`. A kernel that fits only roughly may pass under a larger lambda."""
    planes = trial.planes_of(observation).interior
    rival, spec = _gain_of_denoising(planes, trial), plan.blur.spec
    is_sure = (plan.blur.confidence or 0) >= DECIDED
    has_zeros = is_sure and spec and spec.family in ("disk", "motion")
    for factor in _SMOOTHER[: None if has_zeros else 2]:
        attempt = replace(trial, lams=tuple(factor * lam for lam in trial.lams))
        verdict = verdict_on(planes, attempt)
        verdict = verdict._replace(gain=verdict.gain - rival)
        needed = max(least_gain, _MIN_GAIN_IF_SMOOTHER if factor > 1 else 0)
        if not verdict.clears(needed):
            continue
        if plan is trial and factor > 1:
            account = f"{plan.reasons['lambda'].text}; crops rang, so it is {factor} times that"
            plan = attempt.because("retry", account, "lambda")
        account = f"{plan.reasons['blur'].text}; on crops it {verdict}"
        plan = replace(plan, is_judged=plan.lam_rule == "auto")
        return _Judged(plan.because("measured", account, "blur"), True, verdict.gain - needed)
    return _Judged(plan, False)


def with_found_blur(observation: Observation, draft: Plan, completed: Completion) -> Plan:
    """`draft` has its margins. A kind of blur that was asked for is used in any case."""
    assert draft.blur.spec
    family, planes = draft.blur.spec.family, draft.planes_of(observation).interior
    is_asked_to_mix = draft.channels == "opponent" and "channels" in draft.reasons
    proposals = find_blurs(planes, family, not draft.is_uniform, not is_asked_to_mix)

    def tried(found: FoundBlur) -> _Judged:
        with stage("finding the blur", 0, 0):
            plan = _adopted(observation, draft, found)
        plan = completed(plan)
        if found.spec == NO_BLUR or found.stars or family not in ("auto", "shake"):
            return _Judged(plan, True)
        trial = plan if plan.lam_rule == "auto" else completed(_with_automatic_lambda(plan))
        least_gain = _MIN_GAIN_IF_SURPRISING if found.is_surprising else _MIN_GAIN
        with stage("trying the blur", 0, 0):
            return _judged(observation, plan, trial, least_gain)

    while True:
        with stage("finding the blur", 0, 0):
            found = next(proposals)
        rivals = [found, found.runner_up] if found.runner_up else [found]
        best = max(map(tried, rivals), key=lambda one: one.margin)
        if best.passes:
            return best.plan
        if family == "shake":
            return replace(best.plan, blur=replace(best.plan.blur, warnings=(_DOUBTFUL,)))
