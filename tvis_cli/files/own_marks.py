"""Knowing our own sheets and charts again, so that no later run restores them."""

import os
from pathlib import Path

_SOFTWARE = 305
SHEET, KERNEL = "tvis: a sheet or a chart", "tvis: a kernel"
# Those of earlier releases are known only by their names.
_ENDINGS = ("_sweep.png", ".pair.png", ".plot.png")
_SEARCHED_BYTES = 1024  # at each end of the file


def marked_exif(mark: str = SHEET) -> bytes:
    from PIL import Image

    tags = Image.Exif()
    tags[_SOFTWARE] = mark
    return tags.tobytes()


def is_sheet(path: Path) -> bool:
    return path.name.endswith(_ENDINGS) or has_mark(path)


def has_mark(path: Path, mark: str = SHEET) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            start = stream.read(_SEARCHED_BYTES)
            stream.seek(max(stream.seek(0, os.SEEK_END) - _SEARCHED_BYTES, 0))
            return mark.encode() in start + stream.read()
    except OSError:
        return False
