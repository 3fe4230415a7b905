"""Whether an output that is already there still stands for its inputs."""

import os
from collections.abc import Iterable
from contextlib import suppress

from tvis_cli.errors import Notice
from tvis_cli.files.names import format_of_folder, last_change
from tvis_cli.files.streams import is_stream
from tvis_cli.jobs.job import Job

_SECOND = 10**9
_COARSEST_CLOCK = 2 * _SECOND  # FAT's


def _modified(path: str | None) -> int:
    """0 for what is no file."""
    with suppress(OSError):
        if path and not is_stream(path):
            return last_change(path)
    return 0


def _staleness(job: Job, helpers: Iterable[str | None]) -> str | None:
    """Why the output must be made again, if so. `helpers` are the kernel, mask and plan files."""
    output, source = os.stat(job.target.path), _modified(job.input)
    if not output.st_size and os.path.isfile(job.target.path):
        return "is empty"
    rounding = 0 if output.st_mtime_ns % _SECOND else _COARSEST_CLOCK
    if output.st_mtime_ns + rounding < source:
        return f"is older than {job.input}"
    # With --keep-times it has its input's time, and only its status shows when it was written.
    has_kept_time = abs(output.st_mtime_ns - source) <= rounding
    written = max(output.st_mtime_ns, output.st_ctime_ns if has_kept_time else 0)
    newer = next((path for path in helpers if _modified(path) > written + rounding), None)
    return newer and f"is older than {newer}"


def still_to_do(
    jobs: list[Job], helpers: list[str | None], update: bool
) -> tuple[list[Job], dict[str, Notice]]:
    """The jobs whose output is missing or, with `update`, stale. Any other stale one is named."""
    wanted, kept = [], {}
    for job in jobs:
        path = job.target.path
        exists = bool(format_of_folder(path)) or (os.path.isfile(path) and not is_stream(path))
        fault = exists and _staleness(job, helpers)
        if not exists or (fault and update):
            wanted.append(job)
        elif fault:
            kept[path] = Notice("output-kept", f"it {fault}, but is kept; --update would redo it")
    return wanted, kept
