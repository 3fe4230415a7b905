"""Files that are packed whole, with gzip or bzip2."""

import bz2
import gzip
from io import BufferedIOBase
from pathlib import Path


def unpacked(path: Path) -> BufferedIOBase | None:
    """None if the file is not packed."""
    with path.open("rb") as stream:
        start = stream.read(3)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    return bz2.open(path) if start == b"BZh" else None
