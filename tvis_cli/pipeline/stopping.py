"""When a solve has gone far enough, and how near to that it is."""

import math

from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.result import Iteration
from tvis_cli.solvers.outcome import Controls

# Once steps are under this share of the noise, the rest is lost in the result's own error.
_UNSEEN_STEP, _LOOSEST = 0.33, 0.006
# Colour differences are smooth, and their last steps leave less undone.
_FOR_COLOUR = 2
# A smaller picture settles fully in a moment.
_FEWEST_PIXELS = 100_000


def tolerance(canvas: Canvas, noise: float, index: int) -> float:
    """`noise` is over the contrast. Holes, lamps and linear light's shadows settle late."""
    settings = canvas.settings
    is_plain = settings.method == "split" and settings.allows_opponent and canvas.mask is None
    is_quick = math.prod(canvas.shape) < _FEWEST_PIXELS
    if settings.tol is not None or not is_plain or is_quick or settings.linear or settings.clipped:
        return settings.effective_tol
    tol = min(max(_UNSEEN_STEP * noise, settings.effective_tol), _LOOSEST)
    return tol * _FOR_COLOUR if index and canvas.is_opponent else tol


def share_done(row: Iteration, controls: Controls) -> float:
    """A step's size falls about as its number to the power -1.5."""
    by_size = (controls.tol / row.change) ** (2 / 3) if row.change else 0.0
    return float(max(row.iteration / controls.max_iter, by_size))
