"""When a solve has gone far enough, and how near to that it is."""

import math

from tvis_cli.model.arrays import Shape
from tvis_cli.model.kernels import energy
from tvis_cli.model.plan import Plan
from tvis_cli.solvers.outcome import Controls, Step

# Once steps are under this share of the noise, or of the contrast, the rest is lost in a
# photograph's own error. That error grows with the blur, and both with the fourth root of its area.
_OF_NOISE, _OF_CONTRAST = 0.11, 0.0036
# Colour differences are smooth, and their last steps leave less undone.
_FOR_COLOUR = 2
# Through a curve the steps are wider, and those of lamps never show.
_THROUGH_CURVE = 2.5
# A smaller picture settles fully in a moment.
_FEWEST_PIXELS = 100_000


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


def share_done(step: Step, iteration: int, controls: Controls) -> float:
    """A step's size falls about as its number to the power -1.5."""
    by_size = ((step.aim or controls.tol) / step.change) ** (2 / 3) if step.change else 0.0
    return float(max(iteration / controls.max_iter, by_size))
