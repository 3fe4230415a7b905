"""Files that are packed whole, with gzip or bzip2."""

import bz2
import gzip
from io import BufferedIOBase
from pathlib import Path
from typing import BinaryIO

_GZIP_LEVEL = 6


def unpacked(path: Path) -> BufferedIOBase | None:
    """None if the file is not packed."""
    with path.open("rb") as stream:
        start = stream.read(3)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    return bz2.open(path) if start == b"BZh" else None


def packer(stream: BinaryIO, path: str) -> BufferedIOBase | None:
    """What packs into `stream`, if the name `path` asks for that."""
    suffix = Path(path).suffix.lower()
    if suffix == ".gz":
        return gzip.GzipFile("", "wb", _GZIP_LEVEL, stream, mtime=0)
    return bz2.open(stream, "wb") if suffix == ".bz2" else None
