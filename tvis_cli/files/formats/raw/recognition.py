"""Most raw files are TIFFs to look at, with a thumbnail for their first page."""

from pathlib import Path

import tifffile
from tifffile import PHOTOMETRIC

_TIFF = (b"II*\0", b"MM\0*")
_SENSOR_DATA = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)


def is_tiff(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in _TIFF


def is_raw(path: Path, extensions: tuple[str, ...]) -> bool:
    with path.open("rb") as stream:
        start = stream.read(10)
    if start[:4] not in _TIFF or start[8:] == b"CR":
        return True
    with tifffile.TiffFile(path) as file:
        first = file.pages.first
        if "DNGVersion" in first.tags:
            return True
        by_camera = "Make" in first.tags
        named_raw = by_camera and path.suffix.lower() in extensions
        return named_raw or (
            by_camera
            and any(
                page.aspage().photometric in _SENSOR_DATA for page in (first, *(first.pages or ()))
            )
        )
