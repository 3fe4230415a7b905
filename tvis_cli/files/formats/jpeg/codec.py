"""JPEG through Pillow, with the input's segments and what is appended to it copied as they are."""

import io
import re
import struct
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from tvis_cli.errors import Notice
from tvis_cli.files.formats import exif, pillow, xmp
from tvis_cli.files.formats.jpeg import FORMAT
from tvis_cli.files.formats.jpeg.appended import (
    END_OF_IMAGE,
    INDEX,
    appended_to,
    markers,
    with_appended,
)
from tvis_cli.files.formats.jpeg.ending import ended, lacks_end
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Picture
from tvis_cli.files.scratch import scratch_folder

# High enough that the encoder's error stays below what a restoration recovers.
_QUALITY = 98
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
    comments: list[bytes]
    progressive: bool
    appended: bytes


def _segment(marker: int, data: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data


def _segments(image: Any, keeps_appended: bool) -> bytes:
    kept, stale = b"", _STALE_SEGMENTS if keeps_appended else (*_STALE_SEGMENTS, INDEX)
    for name, data in image.applist:
        if data.startswith(_XMP) and not keeps_appended:
            data = xmp.without_attachments(data)
        if name != "COM" and not data.startswith(stale):
            kept += _segment(_FIRST_APPLICATION + int(name[len("APP") :]), data)
    return kept


def _end_and_attachments(data: Any, start: int) -> tuple[int, bool, bool]:
    """Also whether it has EXIF, and whether it speaks of something appended."""
    found = list(markers(data, start))
    segments = [
        data[at : at - 2 + int.from_bytes(data[at - 2 : at])]
        for marker, at in found
        if _FIRST_APPLICATION <= marker < _COMMENT
    ]
    has_exif = any(one.startswith(exif.PREFIX) for one in segments)
    has_attachments = any(
        one.startswith(INDEX) or (one.startswith(_XMP) and xmp.without_attachments(one) != one)
        for one in segments
    )
    return (
        found[-1][1] - 2 if found and found[-1][0] == END_OF_IMAGE else 0,
        has_exif,
        has_attachments,
    )


def end_of(data: Any, start: int) -> int:
    """What follows belongs to the picture if that says so, or if it is a preview without EXIF."""
    end, has_exif, has_attachments = _end_and_attachments(data, start)
    if has_attachments or (has_exif and not start and not _end_and_attachments(data, end)[1]):
        return 0
    return end


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Native]:
    image, data, notes = resources.enter_context(pillow.opened(path)), path.read_bytes(), []
    if lacks_end(data):
        limits.check(image.height, image.width)
        path, data = scratch_folder(resources) / "input", ended(data)
        path.write_bytes(data)
        notes.append(
            Notice(
                "part-left-out",
                "it lacks its end marker, but every row is there; what follows is left out",
            )
        )
    pages, metadata = pillow.read_still(path, image)
    has_unit = image.info.get("jfif_unit") in (_PER_INCH, _PER_CENTIMETRE)
    if not has_unit and metadata.dpi == _PILLOWS_DPI_IF_MISSING:
        metadata = replace(metadata, dpi=None)
    portable = xmp.without_attachments(metadata.xmp)
    appended = appended_to(data)
    # Other views and previews would stay blurred, and pass for the result.
    if image.format == "MPO" and portable == metadata.xmp and not _GAIN_MAP.search(appended):
        appended = b""
        notes.append(
            Notice("part-left-out", "only the main picture of this multi-picture JPEG is used")
        )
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
            comments=[data for name, data in image.applist if name == "COM"],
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
    # Many programs show only the last comment, so the input's own come after ours.
    comments = [(picture.provenance() or "").encode(), *(native.comments if native else ())]
    segments = (_segment(_COMMENT, comment) for comment in comments if comment)
    options["extra"] = options.get("extra", b"") + b"".join(segments)
    options |= {"quality": picture.quality or _QUALITY, "subsampling": "4:4:4"}
    if not (native and native.appended):
        pillow.save(stream, picture, frames, options)
        return
    encoded = io.BytesIO()
    pillow.save(encoded, picture, frames, options)
    stream.write(with_appended(encoded.getvalue(), native.appended, native.path.read_bytes()))
    picture.notes.append(
        Notice(
            "part-copied",
            "what is appended to it, such as a gain map or a video, is copied as it is",
        )
    )
