"""One pool of threads for the FFTs and the fused kernels, so that they never compete.

Work is cut into bands that depend on the array's shape alone. Results are therefore the same,
bit for bit, on any number of threads.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, lru_cache
from typing import TypeVar

from tvis_cli.runtime.machine import usable_cpus

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# About a megabyte of float32: enough work to repay waking a thread.
_BAND_PIXELS = 1 << 18
_SERIAL_BELOW_PIXELS = 400_000
_MOST_BANDS = 64

_local = threading.local()


def set_thread_limit(count: int | None) -> None:
    """Cap the threads used on behalf of the calling thread. None means every usable CPU."""
    _local.limit = count


def thread_limit() -> int:
    return getattr(_local, "limit", None) or usable_cpus()


@cache
def _pool() -> ThreadPoolExecutor:
    # A helper's own calls stay on its thread; waiting on the pool from inside it could deadlock.
    return ThreadPoolExecutor(_MOST_BANDS, "tvis", initializer=set_thread_limit, initargs=(1,))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@lru_cache(maxsize=256)
def bands(length: int, breadth: int) -> tuple[slice, ...]:
    """Cut `length` lines of `breadth` pixels into an even number of bands, or into one."""
    pixels = length * breadth
    if pixels < _SERIAL_BELOW_PIXELS:
        return (slice(0, length),)
    count = min(2 * max(1, round(pixels / _BAND_PIXELS / 2)), _MOST_BANDS)
    size = 8 * -(-length // (8 * count))  # whole SIMD groups for the FFT
    return tuple(slice(start, min(start + size, length)) for start in range(0, length, size))


def run_all(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`[work(item) for item in items]`, shared between this thread and the pool."""
    if len(items) == 1:
        return [work(items[0])]
    limit = thread_limit()
    helpers = min(limit, len(items)) - 1
    if helpers < 1:
        return [work(item) for item in items]
    outcomes: dict[int, Outcome] = {}
    queue = iter(list(enumerate(items)))

    def drain() -> None:
        for index, item in queue:
            outcomes[index] = work(item)

    running = [_pool().submit(drain) for _ in range(helpers)]
    set_thread_limit(1)
    try:
        drain()
    finally:
        set_thread_limit(limit)
        list(queue)  # after an error or Ctrl-C the helpers must find nothing more to do
    wait(running)
    for future in running:
        future.result()
    return [outcomes[index] for index in range(len(items))]


def run_both(first: Callable[[], Item], second: Callable[[], Outcome]) -> tuple[Item, Outcome]:
    one, other = run_all(lambda work: work(), (first, second))
    return one, other  # type: ignore[return-value]
