"""Worker processes on this machine, one job at a time each.

The standard pools fail every waiting job when one worker dies. Here that costs its own job only.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from tvis_cli.errors import silence_libraries
from tvis_cli.files.publishing import remove_leftovers
from tvis_cli.tasks.job import Job, Outcome, Recipe

_COMPILING = "compiling"


def _serve(connection: Connection, recipe: Recipe, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    job: Job | None = None

    def leave_with_parent() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        remove_leftovers(job.outputs if job else (), recipe.batch, os.getpid())
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    from tvis_cli.runtime.threads import set_thread_limit
    from tvis_cli.tasks.restore import run_job

    silence_libraries()
    set_thread_limit(threads)
    with suppress(EOFError, OSError):
        while True:
            job = connection.recv()
            connection.send(run_job(job, recipe, on_compile=lambda: connection.send(_COMPILING)))


class _Worker:
    def __init__(self, recipe: Recipe, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, far_end = context.Pipe()
        self.job: Job | None = None
        self._batch = recipe.batch
        self._process = context.Process(target=_serve, args=(far_end, recipe, threads), daemon=True)
        # Inherited, so that a Ctrl-C during the worker's start-up prints no traceback.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        far_end.close()

    def assign(self, job: Job) -> None:
        self.job = job
        with suppress(OSError):  # a dead worker is noticed when its answer is read
            self.connection.send(job)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()
        remove_leftovers(self.job.outputs if self.job else (), self._batch, str(self._process.pid))


def run_in_pool(
    jobs: Sequence[Job], recipe: Recipe, workers: int, threads: int, on_compile: Callable[[], None]
) -> Generator[Outcome]:
    waiting, busy = deque(jobs), dict[Any, _Worker]()
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = _Worker(recipe, threads)
                busy[worker.connection] = worker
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
