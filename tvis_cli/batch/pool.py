"""Worker processes on this machine, one job at a time each.

The standard pools fail every waiting job when one worker dies. Here that costs its own job only.
"""

import multiprocessing
import os
import secrets
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from tvis_cli.errors import silence_libraries
from tvis_cli.files.publishing import remove_leftovers
from tvis_cli.files.scratch import keep_scratch_in
from tvis_cli.tasks.job import Job, Outcome, Recipe

_COMPILING = "compiling"
_SAFE_PATH = "PYTHONSAFEPATH"


def _clear_up(job: Job | None, batch: str, scratch: str, process: int | None) -> None:
    remove_leftovers(job.outputs if job else (), batch, str(process))
    shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _starting_workers() -> Iterator[None]:
    """They inherit two things: deafness to a Ctrl-C that would print a traceback while they start,
    and a path without the working folder, where any file could pass for a module."""
    usual, os.environ[_SAFE_PATH] = os.environ.get(_SAFE_PATH), "1"
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if usual is None:
            del os.environ[_SAFE_PATH]
        else:
            os.environ[_SAFE_PATH] = usual


def _serve(connection: Connection, batch: str, scratch: str, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    job: Job | None = None

    def leave_with_parent() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        _clear_up(job, batch, scratch, os.getpid())
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    keep_scratch_in(scratch)
    from tvis_cli.runtime.threads import set_thread_limit
    from tvis_cli.tasks.restore import run_job

    silence_libraries()
    set_thread_limit(threads)
    with suppress(EOFError, OSError):
        recipe = connection.recv()
        while True:
            job = connection.recv()
            connection.send(run_job(job, recipe, on_compile=lambda: connection.send(_COMPILING)))


def _temporary_folder() -> str:
    try:
        return tempfile.gettempdir()
    except OSError:  # which only a job that needs it should suffer from
        return os.curdir


class _Worker:
    def __init__(self, recipe: Recipe, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, far_end = context.Pipe()
        self.job: Job | None = None
        self._batch = recipe.batch
        self._scratch = os.path.join(_temporary_folder(), f"tvis-{secrets.token_hex(8)}")
        arguments = (far_end, recipe.batch, self._scratch, threads)
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        with _starting_workers():
            self._process.start()
        far_end.close()

    def send(self, message: Recipe | Job) -> None:
        """A recipe with a mask fills the pipe. Here that wait can be interrupted."""
        with suppress(OSError):  # a dead worker is noticed when its answer is read
            self.connection.send(message)

    def assign(self, job: Job) -> None:
        self.job = job
        self.send(job)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()
        _clear_up(self.job, self._batch, self._scratch, self._process.pid)


def run_in_pool(
    jobs: Sequence[Job], recipe: Recipe, workers: int, threads: int, on_compile: Callable[[], None]
) -> Generator[Outcome]:
    waiting, busy = deque(jobs), dict[Any, _Worker]()
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = _Worker(recipe, threads)
                busy[worker.connection] = worker
                worker.send(recipe)
                worker.assign(waiting.popleft())
            worker = busy[wait(list(busy))[0]]
            assert worker.job
            try:
                answer, alive = worker.connection.recv(), True
            except (EOFError, OSError):
                cause = "its worker process died, perhaps for lack of memory"
                remedy = "run it again with a lower --max-memory"
                answer = Outcome.failure(worker.job, f"{worker.job.input}: {cause}; {remedy}")
                alive = False
            if answer == _COMPILING:
                on_compile()
                continue
            if alive and waiting:
                worker.assign(waiting.popleft())
            else:
                busy.pop(worker.connection).stop()
            yield answer
    finally:
        for worker in busy.values():
            worker.stop()
