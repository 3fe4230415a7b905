"""The same jobs on Dask distributed, for workers that share the file system."""

import logging
import os
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tvis_cli import __version__
from tvis_cli.errors import MissingExtraError, SettingsError, TvisError, first_line
from tvis_cli.files.publishing import remove_leftovers
from tvis_cli.files.scratch import keep_scratch_in
from tvis_cli.files.streams import descriptor_of
from tvis_cli.tasks.job import COMPANIONS, Job, Outcome, Recipe

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 120
_POLL_SECONDS = 0.1
_SHARING = "the workers must share this file system, under the same paths"


def _absolute(job: Job) -> Job:
    paths: dict[str, Any] = {
        name: os.path.abspath(path)
        for name in ("input", *COMPANIONS)
        if (path := getattr(job, name))
    }
    return replace(job, target=replace(job.target, path=os.path.abspath(job.target.path)), **paths)


def _run_on_worker(job: Job, recipe: Recipe, version: str, input_exists: bool) -> Outcome:
    from distributed import get_worker

    from tvis_cli.runtime.machine import free_memory, resident_memory
    from tvis_cli.runtime.threads import set_thread_limit
    from tvis_cli.tasks.restore import run_job

    worker = get_worker()
    if version != __version__:
        problem = f"has tvis {__version__}, not {version}; install the same version everywhere"
        return Outcome.failure(job, f"{job.input}: worker {worker.address} {problem}")
    if input_exists and not os.path.exists(job.input):
        return Outcome.failure(
            job, f"{job.input}: worker {worker.address} cannot see it; {_SHARING}"
        )
    # Dask runs a job on each of a worker's threads, and pauses the worker at 80% of its memory.
    set_thread_limit(1)
    limit = 0.8 * (worker.memory_manager.memory_limit or free_memory() + resident_memory())
    budget = recipe.max_memory or int(limit / worker.state.nthreads)
    keep_scratch_in(worker.local_directory)  # which Dask clears away, also after a crash
    task = worker.state.tasks[worker.get_current_task()]

    def is_wanted() -> bool:
        """Dask cannot stop a thread, and only marks its task once the client has gone."""
        return bool(task.state == "executing")

    return run_job(job, replace(recipe, max_memory=budget), is_wanted=is_wanted)


def _shared(recipe: Recipe) -> Recipe:
    """As a task, it is held once for all jobs, and survives the loss of a worker."""
    return recipe


def _was_restarted(future: Any) -> bool:
    try:
        future.result(_CONNECT_SECONDS)
    except CancelledError as error:
        return getattr(error, "reason", None) == "scheduler-restart"
    return False


def _outcome(future: Any, job: Job) -> Outcome:
    try:
        outcome = replace(future.result(_CONNECT_SECONDS), job=job)
    except Exception as error:
        return Outcome.failure(
            job,
            f"{job.input}: it failed on the cluster ({first_line(error)}); "
            "check that the workers have tvis installed, and enough memory",
        )
    if not outcome.error and not os.path.exists(job.target.path):
        with suppress(OSError):
            os.listdir(Path(job.target.path).parent)  # makes NFS drop its memory of the absence
        if not os.path.exists(job.target.path):
            return Outcome.failure(
                job, f"{job.target.path}: written by a worker, but not seen here; {_SHARING}"
            )
    return outcome


def _gather(
    client: Any, address: str, jobs: Sequence[Job], submit: Callable[[Job], Any]
) -> Generator[Outcome]:
    """Dask blames every job that was queued on a dying worker, so those are tried again alone."""
    from distributed import KilledWorker

    pending, suspects, alone = {submit(job): job for job in jobs}, list[Job](), False
    last_worker = last_look = time.monotonic()
    resume = "then run again with --skip-existing"
    while pending or suspects:
        if not pending:
            job, alone = suspects.pop(0), True
            pending[submit(job)] = job
        done = [future for future in pending if future.done()]
        # A lost worker cancels nothing: its job is given to another.
        cancelled = [future for future in done if future.cancelled()]
        if any(map(_was_restarted, cancelled)):
            raise TvisError(f"{address}: the cluster was restarted; wait for its workers, {resume}")
        if client.status != "running" or cancelled:
            raise TvisError(f"{address}: the scheduler has stopped; start it, {resume}")
        for future in done:
            if (
                not alone
                and future.status == "error"
                and isinstance(future.exception(), KilledWorker)
            ):
                suspects.append(pending.pop(future))
            else:
                yield _outcome(future, pending.pop(future))
        time.sleep(0 if done else _POLL_SECONDS)
        if time.monotonic() - last_look > _CONNECT_SECONDS:
            last_look = time.monotonic()
            with suppress(OSError):
                last_worker = last_look if client.nthreads() else last_worker
        if time.monotonic() - last_worker > _SECONDS_WITHOUT_WORKERS:
            raise TvisError(f"{address}: the scheduler has no workers; start some, {resume}")


def run_on_cluster(jobs: Sequence[Job], recipe: Recipe, address: str) -> Generator[Outcome]:
    if any(descriptor_of(path) is not None for job in jobs for path in (job.input, *job.outputs)):
        raise SettingsError("workers cannot reach '-' or other streams; use files with --scheduler")
    try:
        from distributed import Client
    except ImportError as error:
        raise MissingExtraError("--scheduler", "cluster") from error
    logging.disable(logging.CRITICAL)  # Dask logs tracebacks of what we report in one line
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise TvisError(
            f"{address}: no Dask scheduler answers there; "
            "start 'dask scheduler', or check the address"
        ) from error

    shared = client.submit(_shared, recipe, pure=False)

    def submit(job: Job) -> Any:
        exists = os.path.exists(job.input)
        return client.submit(
            _run_on_worker, _absolute(job), shared, __version__, exists, pure=False
        )

    try:
        yield from _gather(client, address, jobs, submit)
    finally:
        with suppress(Exception):
            client.close(timeout=1)
        # What a killed worker began, or one that has not yet heard that we have gone.
        remove_leftovers((path for job in jobs for path in job.outputs), recipe.batch)
