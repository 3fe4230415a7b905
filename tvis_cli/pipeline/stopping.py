"""When a solve has gone far enough, and how near to that it is."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.model.arrays import Array, Shape, ranked_at
from tvis_cli.model.gradient import slopes_between
from tvis_cli.model.kernels import energy
from tvis_cli.model.plan import Plan
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.methods import Controls, Step

# Once steps are under this share of the noise, or of the contrast, the rest is lost in a
# photograph's own error. That error grows with the blur, and both with the fourth root of its area.
_OF_NOISE, _OF_CONTRAST = 0.11, 0.0036
# Colour differences are smooth, and their last steps leave less undone.
_FOR_COLOUR = 2
# Through a curve the steps are wider, and those of lamps never show.
_THROUGH_CURVE = 2.5
# A smaller picture settles fully in a moment.
_FEWEST_PIXELS = 100_000
# A plane that starts from a like one's answer has its slowest parts done already.
_LOOSER_IF_LED = 2.5
# In a drawing, three quarters of the slopes are under this share of their mean...
_MAX_SLOPE_IF_FLAT = 0.4
# ...and the variation comes in jumps of over this many contrasts.
_MIN_JUMP = 1.6
_SAMPLED_ROWS = 64
# Steps within this factor of a photograph's last leave the kind of picture plain to see.
_NEAR_THE_END = 3


def _settles_late(plan: Plan) -> bool:
    """Holes, lamps, linear light's shadows, and the edge of a periodic picture."""
    wraps = plan.boundary == "periodic"
    return plan.mask is not None or plan.camera.clipped or plan.camera.linear or wraps


def photograph_tolerance(plan: Plan, shape: Shape, noise: float, index: int) -> float:
    """`noise` is over the contrast. 0 where only the full tolerance will do."""
    solver = plan.solver
    is_usual = solver.stops_early and solver.method == "split" and plan.is_plain and len(shape) == 2
    unseen = min(_OF_NOISE * noise, _OF_CONTRAST) / energy(plan.kernel) ** 0.25
    tol = max(unseen, solver.tol)
    if solver.stops_early and plan.camera.curve and plan.mask is None:
        return _THROUGH_CURVE * tol
    if not is_usual or _settles_late(plan) or math.prod(shape) < _FEWEST_PIXELS:
        return 0.0
    return tol * _FOR_COLOUR if index and plan.channels == "opponent" else tol


def is_drawing(picture: Array) -> bool:
    """Flat areas and hard edges. TV is then the truth's own model, and its last steps count."""
    stride = -(-len(picture) // _SAMPLED_ROWS)
    slopes = slopes_between(picture[:-1:stride], picture[1::stride])
    if not slopes.any():
        return False
    mean = slopes.mean()
    is_flat = ranked_at(slopes.ravel(), 0.75) < _MAX_SLOPE_IF_FLAT * mean
    return bool(is_flat and np.mean(slopes**2) > _MIN_JUMP * mean)


def stopping_early(controls: Controls, problem: Problem, enough: float) -> Controls:
    """For `--tol auto`. `enough` is the tolerance that a photograph needs."""
    if problem.curve:  # under which lamps would make any picture pass for a drawing
        enough *= 1 if problem.lead is None else _LOOSER_IF_LED
        return replace(controls, tol=max(controls.tol, enough))

    def tol_for(picture: Array, change: float) -> float:
        is_evident = change < _NEAR_THE_END * enough
        return controls.tol if is_evident and is_drawing(picture) else enough

    return replace(controls, tol_for=tol_for) if enough > controls.tol else controls


def share_done(step: Step, iteration: int, controls: Controls) -> float:
    """A step's size falls about as its number to the power -1.5."""
    by_size = ((step.aim or controls.tol) / step.change) ** (2 / 3) if step.change else 0.0
    return float(max(iteration / controls.max_iter, by_size))
