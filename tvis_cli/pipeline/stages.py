"""A restoration, from start to end."""

from tvis_cli.pipeline.advice import advice
from tvis_cli.pipeline.blur import Blur
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.finish import finished
from tvis_cli.pipeline.plan import Plan, make_plan
from tvis_cli.pipeline.result import Progress, Result
from tvis_cli.pipeline.solve import solved
from tvis_cli.pipeline.tiles import tiles_within


def restore_canvas(
    canvas: Canvas,
    blur: Blur,
    *,
    plan: Plan | None = None,
    progress: Progress | None = None,
    max_memory: int | None = None,
) -> Result:
    """`plan` is for a page that shares its settings with others."""
    blur = blur.settled(canvas)
    plan = plan or make_plan(canvas, blur.known_kernel)
    tiles = tiles_within(max_memory, canvas, plan.kernel)
    solution = solved(canvas, plan, tiles, progress)
    image = finished(canvas, plan, solution.light)
    return Result(
        image=image,
        lam=plan.planes[0].lam,
        noise_sigma=plan.planes[0].noise_sigma,
        iterations=max((row.iteration for row in solution.history), default=0),
        converged=solution.converged,
        history=solution.history,
        lam_map=plan.planes[0].lam_map,
        lam_planes=tuple(plane.lam for plane in plan.planes),
        blur=str(blur.spec) if blur.spec else None,
        warnings=(*blur.warnings, *advice(canvas, solution, image)),
    )
