"""What the user should know about a result."""

from collections.abc import Iterator

import numpy as np

from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.scene import is_glow, is_points
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.blur import Blur
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.margins import HOT_PIXELS
from tvis_cli.pipeline.plan import Plan
from tvis_cli.pipeline.solve import Solved
from tvis_cli.settings import Settings

# Of the objective: a larger excess over its minimum shows in the picture.
_FAR_FROM_MINIMUM = 0.01
_SMALLEST_SCENE, _SCENE_SIDE = 48, 512


def _on_stopping(settings: Settings, solution: Solved) -> Iterator[str]:
    if solution.converged:
        return
    if solution.excess > _FAR_FROM_MINIMUM:
        remedy = "use --method split" if settings.accelerate else "add --accelerate fista"
        yield (
            f"the run ended far from the minimum, with the objective {solution.excess:.1%} above "
            f"it; raise --max-iter, or {remedy}"
        )
    elif settings.effective_tol:
        yield f"not converged after {settings.effective_max_iter} iterations; raise --max-iter"


def _on_margins(canvas: Canvas) -> Iterator[str]:
    if not canvas.margins or not canvas.margins.kinds:
        return
    *others, last = kinds = canvas.margins.kinds
    listed = f"{', '.join(others)} and {last}" if others else last
    remedy = "--margins restore treats every pixel as picture"
    if HOT_PIXELS in kinds:
        remedy = f"--noise impulse or --mask fills hot pixels in, and {remedy}"
    yield f"not picture, so left out of the fit and unchanged: {listed}; {remedy}"


def _on_ringing(settings: Settings, solution: Solved) -> Iterator[str]:
    """Only the likeliest cause is named."""
    if solution.unclipped:
        yield "burnt-out highlights rang, so it was solved again with --clipped"
    if solution.highlights_ring:
        yield "burnt-out highlights ring; add --clipped"
    elif solution.is_wild and settings.lam != "auto":
        yield (
            "the result rings or is full of grain, probably because lambda is too small for this "
            "noise or the blur is too large; raise --lambda or leave it out, and check --blur"
        )
    elif solution.is_wild:
        yield "the result rings even with lambda raised; check --blur, which is probably wrong"
    elif solution.backed_off:
        yield "lambda was raised because the first result rang; check that --blur is not too large"


def _on_grain(plan: Plan) -> Iterator[str]:
    if plan.planes[0].may_smooth_texture:
        yield (
            "nearly all of the fine detail was taken for grain and smoothed; if it is the scene's "
            "texture, give --noise-sigma or --lambda"
        )


def _on_prior(canvas: Canvas, blur: Blur, light: Array | None) -> Iterator[str]:
    settings = canvas.settings
    if settings.prior or settings.method != "split" or settings.refine != "none" or light is None:
        return
    if not blur.stars:
        if settings.noise != "poisson" or min(canvas.shape) < _SMALLEST_SCENE:
            return
        window = most_detailed(canvas.pixels, canvas.missing, _SCENE_SIDE)[0]
        restored = np.nan_to_num(light[window].mean(axis=2))
        if not (is_points(canvas.plane(window, 0)) or is_glow(restored)):
            return
    yield "it shows points or smooth glows, which --prior hessian restores better"


def advice(canvas: Canvas, blur: Blur, plan: Plan, solution: Solved) -> list[str]:
    # More steps would not mend a result that has run away.
    stopping = () if solution.is_wild else _on_stopping(canvas.settings, solution)
    ringing, prior = _on_ringing(canvas.settings, solution), _on_prior(canvas, blur, solution.light)
    return [*_on_margins(canvas), *ringing, *stopping, *_on_grain(plan), *prior]
