"""The same jobs on Dask distributed, for workers that share the file system."""

import logging
import os
import pickle
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from tvis_cli import __version__
from tvis_cli.errors import InputError, MissingExtraError, SettingsError, TvisError, first_line
from tvis_cli.files.publishing import remove_leftovers
from tvis_cli.files.scratch import keep_scratch_in
from tvis_cli.files.streams import descriptor_of
from tvis_cli.jobs.batch.budget import jobs_to_spread
from tvis_cli.jobs.batch.local import Watch
from tvis_cli.jobs.job import COMPANIONS, Job, Outcome, Recipe, as_named

Item = TypeVar("Item")

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 120
_POLL_SECONDS = 0.1
_FIRST_PATIENCE_SECONDS = 1  # for a result that is said to be ready
_SHARING = "the workers must share this file system, under the same paths"


def _absolute(job: Job) -> Job:
    paths: dict[str, Any] = {
        name: os.path.abspath(path)
        for name in ("input", *COMPANIONS)
        if (path := getattr(job, name))
    }
    return replace(job, target=replace(job.target, path=os.path.abspath(job.target.path)), **paths)


def _own_budget() -> int:
    """Dask runs a task on each of a worker's threads, and pauses it at 80% of its memory."""
    from distributed import get_worker

    from tvis_cli.runtime.machine import free_memory, resident_memory

    worker = get_worker()
    limit = 0.8 * (worker.memory_manager.memory_limit or free_memory() + resident_memory())
    return int(limit / worker.state.nthreads)


def _prepare(worker: Any, version: str, path: str | None) -> str | None:
    """Returns why this worker is unfit, if so."""
    from tvis_cli.runtime.threads import set_thread_limit

    if version != __version__:
        problem = f"has tvis {__version__}, not {version}; install the same version everywhere"
        return f"worker {worker.address} {problem}"
    if path and not os.path.exists(path):
        return f"worker {worker.address} cannot see it; {_SHARING}"
    set_thread_limit(1)
    keep_scratch_in(worker.local_directory)  # which Dask clears away, also after a crash
    return None


def _run_on_worker(job: Job, recipe: Recipe, version: str, input_exists: bool) -> Outcome:
    from distributed import get_worker

    from tvis_cli.jobs.restore import run_job

    worker = get_worker()
    if problem := _prepare(worker, version, job.input if input_exists else None):
        return Outcome.failure(job, f"{job.input}: {problem}")
    task = worker.state.tasks[worker.get_current_task()]

    def is_wanted() -> bool:
        """Dask cannot stop a thread, and only marks its task once the client has gone."""
        return bool(task.state == "executing")

    return run_job(job, replace(recipe, max_memory=recipe.max_memory or _own_budget()), is_wanted)


def _piece_on_worker(
    function: Callable[[Any, Any], Any],
    shared: Any,
    item: Callable[[], Any],
    version: str,
    path: str,
) -> Any:
    from distributed import get_worker

    problem = _prepare(get_worker(), version, path)
    return InputError(problem) if problem else function(shared, item())


def _shared(boxed: Callable[[], Any]) -> Any:
    """As a task, it is held once for all others, and survives the loss of a worker."""
    return boxed()


def _was_restarted(future: Any) -> bool:
    try:
        future.result(_CONNECT_SECONDS)
    except CancelledError as error:
        return getattr(error, "reason", None) == "scheduler-restart"
    return False


class _Failed(InputError):
    def __init__(self, error: Exception) -> None:
        super().__init__(
            f"it failed on the cluster ({first_line(error)}); "
            "check that the workers have tvis installed, and enough memory"
        )


def _answer(future: Any, seconds: float) -> Any:
    """Its result or its error. None if the result was lost with its worker, and is made again."""
    try:
        return future.result(seconds)
    except Exception as error:
        return (
            None if isinstance(error, TimeoutError) and future.status != "error" else _Failed(error)
        )


def _outcome(answer: Outcome | _Failed, job: Job) -> Outcome:
    if isinstance(answer, _Failed):
        return Outcome.failure(job, f"{job.input}: {answer}")
    outcome = replace(answer, job=job, error=answer.error and as_named(answer.error, job))
    if not outcome.error and not os.path.exists(job.target.path):
        with suppress(OSError):
            os.listdir(Path(job.target.path).parent)  # makes NFS drop its memory of the absence
        if not os.path.exists(job.target.path):
            return Outcome.failure(
                job, f"{job.target.path}: written by a worker, but not seen here; {_SHARING}"
            )
    return outcome


def _finished(
    client: Any, address: str, jobs: Sequence[Item], submit: Callable[[Item], Any]
) -> Iterator[tuple[Any, Item]]:
    """Dask blames every job that was queued on a dying worker, so those are tried again alone."""
    from distributed import KilledWorker

    pending, suspects, alone = {submit(job): job for job in jobs}, list[Item](), False
    last_worker = last_look = time.monotonic()
    patience = _FIRST_PATIENCE_SECONDS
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
            elif (answer := _answer(future, patience)) is not None:
                yield answer, pending.pop(future)
            else:
                patience = min(2 * patience, _SECONDS_WITHOUT_WORKERS)
        time.sleep(0 if done else _POLL_SECONDS)
        if time.monotonic() - last_look > _CONNECT_SECONDS:
            last_look = time.monotonic()
            with suppress(OSError):
                last_worker = last_look if client.nthreads() else last_worker
        if time.monotonic() - last_worker > _SECONDS_WITHOUT_WORKERS:
            raise TvisError(f"{address}: the scheduler has no workers; start some, {resume}")


def _gather(
    client: Any, address: str, jobs: Sequence[Job], submit: Callable[[Job], Any]
) -> Iterator[Outcome]:
    return (_outcome(*pair) for pair in _finished(client, address, jobs, submit))


def _boxed(value: Any) -> Callable[[], Any]:
    """Hides a value from Dask, which looks into containers for tasks and rebuilds them."""
    return partial(pickle.loads, pickle.dumps(value))


class _Cluster:
    """A Dask cluster, as the `Workers` of one file."""

    def __init__(self, client: Any, address: str, job: Job) -> None:
        self._client, self._address, self._path = client, address, os.path.abspath(job.input)

    def limit_to(self, bytes_each: int) -> None:
        """There is nothing to limit: each of Dask's threads has its own budget."""

    def map(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        client = self._client
        held = client.submit(_shared, _boxed(shared), pure=False)

        def submit(number: int) -> Any:
            arguments = (function, held, _boxed(items[number]), __version__, self._path)
            return client.submit(_piece_on_worker, *arguments, pure=False)

        for answer, number in _finished(client, self._address, range(len(items)), submit):
            if isinstance(answer, _Failed):
                raise answer
            yield number, answer


def _spread(
    client: Any, address: str, jobs: Sequence[Job], recipe: Recipe, watch: Watch
) -> Generator[Outcome, None, list[Job]]:
    """Leads the files that are few and large, one after another. Returns the others."""
    threads = max(sum(client.nthreads().values()), 2)
    if len(jobs) < threads and not recipe.max_memory:
        ((budget, _),) = _finished(
            client, address, [None], lambda _: client.submit(_own_budget, pure=False)
        )
        # A failure is left for each job to report.
        recipe = recipe if isinstance(budget, _Failed) else replace(recipe, max_memory=budget)
    spread = jobs_to_spread(jobs, recipe, threads) if recipe.max_memory else {}
    for job in spread:
        from tvis_cli.jobs.restore import run_job

        with watch(job):
            outcome = run_job(job, recipe, workers=_Cluster(client, address, job))
        yield outcome
    return [job for job in jobs if job not in spread]


def run_on_cluster(
    jobs: Sequence[Job], recipe: Recipe, address: str, watch: Watch
) -> Generator[Outcome]:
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

    def submit(job: Job) -> Any:
        exists = os.path.exists(job.input)
        return client.submit(
            _run_on_worker, _absolute(job), shared, __version__, exists, pure=False
        )

    try:
        rest = yield from _spread(client, address, jobs, recipe, watch)
        shared = client.submit(_shared, _boxed(recipe), pure=False)
        yield from _gather(client, address, rest, submit)
    finally:
        with suppress(Exception):
            client.close(timeout=1)
        # What a killed worker began, or one that has not yet heard that we have gone.
        remove_leftovers((path for job in jobs for path in job.outputs), recipe.batch)
