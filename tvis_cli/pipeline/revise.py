"""Mend a plan whose result rang. Only an automatic lambda allows that."""

from dataclasses import replace

from tvis_cli.model.blur import Blur
from tvis_cli.model.plan import GIVEN, Plan
from tvis_cli.model.spec import NO_BLUR
from tvis_cli.pipeline.symptoms import Symptoms

_MOST_BACKOFFS = 3
_MOST_BACKOFFS_IF_FOUND_SHAKE = 1  # the echoes of its errors outlast any useful lambda
_BACKOFF_FACTOR = 4
_FORGONE = (
    "the blur that was found made the result ring, so it is not deblurred; give the blur, or "
    "insist with --blur auto"
)


def _without_blur(plan: Plan) -> Plan:
    """And without all that was measured under it."""
    given = {name for name, reason in plan.reasons.items() if reason == GIVEN}
    stale = {"channels", "linear", "clipped"} - given
    camera = replace(
        plan.camera, curve=None, clipped=plan.camera.clipped and "clipped" in given, planes=()
    )
    return replace(
        plan,
        blur=replace(Blur.described(NO_BLUR), confidence=0.0, warnings=(_FORGONE,)),
        camera=camera,
        channels=plan.channels if "channels" in given else "auto",
        lams=(),
        map_lams=(),
        backoffs=0,
        signals=(),
        strengths=(),
        tiling=None,
        fingerprint=None,
        survey=None,
        reasons={name: reason for name, reason in plan.reasons.items() if name not in stale},
    ).because("retry", "the one that was found made the result ring", "blur", "exact_blur", "curve")


def revise(plan: Plan, symptoms: Symptoms) -> Plan | None:
    """A draft of a better plan, or None if there is none."""
    if plan.lam_rule != "auto":
        return None
    if symptoms.highlights_ring:  # though no light seemed to be cut off
        camera = replace(plan.camera, clipped=True)
        plan = replace(plan, camera=camera, lams=(), backoffs=0, strengths=(), tiling=None)
        return plan.because("retry", "burnt-out highlights rang without it", "clipped")
    most = _MOST_BACKOFFS_IF_FOUND_SHAKE if plan.blur.is_found_shake else _MOST_BACKOFFS
    if symptoms.is_wild and plan.backoffs < most:
        lams = tuple(_BACKOFF_FACTOR * lam for lam in plan.lams)
        account = (
            f"{plan.reasons['lambda'].text}; the result rang, so it is {_BACKOFF_FACTOR} times that"
        )
        plan = replace(plan, lams=lams, strengths=(), backoffs=plan.backoffs + 1)
        return plan.because("retry", account, "lambda")
    return None


def retreat(plan: Plan, symptoms: Symptoms) -> Plan | None:
    """A blur that nobody asked for is given up if it was in doubt, and the whole result rings."""
    is_bad = symptoms.is_wild and plan.blur.warnings and plan.lam_rule == "auto"
    return _without_blur(plan) if plan.forgoes_bad_blur and is_bad else None
