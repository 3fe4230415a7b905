"""Numba's cache files, made safe for several processes and for a damaged or full disk."""

import pickle
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.environment import Environment
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with (folder / "tvis.lock").open("a") as lock:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _without_helpers(data: Any) -> Any:
    """Loading the environments of Numba's own helpers imports much of Numba and of SciPy.

    They serve only code that calls back into Python, and no kernel does.
    """

    def are_environments(part: Any) -> bool:
        return isinstance(part, tuple) and all(isinstance(one, Environment) for one in part)

    return tuple(() if are_environments(part) else part for part in data)


class GuardedFiles:
    """Stands in for a dispatcher's index and data files.

    Unlocked, two first runs can give one data file to two signatures. Each entry also names its
    own key and the compiler's options, and has a checksum, so that a wrong, outdated or damaged
    one means compiling again.
    """

    def __init__(self, files: Any, folder: str, options: Mapping[str, Any]) -> None:
        self._files, self._folder, self._options = files, Path(folder), dict(options)

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            owner, checksum, packed = self._files.load(key)
            if owner == (key, self._options) and checksum == zlib.crc32(packed):
                return pickle.loads(packed)
        return None

    def save(self, key: Any, data: Any) -> None:
        packed = dumps(_without_helpers(data))
        entry = ((key, self._options), zlib.crc32(packed), packed)
        with suppress(OSError), _locked(self._folder):
            try:
                self._files.save(key, entry)
            except OSError:
                raise
            except Exception:  # the index is damaged
                self._files.flush()
                self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()


def load_lightly(cache: Any) -> None:
    """Before a load, Numba imports all that it could compile, which takes half a second.

    Code that is already compiled needs only its runtime.
    """
    thorough = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        except Exception:  # another version of Numba
            return thorough(signature, context)

    cache.load_overload = load
