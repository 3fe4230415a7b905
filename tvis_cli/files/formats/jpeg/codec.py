"""JPEG through Pillow, with the input's segments and what is appended to it copied as they are."""

import io
import re
import struct
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from tvis_cli.files.formats import pillow, xmp
from tvis_cli.files.formats.jpeg import FORMAT
from tvis_cli.files.formats.jpeg.appended import INDEX, appended_to, with_appended
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Picture

# High enough that the encoder's error stays below what a restoration recovers.
_ENCODING = {"quality": 98, "subsampling": "4:4:4"}
# Segments that describe the old encoding.
_STALE_SEGMENTS = (b"JFIF\0", b"JFXX\0", b"Adobe")
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_GAIN_MAP = re.compile(rb"GainMap|hdrgm|iso:ts:21496")
_FIRST_APPLICATION, _COMMENT = 0xE0, 0xFE
_PER_INCH, _PER_CENTIMETRE = 1, 2
_PILLOWS_DPI_IF_MISSING = (72, 72)


@dataclass(frozen=True, kw_only=True)
class Native:
    path: Path
    segments: bytes
    progressive: bool
    appended: bytes


def _segments(image: Any, keeps_appended: bool) -> bytes:
    kept, stale = b"", _STALE_SEGMENTS if keeps_appended else (*_STALE_SEGMENTS, INDEX)
    for name, data in image.applist:
        if data.startswith(_XMP) and not keeps_appended:
            data = xmp.without_attachments(data)
        if not data.startswith(stale):
            marker = _COMMENT if name == "COM" else _FIRST_APPLICATION + int(name[len("APP") :])
            kept += struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data
    return kept


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Native]:
    image = resources.enter_context(pillow.opened(path))
    pages, metadata = pillow.read_still(path, image)
    has_unit = image.info.get("jfif_unit") in (_PER_INCH, _PER_CENTIMETRE)
    if not has_unit and metadata.dpi == _PILLOWS_DPI_IF_MISSING:
        metadata = replace(metadata, dpi=None)
    portable = xmp.without_attachments(metadata.xmp)
    appended, notes = appended_to(path.read_bytes()), []
    # Other views and previews would stay blurred, and pass for the result.
    if image.format == "MPO" and portable == metadata.xmp and not _GAIN_MAP.search(appended):
        appended = b""
        notes.append("only the main picture of this multi-picture JPEG is used")
    own = {
        "IPTC": image.info.get("photoshop"),
        "comment": image.info.get("comment"),
        "gain map or other appended data": appended,
    }
    return Picture(
        format=FORMAT,
        pages=pages,
        metadata=replace(metadata, xmp=portable),
        native=Native(
            path=path,
            segments=_segments(image, bool(appended)),
            progressive=bool(image.info.get("progressive")),
            appended=appended,
        ),
        native_summary=tuple(name for name, value in own.items() if value),
        notes=notes,
    )


def write(stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
    options, native = pillow.metadata_options(picture.metadata), picture.native
    if native:
        options = {
            "dpi": picture.metadata.dpi,
            "extra": native.segments,
            "progressive": native.progressive,
        }
    if not (native and native.appended):
        pillow.save(stream, picture, frames, options | _ENCODING)
        return
    encoded = io.BytesIO()
    pillow.save(encoded, picture, frames, options | _ENCODING)
    stream.write(with_appended(encoded.getvalue(), native.appended, native.path.read_bytes()))
    picture.notes.append(
        "what is appended to it, such as a gain map or a video, is copied as it is"
    )
