"""Jobs on this machine: in this process, a file to each worker, or a file over all workers."""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, closing
from functools import partial

from tvis_cli.files.publishing import remove_leftovers
from tvis_cli.jobs.batch.budget import jobs_to_spread, worker_count, workers_for_pieces
from tvis_cli.jobs.job import Job, Outcome, Recipe

# Shows the progress of a job that this process leads.
Watch = Callable[[Job], AbstractContextManager[None]]


def run_locally(
    jobs: Sequence[Job],
    recipe: Recipe,
    asked: int | None,
    on_compile: Callable[[], None],
    watch: Watch,
) -> Generator[Outcome]:
    spread = jobs_to_spread(jobs, recipe, asked or 1)
    for job, size in spread.items():
        from tvis_cli.jobs.batch.pool import PoolForOneFile
        from tvis_cli.jobs.restore import run_job

        fitting = partial(workers_for_pieces, recipe)
        pool = PoolForOneFile(job, asked or 1, recipe.batch, on_compile, fitting)
        pool.limit_to(size.bytes_a_part)
        try:
            with closing(pool), watch(job):
                outcome = run_job(job, recipe, workers=pool)
        finally:  # workers may have written into the drafts while those were being removed
            remove_leftovers(job.outputs, recipe.batch)
        yield outcome
    rest = [job for job in jobs if job not in spread]
    if (workers := worker_count(rest, recipe, asked)) > 1:
        from tvis_cli.jobs.batch.pool import run_in_pool

        yield from run_in_pool(rest, recipe, workers, on_compile)
        return
    from tvis_cli.jobs.restore import run_job
    from tvis_cli.runtime.compiling import announcing_compilation

    for job in rest:
        with watch(job), announcing_compilation(on_compile):
            outcome = run_job(job, recipe)
        yield outcome
