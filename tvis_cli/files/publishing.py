"""Outputs appear whole or not at all: written under temporary names, and renamed at the end."""

import os
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import BinaryIO

from tvis_cli.errors import OutputError
from tvis_cli.files.faults import while_writing
from tvis_cli.files.names import STREAM
from tvis_cli.files.streams import descriptor_of, is_stream


def _temporary_prefix(process: int | str, batch: str) -> str:
    return f".tvis-{process}-{batch}-"


def _remove(temporary: Path) -> None:
    with suppress(OSError):
        if not temporary.is_dir():
            temporary.unlink()
            return
        temporary.chmod(stat.S_IRWXU)
        for parent, folders, _ in os.walk(temporary):  # nothing can go from a read-only one
            for folder in filterfalse(Path.is_symlink, (Path(parent, name) for name in folders)):
                folder.chmod(stat.S_IRWXU)
        shutil.rmtree(temporary)


def remove_leftovers(outputs: Iterable[str], batch: str, process: int | str = "*") -> None:
    """Clear up after processes that were killed while writing `outputs`."""
    for folder in {Path(os.path.realpath(path)).parent for path in outputs}:
        for leftover in folder.glob(_temporary_prefix(process, batch) + "*"):
            _remove(leftover)


def _allowed_mode(sources: Iterable[str], group: int) -> int:
    """The most that an output in that group may permit, to be no more readable than its sources."""
    allowed = 0o7777
    for source in sources:
        with suppress(OSError):
            status = os.stat(source)
            is_public = status.st_mode & stat.S_IROTH
            is_shared = status.st_mode & stat.S_IRGRP and (is_public or status.st_gid == group)
            if not is_stream(source):
                allowed &= ~(
                    (0 if is_shared else stat.S_IRWXG) | (0 if is_public else stat.S_IRWXO)
                )
    return allowed


def _set_permissions(new: str, old: Path, sources: Iterable[str]) -> None:
    """Those of the file that it replaces, or else the usual ones, as far as its sources allow."""
    mode = stat.S_IMODE(os.stat(new).st_mode)
    with suppress(OSError):  # there may be no old file, or no permissions on this file system
        status = old.stat()
        mode = stat.S_IMODE(status.st_mode)
        if hasattr(os, "chown"):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        os.chmod(new, mode & _allowed_mode(sources, os.stat(new).st_gid))


@dataclass(frozen=True, kw_only=True)
class Draft:
    """An output under its temporary name."""

    path: str
    stream: BinaryIO
    renamed_to: Path | None  # None for a pipe or device, which is fed once all is ready
    modified: int | None = None  # the time to give it, in nanoseconds

    @property
    def folder(self) -> Path:
        """That it lies in."""
        return Path(self.stream.name).parent

    def _finish(self) -> None:
        self.stream.flush()
        if self.renamed_to:
            os.fsync(self.stream.fileno())  # a full disk may show only now

    def _publish(self, sources: Sequence[str]) -> None:
        if self.renamed_to:
            self.stream.close()
            _set_permissions(self.stream.name, self.renamed_to, sources)
            if self.modified is not None:
                os.utime(self.stream.name, ns=(time.time_ns(), self.modified))
            os.replace(self.stream.name, self.renamed_to)
            return
        self.stream.seek(0)
        if self.path == STREAM:
            shutil.copyfileobj(self.stream, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            descriptor = descriptor_of(self.path)
            with open(self.path if descriptor is None else os.dup(descriptor), "wb") as device:
                shutil.copyfileobj(self.stream, device)


@dataclass(frozen=True, kw_only=True)
class FolderDraft:
    """The same for a picture that is a folder."""

    path: str
    temporary: Path
    renamed_to: Path
    is_replaceable: Callable[[Path], bool]
    modified: int | None = None

    @property
    def folder(self) -> Path:
        return self.temporary.parent

    def _finish(self) -> None:
        old = self.renamed_to
        if old.exists() and not (
            old.is_dir() and (not any(old.iterdir()) or self.is_replaceable(old))
        ):
            raise OutputError.about(
                self.path, "it holds what tvis did not write; remove it, or choose another name"
            )

    def _publish(self, sources: Sequence[str]) -> None:
        """No rename replaces a folder, so the old one steps aside first."""
        final, aside = self.renamed_to, self.temporary.with_suffix(".old")
        _set_permissions(str(self.temporary), final, sources)
        if self.modified is not None:
            os.utime(self.temporary, ns=(time.time_ns(), self.modified))
        try:
            with suppress(FileNotFoundError):
                final.rename(aside)
            self.temporary.rename(final)
        finally:
            if final.exists():
                _remove(aside)
            elif aside.exists():
                aside.rename(final)


Output = Draft | FolderDraft


class Drafts:
    """The files of one job. They are published together, the first one opened last."""

    def __init__(
        self, sources: Sequence[str], batch: str = "", is_wanted: Callable[[], bool] = lambda: True
    ) -> None:
        """They are no more readable than the `sources` that they are made from.

        `is_wanted` is asked at the last moment, for a job that cannot be stopped.
        """
        self._sources, self._is_wanted = sources, is_wanted
        self._prefix = _temporary_prefix(os.getpid(), batch)
        self._drafts: list[Output] = []
        self._temporaries: list[Path] = []

    def open(self, path: str, modified: int | None = None) -> Draft:
        """Opening early finds an unwritable place before any long work."""
        with while_writing(path):
            if path != STREAM and os.path.isdir(path):
                raise OutputError.about(path, "is a folder; name a file")
            is_device = is_stream(path)
            final = None if is_device else Path(os.path.realpath(path))
            folder = final.parent if final else Path(tempfile.gettempdir())
            folder.mkdir(parents=True, exist_ok=True)
            if final:
                with suppress(FileNotFoundError):
                    final.stat()  # fails for a name that the file system cannot hold
            mode = 0o666 & self._mode_in(folder) if final else 0o600
            opener = partial(os.open, mode=mode)
            stream = open(self._temporary_in(folder), "x+b", opener=opener)  # noqa: SIM115
            draft = Draft(path=path, stream=stream, renamed_to=final, modified=modified)
            self._drafts.append(draft)
        return draft

    def open_folder(
        self, path: str, is_replaceable: Callable[[Path], bool], modified: int | None = None
    ) -> FolderDraft:
        if is_stream(path):
            raise OutputError("a folder cannot go through a pipe; give -o a name")
        with while_writing(path):
            final = Path(os.path.realpath(path))
            final.parent.mkdir(parents=True, exist_ok=True)
            draft = FolderDraft(
                path=path,
                temporary=self.scratch_in(final.parent),
                renamed_to=final,
                is_replaceable=is_replaceable,
                modified=modified,
            )
            draft._finish()
        self._drafts.append(draft)
        return draft

    def _mode_in(self, folder: Path) -> int:
        status = folder.stat()
        inherits_group = status.st_mode & stat.S_ISGID or not hasattr(os, "getegid")
        return _allowed_mode(self._sources, status.st_gid if inherits_group else os.getegid())

    def _temporary_in(self, folder: Path) -> Path:
        """Listed before it exists, or an interrupt in between would leave it behind."""
        self._temporaries.append(folder / f"{self._prefix}{secrets.token_hex(6)}.tmp")
        return self._temporaries[-1]

    def scratch_in(self, folder: Path) -> Path:
        """A new folder, which goes when the job ends."""
        scratch = self._temporary_in(folder)
        scratch.mkdir(0o777 & self._mode_in(folder))
        return scratch

    def _each(self, stage: Callable[[Output], None]) -> None:
        for draft in reversed(self._drafts):
            with while_writing(draft.path):
                stage(draft)

    def __enter__(self) -> "Drafts":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if not failure:
                self._each(lambda draft: draft._finish())
                if not self._is_wanted():
                    raise OutputError("the job was cancelled")
                self._each(lambda draft: draft._publish(self._sources))
        finally:
            for draft in self._drafts:
                if isinstance(draft, Draft):
                    with suppress(OSError):
                        draft.stream.close()
            for temporary in self._temporaries:
                _remove(temporary)
