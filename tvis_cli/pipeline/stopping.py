"""The stopping rules that a plan's `stop_early` names, and how near to its end a solve is.

A photograph may stop once the steps are small against the error that noise and blur leave anyway.
A drawing may not: total variation is nearly its true model, so the last steps still gain. Which of
the two it is shows reliably only in the nearly finished result, and so is part of the rule.
"""

import numpy as np

from tvis_cli.model.arrays import Array, ranked_at
from tvis_cli.model.gradient import slopes_between
from tvis_cli.model.kernels import energy
from tvis_cli.model.plan import Plan
from tvis_cli.solvers.methods import Controls, Step

# An early tolerance is the smaller of these shares, times the fourth root of the blur's area.
_TOL_SHARE_OF_NOISE = 0.11
_TOL_SHARE_OF_CONTRAST = 0.0036
_TOL_FACTOR_FOR_COLOUR = 2  # colour differences are smooth, and their last steps change less
_TOL_FACTOR_FOR_CURVE = 2.5  # the solver takes wider steps through a curve
_TOL_FACTOR_IF_LED = 2.5  # a plane that starts from another's result has its slow parts done
# In a drawing, three quarters of the slopes are under this share of their mean...
_MAX_SLOPE_IF_FLAT = 0.4
# ...and the variation comes in jumps of over this many contrasts.
_MIN_JUMP = 1.6
_SAMPLED_ROWS = 64
_MAX_CHANGE_TO_CLASSIFY = 3  # in early tolerances. Before that, the result is too rough to tell


def _early_tolerance(plan: Plan, index: int, noise: float, is_led: bool) -> float:
    unseen = min(_TOL_SHARE_OF_NOISE * noise, _TOL_SHARE_OF_CONTRAST) / energy(plan.kernel) ** 0.25
    tol = max(unseen, plan.solver.tol)
    if plan.camera.curve:
        return _TOL_FACTOR_FOR_CURVE * tol * (_TOL_FACTOR_IF_LED if is_led else 1)
    return tol * _TOL_FACTOR_FOR_COLOUR if index and plan.channels == "opponent" else tol


def _is_drawing(picture: Array) -> bool:
    """Whether it has flat areas between hard edges."""
    stride = -(-len(picture) // _SAMPLED_ROWS)
    slopes = slopes_between(picture[:-1:stride], picture[1::stride])
    if not slopes.any():
        return False
    mean = slopes.mean()
    is_flat = ranked_at(slopes.ravel(), 0.75) < _MAX_SLOPE_IF_FLAT * mean
    return bool(is_flat and np.mean(slopes**2) > _MIN_JUMP * mean)


def controls_for(plan: Plan, index: int, noise: float, looser: float, is_led: bool) -> Controls:
    """For plane `index`. Its `noise` is over the contrast, and `looser` scales every tolerance."""
    solver, rule = plan.solver, plan.treatment.stop_early
    full = early = solver.tol * (1.0 if solver.method == "tvis" else looser)
    if rule in ("always", "unless drawing"):
        early = _early_tolerance(plan, index, noise, is_led) * looser

    def tol_for(picture: Array, change: float) -> float:
        is_evident = change < _MAX_CHANGE_TO_CLASSIFY * early
        return full if is_evident and _is_drawing(picture) else early

    return Controls(
        tol=early if rule == "always" else full,
        tol_for=tol_for if rule == "unless drawing" and early > full else None,
        max_iter=solver.max_iter,
        accelerate=solver.accelerate or "none",
        wavelet=solver.wavelet or "",
    )


def share_done(step: Step, iteration: int, controls: Controls) -> float:
    """For the progress bar. A step's size falls about as its number to the power -1.5."""
    by_size = ((step.aim or controls.tol) / step.change) ** (2 / 3) if step.change else 0.0
    return float(max(iteration / controls.max_iter, by_size))
