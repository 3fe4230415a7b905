"""How many workers the CPUs and the memory allow, and which files they should share."""

from collections.abc import Sequence
from typing import NamedTuple

from tvis_cli.errors import TvisError
from tvis_cli.files.reading import open_picture
from tvis_cli.files.streams import is_stream
from tvis_cli.files.volumes import as_volumes
from tvis_cli.jobs.job import Job, Recipe
from tvis_cli.jobs.parts import parts_of
from tvis_cli.jobs.subjects import for_any_stack
from tvis_cli.pipeline.memory import bytes_without_tiles
from tvis_cli.pipeline.recognition import COSTLIEST
from tvis_cli.runtime.machine import usable_cpus

_PARENT_BYTES = 60 * 2**20
_WRITING_PARENT_BYTES = 200 * 2**20  # which has the file open too


class Size(NamedTuple):
    bytes_a_part: int = 0  # to solve the largest whole
    parts: int = 0
    is_3d: bool = False


def size_of(job: Job, recipe: Recipe) -> Size:
    if is_stream(job.input):  # which can be read only once
        return Size()
    try:
        with open_picture(job.input, recipe.max_pixels, recipe.series, recipe.max_memory) as opened:
            request = for_any_stack(opened, recipe.request)
            picture = as_volumes(opened) if request.is_3d else opened
            parts = parts_of(picture, request.is_3d, request.splits_channels)
            layouts = {part.layout(picture) for part in parts}
        draft = (request.for_subject(COSTLIEST) if request.is_open else request).first_draft
    except TvisError:
        return Size()  # the job will report it
    needs = (bytes_without_tiles(*layout, draft) for layout in layouts)
    return Size(max(needs), len(parts), request.is_3d)


def worker_count(jobs: Sequence[Job], recipe: Recipe, asked: int | None) -> int:
    """Fewer workers rather than smaller tiles, so that the pictures never depend on --jobs."""
    # Unasked, a worker must have two files to repay its start.
    count = min(asked, len(jobs)) if asked else min(usable_cpus(), len(jobs) // 2)
    if count > 1 and recipe.max_memory:
        largest = max(size_of(job, recipe).bytes_a_part for job in jobs)
        count = min(count, (recipe.max_memory - _PARENT_BYTES) // max(largest, 1))
    return max(count, 1)


def workers_for_pieces(recipe: Recipe, bytes_each: int) -> int:
    return max(((recipe.max_memory or 0) - _WRITING_PARENT_BYTES) // bytes_each, 1)


def jobs_to_spread(jobs: Sequence[Job], recipe: Recipe, workers: int) -> dict[Job, Size]:
    """With fewer files than workers, those that have more pieces than there are files."""
    sizes = {job: size_of(job, recipe) for job in jobs} if len(jobs) < workers else {}
    budget = recipe.max_memory
    return {
        job: size
        for job, size in sizes.items()
        if size.parts > len(jobs) or (size.is_3d and budget and size.bytes_a_part > budget)
    }
