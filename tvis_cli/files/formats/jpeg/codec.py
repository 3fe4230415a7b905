"""JPEG through Pillow, with the input's segments copied as they are."""

import struct
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from tvis_cli.files.formats import pillow
from tvis_cli.files.formats.jpeg import FORMAT
from tvis_cli.files.picture import Frames, Picture

# High enough that the encoder's error stays below what a restoration recovers.
_ENCODING = {"quality": 98, "subsampling": "4:4:4"}
# Segments that describe the old encoding, or the other pictures of an MPO.
_STALE_SEGMENTS = (b"JFIF\0", b"JFXX\0", b"Adobe", b"MPF\0")
_FIRST_APPLICATION, _COMMENT = 0xE0, 0xFE
_PER_INCH, _PER_CENTIMETRE = 1, 2
_PILLOWS_DPI_IF_MISSING = (72, 72)


@dataclass(frozen=True, kw_only=True)
class Native:
    segments: bytes
    progressive: bool


def _segments(image: Any) -> bytes:
    kept = b""
    for name, data in image.applist:
        if not data.startswith(_STALE_SEGMENTS):
            marker = _COMMENT if name == "COM" else _FIRST_APPLICATION + int(name[len("APP") :])
            kept += struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data
    return kept


def read(path: Path, resources: ExitStack) -> Picture[Native]:
    image = resources.enter_context(pillow.opened(path))
    pages, metadata = pillow.read_still(path, image)
    has_unit = image.info.get("jfif_unit") in (_PER_INCH, _PER_CENTIMETRE)
    if not has_unit and metadata.dpi == _PILLOWS_DPI_IF_MISSING:
        metadata = replace(metadata, dpi=None)
    notes = []
    if image.format == "MPO":
        notes.append("only the main picture of this multi-picture JPEG is used")
    native = Native(segments=_segments(image), progressive=bool(image.info.get("progressive")))
    return Picture(format=FORMAT, pages=pages, metadata=metadata, native=native, notes=notes)


def write(stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
    options = pillow.metadata_options(picture.metadata)
    if native := picture.native:
        options = {
            "dpi": picture.metadata.dpi,
            "extra": native.segments,
            "progressive": native.progressive,
        }
    pillow.save(stream, picture, frames, options | _ENCODING)
