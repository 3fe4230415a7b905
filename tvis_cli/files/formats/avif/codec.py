"""AVIF. Pillow keeps the metadata but only 8 bits of sRGB, so the rest goes through imagecodecs."""

import io
import struct
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.formats import cicp, exif, pillow, xmp
from tvis_cli.files.formats.avif import FORMAT
from tvis_cli.files.formats.avif.container import plays_of, with_metadata, with_plays
from tvis_cli.files.formats.boxes import boxes, end_of_boxes
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Storage

_ENCODING = {"speed": 8, "max_threads": 1}
_BEST = 100  # within two levels of the pixels through Pillow, and lossless through imagecodecs
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20


@dataclass(frozen=True, kw_only=True)
class Native:
    bits: int = 8
    primaries: int = cicp.UNSPECIFIED
    transfer: int = cicp.UNSPECIFIED

    @property
    def is_srgb(self) -> bool:
        return cicp.is_srgb(self.primaries, self.transfer)


def _native(data: bytes) -> Native:
    meta = dict(boxes(dict(boxes(data)).get(b"meta", b"")[4:]))
    properties = list(boxes(dict(boxes(meta.get(b"iprp", b""))).get(b"ipco", b"")))
    flags = next((body[2] for kind, body in properties if kind == b"av1C"), 0)
    native = Native(bits=12 if flags & _TWELVE_BITS else 10 if flags & _HIGH_DEPTH else 8)
    for kind, body in properties:
        if kind == b"colr" and body.startswith(b"nclx"):
            primaries, transfer = struct.unpack_from(">HH", body, 4)
            return replace(native, primaries=primaries, transfer=transfer)
    return native


def _load_deep(path: Path, page: Page) -> Array:
    pixels = np.atleast_3d(imagecodecs.avif_decode(path.read_bytes(), index=0))
    return pixels[..., [0, 0, 0, 1]] if pixels.shape[2] == 2 < page.shape[2] else pixels


def end_of(data: Any, start: int) -> int:
    return end_of_boxes(data, start)


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Native]:
    data = path.read_bytes()
    native = _native(data)
    pages, metadata = pillow.read_frames(path, resources.enter_context(pillow.opened(path)), limits)
    if native.bits > 8:
        if len(pages) > 1:
            raise UnsupportedError("animated AVIF is supported at 8 bits only; convert it to TIFF")
        deep = pages[0].stored_as(Storage.of(np.uint16, 2**native.bits - 1))
        pages = [replace(deep, load=partial(_load_deep, path, deep))]
    return Picture(
        format=FORMAT,
        pages=pages,
        metadata=replace(metadata, xmp=xmp.without_attachments(metadata.xmp), plays=plays_of(data)),
        native=native,
        native_summary=() if native.is_srgb else (cicp.NAME,),
        notes=[Notice("part-left-out", "its gain map is left out")] if b"tmap" in data[:64] else [],
    )


def _by_pillow(picture: Picture[Native], frames: Frames, metadata: Metadata) -> bytes:
    encoded, is_grey = io.BytesIO(), picture.pages[0].colour == "grey"
    options = pillow.metadata_options(metadata) | _ENCODING
    options |= {"quality": picture.quality or _BEST, "subsampling": "4:0:0" if is_grey else "4:4:4"}
    if exif.ORIENTATION in (tags := exif.parse(metadata.exif)):  # Pillow then writes them anew
        options["exif"] = exif.with_text_as_stored(tags)
    pillow.save(encoded, picture, frames, options)
    return encoded.getvalue()


def _upright(picture: Picture[Native]) -> Metadata:
    metadata = picture.metadata
    return metadata if picture.pages[0].orientation == 1 else metadata.upright()


def _animation(picture: Picture[Native], frames: Frames) -> bytes:
    native, metadata = picture.native or Native(), picture.metadata
    if picture.pages[0].storage.bits > 8:
        raise UnsupportedError("an animated AVIF is written at 8 bits only; add --depth 8")
    if not (native.is_srgb or metadata.icc):
        picture.notes.append(
            Notice(
                "metadata-left-out", f"an animated AVIF is written without the input's {cicp.NAME}"
            )
        )
    # Pillow's encoder crashes on an animation with an orientation.
    upright = (page.upright(frame) for page, frame in zip(picture.pages, frames, strict=True))
    return with_plays(_by_pillow(picture, upright, _upright(picture)), metadata.plays or 0)


def _still(picture: Picture[Native], frames: Frames) -> bytes:
    """Pillow would rewrite the EXIF, and its text as ASCII, so it is told only the orientation."""
    native, page, metadata = picture.native or Native(), picture.pages[0], picture.metadata
    if page.storage.bits == 8 and (native.is_srgb or metadata.icc):
        turn = exif.of_orientation(page.orientation)
        encoded = _by_pillow(picture, frames, Metadata(icc=metadata.icc, exif=turn))
        return with_metadata(encoded, replace(metadata, icc=None))
    deep = imagecodecs.avif_encode(
        np.ascontiguousarray(page.upright(next(frames))),
        picture.quality or _BEST,
        speed=8,
        bitspersample=page.storage.bits,
        primaries=native.primaries,
        transfer=native.transfer,
    )
    return with_metadata(bytes(deep), _upright(picture))


def write(stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
    stream.write((_animation if len(picture.pages) > 1 else _still)(picture, frames))
