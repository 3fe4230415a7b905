"""A restoration, from start to end."""

from dataclasses import replace

from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.advice import advice
from tvis_cli.pipeline.blur import Blur
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.check import solved_soundly
from tvis_cli.pipeline.finish import finished
from tvis_cli.pipeline.margins import with_margins
from tvis_cli.pipeline.plan import Plan
from tvis_cli.pipeline.planning import make_plan
from tvis_cli.pipeline.result import Progress, Result
from tvis_cli.pipeline.sky import with_sky


def settled_blur(canvas: Canvas, blur: Blur) -> Blur:
    if blur.is_3d:
        return blur.for_stack(canvas.settings.voxel, canvas.shape[0])
    return blur if blur.kernel is not None else blur.settled(with_margins(canvas, None))


def prepared(canvas: Canvas, kernel: Array) -> Canvas:
    return with_sky(with_margins(canvas, kernel), kernel)


def restore_canvas(
    canvas: Canvas,
    blur: Blur,
    *,
    plan: Plan | None = None,
    progress: Progress | None = None,
    max_memory: int | None = None,
) -> Result:
    """`plan` is for a page that shares its settings with others."""
    blur = settled_blur(canvas, blur)
    canvas = prepared(canvas, blur.known_kernel)
    plan = plan or make_plan(canvas, blur.known_kernel)
    if plan.noise:
        canvas = replace(canvas, settings=replace(canvas.settings, noise=plan.noise))
    plan, solution = solved_soundly(canvas, plan, max_memory, progress)
    image = finished(canvas, plan, solution)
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
        warnings=(*blur.warnings, *advice(canvas, blur, plan, solution)),
        kernel=plan.kernel,
    )
