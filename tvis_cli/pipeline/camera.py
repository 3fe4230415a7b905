"""The steps of `decide` that settle the camera's curve and its ceiling."""

from dataclasses import replace
from typing import NamedTuple

from tvis_cli.estimate.blur.found import Finish
from tvis_cli.estimate.camera.ceiling import burnt_slack, has_lamps, rims_of_plateaus
from tvis_cli.estimate.camera.curve import USUAL, CurveTrial, is_surely_from_camera
from tvis_cli.estimate.camera.patterns import blocking_in
from tvis_cli.estimate.volume.exposure import is_saturated
from tvis_cli.estimate.weight.sampling import crop_side
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.curve import SRGB, Curve
from tvis_cli.model.grids import even
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import DraftPlan, Reason
from tvis_cli.model.planes import Planes
from tvis_cli.pipeline.check import highlights_can_ring

_START_IF_LAMPS = 0.05  # for a curve, through which lamps magnify a found shake's errors
# Where real colour photographs tie, the curve's result is the sharper one.
_START_IF_COLOUR = 0.012
_MIN_LEAD_TO_REDRAW = -0.08
# A soft blur seldom favours the curve that it went through, but hard edges expose a false one.
_MIN_LEAD_IF_SOFT = -0.015
# A lens blurs before the curve and software after it, and either picture may be saved as a JPEG.
# The whole curve can harm a picture that had none by 3 dB, while this one suits both.
_PARTIAL_CURVE = Curve(bend=0.6)


class _Choice(NamedTuple):
    curve: Curve | None
    reason: Reason
    kernel: Array | None = None  # a shake that was drawn for it on the way


def _by_trial(planes: Planes, blur: Blur, finish: Finish | None) -> _Choice:
    trial, drawn = CurveTrial(planes, blur), None
    lead, start = trial.lead(), _START_IF_LAMPS if finish and has_lamps(planes, blur.taps) else 0.0
    # The shake was drawn without a curve, and favours that.
    if finish and lead + start > _MIN_LEAD_TO_REDRAW:
        drawn = finish(planes, USUAL)
        trial = CurveTrial(planes, replace(blur, grid=even(drawn)), is_redrawn=True)
        lead = trial.lead()
        start = max(start, _START_IF_COLOUR * planes.observation.is_rgb)
    wins = trial.is_clear(lead + start)
    verdict = "enough" if wins else "too little"
    reason = Reason("measured", f"on trial crops a curve scores {lead:+.1%}, which is {verdict}")
    return _Choice(trial.best(), reason, drawn) if wins else _Choice(None, reason)


def curve_of_soft_lens(planes: Planes, blur: Blur) -> Curve | None:
    """None unless a camera may have made the picture, and no trial speaks against its curve."""
    is_sure = is_surely_from_camera(planes, blur.taps)
    may_be_cameras = is_sure or blocking_in(planes, 0)
    if not (may_be_cameras and CurveTrial(planes, blur).lead() > _MIN_LEAD_IF_SOFT):
        return None
    return SRGB if is_sure else _PARTIAL_CURVE


def _choice(observation: Observation, plan: DraftPlan, finish: Finish | None) -> _Choice:
    if plan.kernel.size == 1:
        return _Choice(None, Reason("measured", "it makes no difference without a blur"))
    if observation.blurred_as_light:
        return _Choice(SRGB, Reason("file", "it holds a sensor's light"))
    planes, is_asked = plan.planes_of(observation).interior, "curve" in plan.reasons
    has_other_channels = observation.channel_count > 1 and not observation.is_rgb
    is_measurement = plan.is_for_measuring if plan.subject else observation.scale.is_physical
    is_measurement |= bool(plan.blur.stars) or has_other_channels
    if not planes.has_white_at_one or (is_measurement and not is_asked):
        return _Choice(None, Reason("file", "it holds measurements"))
    family = plan.blur.spec and plan.blur.spec.family
    is_softness = family in ("gaussian", "depth") and (is_asked or plan.blur.confidence is not None)
    if is_softness and (curve := curve_of_soft_lens(planes, plan.blur)):
        return _Choice(curve, Reason("measured", "a camera's lens may have blurred its light"))
    if family == "gaussian" and not is_asked:
        return _Choice(None, Reason("measured", "a Gaussian has no zeros to tell curves apart by"))
    return _by_trial(planes, plan.blur, finish)


def with_curve(
    observation: Observation, plan: DraftPlan, finish: Finish | None = None
) -> DraftPlan:
    """Chooses the tone curve. `finish` then draws a shake that has just been found."""
    kernel = None
    if plan.camera.finds_curve:
        curve, reason, kernel = _choice(observation, plan, finish)
        camera = replace(plan.camera, curve=curve, finds_curve=False)
        plan = replace(plan, camera=camera).because(*reason, "curve", "curve_shape")
        if curve:
            camera = replace(camera, linear=False, planes=())
            plan = replace(plan, camera=camera, channels="separate")
            plan = plan.because(reason.source, "it goes through its curve", "channels", "linear")
    if not finish:
        return plan
    if kernel is None:
        kernel = finish(plan.planes_of(observation).interior, plan.camera.curve)
    return replace(plan, blur=replace(plan.blur, grid=even(kernel)))


def with_clipping(observation: Observation, plan: DraftPlan) -> DraftPlan:
    """Looks for burnt-out highlights. That changes the objective, so not under a given lambda."""
    planes, camera = plan.planes_of(observation).interior, plan.camera
    is_open = plan.lam_rule == "auto" or (camera.curve and not camera.planes)
    if not (is_open and (highlights_can_ring(plan) or (plan.blur.is_3d and not camera.clipped))):
        return plan
    if plan.blur.is_3d:
        slack = 0.0 if is_saturated(planes) else None
    elif camera.curve:  # whose fit costs no more for it
        slack = camera.slack if rims_of_plateaus(planes, crop_side(plan.kernel)) else None
    else:
        slack = burnt_slack(planes, plan.kernel)
    if slack is None:
        return plan.because("measured", "no light seems to be cut off", "clipped")
    plan = replace(plan, camera=replace(camera, clipped=True, slack=slack))
    return plan.because("measured", "highlights are burnt out", "clipped", "ceiling_slack")


def with_ceiling(observation: Observation, plan: DraftPlan) -> DraftPlan:
    if not plan.camera.clipped or plan.camera.ceiling is not None:
        return plan
    ceiling = plan.planes_of(observation).ceiling / observation.scale.unit
    plan = replace(plan, camera=replace(plan.camera, ceiling=ceiling))
    return plan.because("measured", "the picture's highest value", "ceiling")
