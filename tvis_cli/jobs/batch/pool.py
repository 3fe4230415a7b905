"""Worker processes on this machine, one task at a time each.

The standard pools fail every waiting task when one worker dies. Here that costs its own task only.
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
from typing import Any, NamedTuple

from tvis_cli.errors import InputError, silence_libraries
from tvis_cli.files.publishing import remove_leftovers
from tvis_cli.files.scratch import keep_scratch_in
from tvis_cli.jobs.job import Job, Outcome, Recipe
from tvis_cli.runtime.machine import usable_cpus

_COMPILING, _DIED = "compiling", "died"
_SAFE_PATH = "PYTHONSAFEPATH"
_DEATH = (
    "its worker process died, perhaps for lack of memory; run it again with a lower --max-memory"
)


class _Orders(NamedTuple):
    """What all the following items share."""

    function: Callable[[Any, Any], Any]
    shared: Any
    threads: int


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


def _serve(connection: Connection, batch: str, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    outputs: Sequence[str] = ()

    def leave_with_parent() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        for process in (os.getpid(), parent.pid):
            remove_leftovers(outputs, batch, process)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    keep_scratch_in(scratch)
    if "fork" in multiprocessing.get_all_start_methods():
        # A library's locks then have no names, which Python would report as leaked after a kill.
        multiprocessing.set_start_method("fork", force=True)
    from tvis_cli.runtime.compiling import announcing_compilation
    from tvis_cli.runtime.threads import set_thread_limit

    silence_libraries()
    with suppress(EOFError, OSError):
        while True:
            message = connection.recv()
            if isinstance(message, _Orders):
                function, shared, threads = message
                set_thread_limit(threads)
                continue
            item, outputs = message
            with announcing_compilation(lambda: connection.send(_COMPILING)):
                answer = function(shared, item)
            connection.send(answer)


def _temporary_folder() -> str:
    try:
        return tempfile.gettempdir()
    except OSError:  # which only a job that needs it should suffer from
        return os.curdir


class _Worker:
    def __init__(self, batch: str) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, far_end = context.Pipe()
        self.number, self._batch = 0, batch
        self._orders: _Orders | None = None
        self._outputs: Sequence[str] = ()
        self._scratch = os.path.join(_temporary_folder(), f"tvis-{secrets.token_hex(8)}")
        arguments = (far_end, batch, self._scratch)
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        with _starting_workers():
            self._process.start()
        far_end.close()

    def assign(self, orders: _Orders, number: int, item: Any, outputs: Sequence[str]) -> None:
        """Sends an item. A large mask fills the pipe, so this may wait, and can be interrupted."""
        self.number, self._outputs = number, outputs
        with suppress(OSError):  # a dead worker is noticed when its answer is read
            if orders is not self._orders:
                self._orders = orders
                self.connection.send(orders)
            self.connection.send((item, outputs))

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()
        remove_leftovers(self._outputs, self._batch, str(self._process.pid))
        shutil.rmtree(self._scratch, ignore_errors=True)


class Pool:
    """Workers are started when there is work for them, and stay until it is closed."""

    def __init__(self, size: int, batch: str, on_compile: Callable[[], None]) -> None:
        self.size, self._batch, self._on_compile = size, batch, on_compile
        self._workers: list[_Worker] = []

    def _dismiss(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.stop()

    def close(self) -> None:
        while self._workers:
            self._dismiss(self._workers[-1])

    def answers(
        self,
        function: Callable[[Any, Any], Any],
        shared: Any,
        items: Sequence[Any],
        outputs_of: Callable[[Any], Sequence[str]],
        attempts: int,
    ) -> Iterator[tuple[int, Any]]:
        """Each item's number and answer, as they come."""
        while len(self._workers) > self.size:
            self._dismiss(self._workers[-1])
        threads = max(usable_cpus() // max(min(self.size, len(items)), 1), 1)
        orders, left = _Orders(function, shared, threads), [attempts] * len(items)
        waiting, busy = deque(range(len(items))), dict[Any, _Worker]()
        while waiting or busy:
            while len(self._workers) < min(self.size, len(busy) + len(waiting)):
                self._workers.append(_Worker(self._batch))
            for worker in self._workers:
                if waiting and worker.connection not in busy:
                    number, busy[worker.connection] = waiting.popleft(), worker
                    worker.assign(orders, number, items[number], outputs_of(items[number]))
            worker = busy[wait(list(busy))[0]]
            try:
                answer = worker.connection.recv()
            except (EOFError, OSError):
                answer = _DIED
                self._dismiss(worker)
            if answer == _COMPILING:
                self._on_compile()
                continue
            del busy[worker.connection]
            left[worker.number] -= 1
            if answer == _DIED and left[worker.number]:
                waiting.appendleft(worker.number)
            else:
                yield worker.number, answer


class PoolForOneFile(Pool):
    def __init__(
        self,
        job: Job,
        size: int,
        batch: str,
        on_compile: Callable[[], None],
        fitting: Callable[[int], int],
    ) -> None:
        """`fitting` gives how many workers of a size the memory holds."""
        super().__init__(size, batch, on_compile)
        self._outputs, self._fitting, self._asked = job.outputs, fitting, size

    def limit_to(self, bytes_each: int) -> None:
        self.size = min(self._asked, self._fitting(bytes_each))

    def map(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        for number, answer in self.answers(function, shared, items, lambda _: self._outputs, 2):
            if answer == _DIED:
                raise InputError(_DEATH)
            yield number, answer


def _restored(recipe: Recipe, job: Job) -> Outcome:
    from tvis_cli.jobs.restore import run_job

    return run_job(job, recipe)


def run_in_pool(
    jobs: Sequence[Job], recipe: Recipe, workers: int, on_compile: Callable[[], None]
) -> Generator[Outcome]:
    pool = Pool(workers, recipe.batch, on_compile)
    try:
        for number, answer in pool.answers(_restored, recipe, jobs, lambda job: job.outputs, 1):
            job = jobs[number]
            yield Outcome.failure(job, f"{job.input}: {_DEATH}") if answer == _DIED else answer
    finally:
        pool.close()
