"""Temporary folders for inputs that have to be unpacked or copied. No numerical imports."""

import errno
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

_root: str | None = None


def keep_scratch_in(folder: str) -> None:
    """For a worker, whose files someone else must be able to find if it is killed."""
    global _root
    _root = folder


def save_array(stream: IO[bytes], values: Any) -> None:
    """As `numpy.save`, whose own error on a full disk does not say so."""
    import numpy as np

    np.save(SimpleNamespace(write=stream.write), values)


def scratch_folder(resources: ExitStack) -> Path:
    try:
        parent = _root or tempfile.gettempdir()
    except FileNotFoundError as error:  # Python could write a few bytes in none of the usual places
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
    os.makedirs(parent, 0o700, exist_ok=True)
    return Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="tvis-", dir=parent)))
