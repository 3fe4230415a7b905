"""How many workers the CPUs and the memory allow."""

from collections.abc import Sequence

from tvis_cli.errors import TvisError
from tvis_cli.files.reading import open_picture
from tvis_cli.files.volumes import as_volumes
from tvis_cli.pipeline.memory import resident_bytes, solver_bytes
from tvis_cli.runtime.machine import usable_cpus
from tvis_cli.tasks.job import Job, Recipe
from tvis_cli.tasks.parts import parts_of

_PARENT_BYTES = 60 * 2**20


def _need(job: Job, recipe: Recipe) -> int:
    request = recipe.request
    try:
        with open_picture(job.input, recipe.max_pixels, recipe.series) as opened:
            picture = as_volumes(opened) if request.is_3d else opened
            layouts = {part.layout(picture) for part in parts_of(picture, request.is_3d, False)}
    except TvisError:
        return 0  # the job will report it
    return max(
        resident_bytes(*layout) + solver_bytes(*layout, request.first_draft) for layout in layouts
    )


def worker_count(jobs: Sequence[Job], recipe: Recipe, asked: int | None) -> int:
    """Fewer workers rather than smaller tiles, so that the pictures never depend on --jobs."""
    # Unasked, a worker must have two files to repay its start.
    count = min(asked, len(jobs)) if asked else min(usable_cpus(), len(jobs) // 2)
    if count > 1 and recipe.max_memory:
        largest = max(_need(job, recipe) for job in jobs)
        count = min(count, (recipe.max_memory - _PARENT_BYTES) // max(largest, 1))
    return max(count, 1)
