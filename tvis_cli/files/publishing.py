"""Outputs appear whole or not at all: written under temporary names, and renamed at the end."""

import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from tvis_cli.errors import OutputError, TvisError, first_line
from tvis_cli.files.names import STREAM

_REMEDIES = {
    errno.ENOSPC: "free some space or write elsewhere",
    errno.EDQUOT: "free some space or write elsewhere",
    errno.EFBIG: "raise the limit on file size or write elsewhere",
    errno.ENAMETOOLONG: "choose a shorter name",
}


def _temporary_prefix(process: int | str, batch: str) -> str:
    return f".tvis-{process}-{batch}-"


def remove_leftovers(outputs: Iterable[str], batch: str, process: int | str = "*") -> None:
    """Clear up after processes that were killed while writing `outputs`."""
    for folder in {Path(os.path.realpath(path)).parent for path in outputs}:
        for leftover in folder.glob(_temporary_prefix(process, batch) + "*"):
            with suppress(OSError):
                leftover.unlink()


@contextmanager
def explaining(path: str) -> Iterator[None]:
    try:
        yield
    except (TvisError, BrokenPipeError):
        raise
    except OSError as error:
        name = "standard output" if path == STREAM else path
        remedy = _REMEDIES.get(error.errno or 0, "choose a place that you can write to")
        raise OutputError(f"{name}: cannot be written ({first_line(error)}); {remedy}") from error


@dataclass(frozen=True)
class Draft:
    """An output under its temporary name."""

    path: str
    stream: BinaryIO
    renamed_to: Path | None  # None for a pipe or device, which is fed once all is ready

    def _finish(self) -> None:
        self.stream.flush()
        if self.renamed_to:
            os.fsync(self.stream.fileno())  # a full disk may show only now

    def _publish(self) -> None:
        if self.renamed_to:
            self.stream.close()
            os.replace(self.stream.name, self.renamed_to)
            return
        self.stream.seek(0)
        if self.path == STREAM:
            shutil.copyfileobj(self.stream, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with open(self.path, "wb") as device:
                shutil.copyfileobj(self.stream, device)


class Drafts:
    """The files of one job. They are published together, the first one opened last."""

    def __init__(self, batch: str = "") -> None:
        self._prefix = _temporary_prefix(os.getpid(), batch)
        self._drafts: list[Draft] = []

    def open(self, path: str) -> Draft:
        """Opening early finds an unwritable place before any long work."""
        with explaining(path):
            if path != STREAM and os.path.isdir(path):
                raise OutputError(f"{path}: is a folder; name a file")
            is_device = path == STREAM or (os.path.exists(path) and not os.path.isfile(path))
            final = None if is_device else Path(os.path.realpath(path))
            folder = final.parent if final else Path(tempfile.gettempdir())
            folder.mkdir(parents=True, exist_ok=True)
            if final:
                with suppress(FileNotFoundError):
                    final.stat()  # fails for a name that the file system cannot hold
            temporary = folder / f"{self._prefix}{secrets.token_hex(6)}.tmp"
            self._drafts.append(Draft(path, open(temporary, "x+b"), final))  # noqa: SIM115
        return self._drafts[-1]

    def __enter__(self) -> "Drafts":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            for stage in () if failure else (Draft._finish, Draft._publish):
                for draft in reversed(self._drafts):
                    with explaining(draft.path):
                        stage(draft)
        finally:
            for draft in self._drafts:
                with suppress(OSError):
                    draft.stream.close()
                with suppress(OSError):
                    os.unlink(draft.stream.name)
