"""What the user should know about a result."""

from collections.abc import Iterator

from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.solve import Solved
from tvis_cli.settings import Settings

# Of the objective: a larger excess over its minimum shows in the picture.
_FAR_FROM_MINIMUM = 0.01
# Of white: sharpening alone does not take a highlight this far.
_RINGING_OVERSHOOT = 2.0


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


def _on_highlights(canvas: Canvas, image: Array) -> Iterator[str]:
    settings, white = canvas.settings, canvas.storage.range.highest
    if settings.clipped or settings.noise == "impulse" or settings.method != "split":
        return
    is_burnt_out = not canvas.storage.is_float and canvas.extremes[1] >= white
    if is_burnt_out and image.max() > _RINGING_OVERSHOOT * white:
        yield "burnt-out highlights may ring; if they do, add --clipped"


def advice(canvas: Canvas, solution: Solved, image: Array) -> list[str]:
    return [*_on_stopping(canvas.settings, solution), *_on_highlights(canvas, image)]
