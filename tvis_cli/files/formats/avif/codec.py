"""AVIF. Pillow keeps the metadata but only 8 bits of sRGB, so the rest goes through imagecodecs."""

import struct
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from tvis_cli.errors import UnsupportedError
from tvis_cli.files.formats import cicp, pillow, xmp
from tvis_cli.files.formats.avif import FORMAT
from tvis_cli.files.formats.boxes import boxes
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Storage

# Within two levels of the pixels, which is the best that Pillow offers.
_ENCODING = {"quality": 100, "speed": 8, "max_threads": 1}
_LOSSLESS = 100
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
        metadata=replace(metadata, xmp=xmp.without_attachments(metadata.xmp)),
        native=native,
        native_summary=() if native.is_srgb else (cicp.NAME,),
        notes=["its gain map is left out"] if b"tmap" in data[:64] else [],
    )


def write(stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
    native, page, metadata = picture.native or Native(), picture.pages[0], picture.metadata
    if page.storage.bits == 8 and (native.is_srgb or metadata.icc or len(picture.pages) > 1):
        if not (native.is_srgb or metadata.icc):
            picture.notes.append(f"an animated AVIF is written without the input's {cicp.NAME}")
        pillow.save(
            stream,
            picture,
            frames,
            pillow.metadata_options(metadata)
            | _ENCODING
            | {"subsampling": "4:0:0" if page.colour == "grey" else "4:4:4"},
        )
        return
    own = {"ICC profile": metadata.icc, "EXIF": metadata.exif, "XMP": metadata.xmp}
    if lost := [name for name, value in own.items() if value]:
        picture.notes.append(
            f"AVIF of this depth or colour space is written without the input's {', '.join(lost)}; "
            "write PNG or TIFF to keep that"
        )
    pixels = np.ascontiguousarray(page.upright(next(frames)))
    colour: dict[str, Any] = {"primaries": native.primaries, "transfer": native.transfer}
    stream.write(
        imagecodecs.avif_encode(
            pixels, _LOSSLESS, speed=8, bitspersample=page.storage.bits, **colour
        )
    )
