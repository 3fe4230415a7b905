"""Paths that mean a descriptor which is already open, such as /dev/stdout. No numerical imports."""

import os
import re

from tvis_cli.files.names import STREAM

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?:self|\d+))/fd/(\d+)")
_STANDARD = {"/dev/stdout": 1, "/dev/stderr": 2}
_MOST_LINKS = 16


def descriptor_of(path: str) -> int | None:
    """Opening such a path again would empty the file that the shell is appending to."""
    if path == STREAM:
        return 1
    for _ in range(_MOST_LINKS):
        path = os.path.abspath(path)
        if match := _DESCRIPTOR.fullmatch(path):
            return int(match[1])
        if path in _STANDARD or not os.path.islink(path):
            return _STANDARD.get(path)
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    return None


def is_stream(path: str) -> bool:
    """A pipe, a device or an open descriptor: something to feed rather than replace."""
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_special or descriptor_of(path) is not None
