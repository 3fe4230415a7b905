"""JPEG XL through imagecodecs, with EXIF and XMP in boxes around the codestream."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.files.formats import exif, xmp
from tvis_cli.files.formats.boxes import Box, boxes, end_of_boxes, joined
from tvis_cli.files.formats.jxl import FORMAT
from tvis_cli.files.formats.jxl.header import Header, read_header, with_curve
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Storage

_CODESTREAM = b"\xff\x0a"
_START: list[Box] = [(b"JXL ", b"\r\n\x87\n"), (b"ftyp", b"jxl \0\0\0\0jxl ")]
_EFFORT = 3
_ALIKE_BYTES = 6  # the signature, the size and the depth


def _parts(data: bytes) -> tuple[bytes, dict[bytes, bytes]]:
    """The codestream, and the other boxes."""
    if data.startswith(_CODESTREAM):
        return data, {}
    pieces, others = [], {}
    for kind, body in boxes(data):
        if kind in (b"jxlc", b"jxlp"):
            pieces.append(body if kind == b"jxlc" else body[4:])
        elif kind == b"brob":
            others[body[:4]] = bytes(imagecodecs.brotli_decode(body[4:]))
        else:
            others[kind] = body
    return b"".join(pieces), others


def _storage(header: Header) -> Storage:
    if header.is_float:
        return Storage.of(np.float16 if header.bits <= 16 else np.float32)
    return Storage.of(np.uint8 if header.bits <= 8 else np.uint16, 2**header.bits - 1)


def end_of(data: Any, start: int) -> int:
    """A bare codestream does not say how long it is, but a film's next frame starts alike."""
    if data[start : start + 2] != _CODESTREAM:
        return end_of_boxes(data, start)
    return int(max(data.find(data[start : start + _ALIKE_BYTES], start + 1), 0))


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Header]:
    codestream, others = _parts(path.read_bytes())
    header = read_header(codestream)
    samples = (1 if header.is_grey else 3) + header.has_alpha

    def load() -> Array:
        return np.atleast_3d(imagecodecs.jpegxl_decode(path.read_bytes()))  # upright

    page = Page.plain((header.rows, header.columns, samples), _storage(header), load)
    tags = others.get(b"Exif", b"")
    tags = tags[4 + int.from_bytes(tags[:4]) :]
    notes = []
    if header.colour == "other":
        notes.append(
            Notice(
                "metadata-left-out",
                "its colour profile cannot be read, so the result has none and may look off",
            )
        )
    if b"jhgm" in others:
        notes.append(Notice("part-left-out", "its gain map is left out"))
    return Picture(
        format=FORMAT,
        pages=[replace(page, premultiplied=header.premultiplied)],
        metadata=Metadata(
            exif=exif.upright(tags), xmp=xmp.upright(xmp.without_attachments(others.get(b"xml ")))
        ),
        native=header,
        native_summary=("linear transfer curve",) if header.colour == "linear" else (),
        notes=notes,
    )


def write(stream: BinaryIO, picture: Picture[Header], frames: Frames) -> None:
    storage, metadata = picture.pages[0].storage, picture.metadata
    pixels, bits = np.ascontiguousarray(next(frames)), None if storage.is_float else storage.bits
    loss: dict[str, Any] = {"level": picture.quality} if picture.quality else {"lossless": True}
    encoded = imagecodecs.jpegxl_encode(pixels, effort=_EFFORT, bitspersample=bits, **loss)
    codestream, others = _parts(bytes(encoded))
    codestream = with_curve(codestream, picture.native.colour if picture.native else "sRGB")
    if picture.native and picture.native.colour == "linear" != read_header(codestream).colour:
        picture.notes.append(
            Notice(
                "metadata-left-out",
                "8-bit JPEG XL is written without the input's linear transfer curve",
            )
        )
    extras = {
        b"jxll": others.get(b"jxll"),
        b"Exif": metadata.exif and bytes(4) + metadata.exif,
        b"xml ": metadata.xmp,
    }
    present = [(kind, body) for kind, body in extras.items() if body]
    stream.write(joined(*_START, *present, (b"jxlc", codestream)) if present else codestream)
