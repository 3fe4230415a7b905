"""Mend a plan whose result rang. Only an automatic lambda allows that."""

from dataclasses import replace

from tvis_cli.model.plan import Plan
from tvis_cli.pipeline.symptoms import Symptoms

_MOST_BACKOFFS = 3
_BACKOFF_FACTOR = 4


def revise(plan: Plan, symptoms: Symptoms) -> Plan | None:
    """A draft of a better plan, or None if there is none."""
    if plan.lam_rule != "auto":
        return None
    if symptoms.highlights_ring:  # though no light seemed to be cut off
        camera = replace(plan.camera, clipped=True)
        plan = replace(plan, camera=camera, lams=(), backoffs=0, strengths=(), tiling=None)
        return plan.because("retry", "burnt-out highlights rang without it", "clipped")
    if symptoms.is_wild and plan.backoffs < _MOST_BACKOFFS:
        lams = tuple(_BACKOFF_FACTOR * lam for lam in plan.lams)
        account = (
            f"{plan.reasons['lambda'].text}; the result rang, so it is {_BACKOFF_FACTOR} times that"
        )
        plan = replace(plan, lams=lams, strengths=(), backoffs=plan.backoffs + 1)
        return plan.because("retry", account, "lambda")
    return None
