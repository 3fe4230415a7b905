"""Compile a kernel on first use, and keep it on disk wherever that is possible."""

import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from tvis_cli.runtime.compiling_cache import GuardedFiles, load_lightly

# No "nnan" or "ninf": only what lets sums and divisions vectorise.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels get their scratch from Python, and compile faster for it
}
_OF_PIECES: Any = _OPTIONS | {"no_cpython_wrapper": True}  # which only kernels call


def _private_temporary_folder() -> str | None:
    """A cache holds code that we run, so it must be a folder that no other user can write."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"tvis-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = status.st_uid == os.getuid() and not status.st_mode & 0o077
    return str(folder) if stat.S_ISDIR(status.st_mode) and private else None


def _cached(function: Callable[..., Any], folder: str | None) -> Any:
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = folder or usual
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba found nowhere to write
        return None
    finally:
        config.CACHE_DIR = usual
    if cache := getattr(compiled, "_cache", None):  # NUMBA_DISABLE_JIT leaves none
        cache._cache_file = GuardedFiles(cache._cache_file, cache.cache_path, _OPTIONS)
        load_lightly(cache)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Cache beside the package or at home, else in the temporary folder, else not at all."""
    return (
        _cached(function, None)
        or _cached(function, _private_temporary_folder())
        or numba.njit(**_OPTIONS)(function)
    )


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel. It must be in the kernel's own file, or the cache misses its edits."""
    return numba.njit(forceinline=True, **_OF_PIECES)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """The same for a larger piece, which is called and not copied."""
    return numba.njit(**_OF_PIECES)(function)


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, _: Any) -> None:
        while self._pending:
            self._pending.pop()()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled rather than loaded from the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield
