"""How many workers the CPUs and the memory allow."""

from collections.abc import Sequence

import numpy as np

from tvis_cli.errors import TvisError
from tvis_cli.files.reading import open_picture
from tvis_cli.pipeline.memory import resident_bytes, solver_bytes
from tvis_cli.runtime.machine import usable_cpus
from tvis_cli.tasks.job import Job, Recipe
from tvis_cli.tasks.parts import parts_of

_PARENT_BYTES = 60 * 2**20
_TAPS_IF_UNKNOWN = 129


def _need(job: Job, recipe: Recipe) -> int:
    kernel = recipe.blurs[0].kernel
    if kernel is None:
        kernel = np.broadcast_to(0, (_TAPS_IF_UNKNOWN,) * (3 if recipe.is_3d else 2))
    try:
        with open_picture(job.input, recipe.max_pixels) as picture:
            parts = parts_of(picture, recipe.is_3d, apart=False)
            layouts = {part.layout(picture) for part in parts}
    except TvisError:
        return 0  # the job will report it
    return max(
        resident_bytes(shape, storage)
        + solver_bytes(shape, storage, kernel, recipe.settings, recipe.mask is not None)
        for shape, storage in layouts
    )


def worker_count(jobs: Sequence[Job], recipe: Recipe, asked: int | None) -> int:
    """Fewer workers rather than smaller tiles, so that the pictures never depend on --jobs."""
    # Unasked, a worker must have two files to repay its start.
    count = min(asked, len(jobs)) if asked else min(usable_cpus(), len(jobs) // 2)
    if count > 1 and recipe.max_memory:
        largest = max(_need(job, recipe) for job in jobs)
        count = min(count, (recipe.max_memory - _PARENT_BYTES) // max(largest, 1))
    return max(count, 1)
