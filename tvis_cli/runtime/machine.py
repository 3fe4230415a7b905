"""How many CPUs and how much memory this process may use, cgroup limits included."""

import math
import os
from functools import cache
from pathlib import Path

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def _cgroup_folders(controller: str) -> list[Path]:
    """This process's cgroup and its ancestors: a scheduler may set the limit on any of them."""
    folders: list[Path] = []
    for line in _words(_OWN_CGROUPS):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            folders += [_CGROUP_ROOT / controllers / part for part in (own, *own.parents)]
    return folders


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _numbers(*paths: Path) -> list[int]:
    return [int(word) for path in paths for word in _words(path) if word.isdigit()]


@cache
def usable_cpus() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [count or 1]
    for folder in _cgroup_folders("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        quota_and_period = _numbers(*(folder / name for name in names))
        if len(quota_and_period) == 2:
            limits.append(math.ceil(quota_and_period[0] / quota_and_period[1]))
    return max(1, min(limits))


def free_memory() -> int:
    """Bytes that this process could still take."""
    import psutil

    limits = [int(psutil.virtual_memory().available)]
    for folder in _cgroup_folders("memory"):
        # Past memory.high a process is not killed, but slowed to a crawl.
        ceilings = ("memory.max", "memory.high", "memory.limit_in_bytes")
        for ceiling in _numbers(*(folder / name for name in ceilings)):
            used = sum(_numbers(folder / "memory.current", folder / "memory.usage_in_bytes"))
            statistics = _words(folder / "memory.stat")
            counters = dict(zip(statistics[::2], statistics[1::2], strict=False))
            # The kernel gives cached files back on demand. In version 1 only the totals cover
            # the groups below, as the usage does.
            names = ("active_file", "inactive_file")
            cached = sum(
                int(counters.get(f"total_{name}", counters.get(name, 0))) for name in names
            )
            limits.append(ceiling - max(used - cached, 0))
    return max(0, min(limits))


def resident_memory() -> int:
    """Bytes that this process holds now."""
    import psutil

    return int(psutil.Process().memory_info().rss)
