"""What was done to a file, in a user's words."""

import math
from collections.abc import Sequence

from tvis_cli.model.blur import Blur
from tvis_cli.model.plan import Plan
from tvis_cli.settings import MAP

# Sigma over the picture's contrast.
_MODERATE_NOISE = 0.1
_HEAVY_NOISE = 0.3


def _on_blur(blur: Blur) -> str | None:
    if blur.taps.size == 1:
        return None
    if blur.is_3d:
        return f"deconvolved it in 3-D{f' with {blur.spec}' if blur.spec else ''}"
    match blur.spec and blur.spec.family, blur.spec and blur.spec.parameters:
        case "shake", _:
            return f"undid a camera shake of {blur.extent} px"
        case "depth", _:
            return f"undid a missed focus that changes with depth, up to {blur.extent} px across"
        case "stars", _:
            return "undid the blur of its stars"
        case "motion", (length, *_):
            return f"undid a motion of {length:.0f} px"
        case "disk", (radius,):
            return f"undid a missed focus, {2 * radius:.0f} px across"
        case "gaussian", (sigma,):
            return f"undid a softness of {sigma:.1f} px"
    return "undid the given blur"


def _on_noise(plan: Plan) -> str | None:
    if not (any(plan.lams) and plan.fingerprint):
        return None
    if plan.camera.has_impulses:
        return "removed specks"
    level = math.hypot(*(noise.sigma for noise in plan.camera.planes)) / len(plan.lams) ** 0.5
    share = level / (plan.fingerprint.contrast or math.inf)
    if share < _MODERATE_NOISE:
        return "removed light noise"
    return "removed heavy noise" if share > _HEAVY_NOISE else "removed noise"


def _why_unchanged(plan: Plan) -> str:
    if plan.strength == 0:
        return "its strength is 0"
    if plan.subject == MAP:
        return f"it is a {MAP}; if it is a picture, give --subject"
    if plan.is_for_measuring and plan.lam_rule != "fixed":
        return "it has no noise, and nothing shows its blur"
    if plan.lam_rule == "fixed" and not plan.skips_if_clean:
        return "there is no blur, and lambda is 0"
    if plan.blur.confidence == 0:
        return "it is clean, and no blur could be undone safely"
    return "it is sharp and clean"


def account_of(plans: Sequence[Plan], is_stretched: bool) -> str:
    """One line for a file, from the first of its plans that changes anything."""
    plan = next((plan for plan in plans if plan.changes_pixels), plans[0])
    actions = [
        _on_blur(plan.blur),
        _on_noise(plan),
        plan.mask is not None and "filled the mask in",
        plan.only_converts and plan.nonnegative and "raised negative values to 0",
        is_stretched and "stretched its range",
    ]
    if plan.strength == 0:
        actions = actions[-1:]
    if not any(actions):
        return f"left unchanged: {_why_unchanged(plan)}"
    done = "; ".join(action for action in actions if action)
    done += ", in its region" if plan.region else ""
    done += f", at {plan.strength:.0%} strength" if 0 < plan.strength < 1 else ""
    return f"{done}, as a {plan.subject}" if plan.is_for_measuring else done
