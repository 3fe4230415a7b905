"""Channels that are restored apart, each with a blur of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.pipeline.blur import Blur
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.result import Iteration, Progress, Result
from tvis_cli.pipeline.stages import restore_canvas
from tvis_cli.settings import Settings


def settings_for(blurs: Sequence[Blur], settings: Settings) -> Settings:
    """With the defaults for planes or for volumes, and without what cannot serve them."""
    if len({blur.is_3d for blur in blurs}) > 1:
        raise SettingsError("the blurs are partly 2-D and partly 3-D; give all of one kind")
    return settings.for_volumes() if blurs[0].is_3d else settings.for_planes()


def require_one_each(count: int, channels: int, what: str) -> None:
    if count not in (0, 1, channels):
        raise SettingsError(
            f"{count} {what} do not suit {channels} channel(s); give one, or one for each"
        )


def restore_channels(
    canvas: Canvas, blurs: Sequence[Blur], progress: Progress | None, max_memory: int | None
) -> Result:
    """The result's blur and kernel are those of the first channel."""
    settings, results = canvas.settings, []
    given = settings.given_lambdas
    require_one_each(len(blurs), canvas.plane_count, "blurs")
    require_one_each(len(given), canvas.plane_count, "values of lambda")
    history = list[Iteration]()
    for index in range(canvas.plane_count):

        def report(row: Iteration, index: int = index) -> None:
            if progress:
                progress(row._replace(plane=index))

        own = replace(settings, lam=given[index % len(given)]) if given else settings
        part = replace(canvas, pixels=canvas.pixels[..., index, None], is_rgb=False, settings=own)
        blur = blurs[index % len(blurs)]
        results.append(restore_canvas(part, blur, progress=report, max_memory=max_memory))
        history += (row._replace(plane=index) for row in results[-1].history)
    return replace(
        results[0],
        image=np.concatenate([result.image for result in results], axis=-1),
        iterations=max(result.iterations for result in results),
        converged=all(result.converged for result in results),
        history=history,
        lam_planes=tuple(result.lam for result in results),
        warnings=tuple(dict.fromkeys(line for result in results for line in result.warnings)),
    )
