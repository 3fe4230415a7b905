"""JPEG 2000 through imagecodecs. Pillow would rescale 12 bits, and reduce 16-bit colour to 8."""

import struct
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from tvis_cli.errors import UnsupportedError
from tvis_cli.files.formats import j2k, jp2
from tvis_cli.files.formats.boxes import Box, boxes, end_of_boxes, joined
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Range, Storage

_CODESTREAM = b"\xff\x4f\xff\x51"
_END = b"\xff\xd9"
_SIZE = struct.Struct(">8xIIII16xH")
_SIGNED = 0x80
_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_BY_NUMBER, _BY_PROFILE = b"\1\0\0", b"\2\0\0"
_SRGB, _GREY, _SYCC = (bytes(3) + bytes([number]) for number in (16, 17, 18))
_STRUCTURE = (b"jP  ", b"ftyp", b"rreq", b"jp2h", b"jp2c")
_OPACITY, _PREMULTIPLIED = 1, 2


@dataclass(frozen=True, kw_only=True)
class Native:
    resolution: list[Box]
    others: list[Box]  # such as XML, and GeoJP2's place on the map


def _layout(codestream: bytes) -> tuple[tuple[int, int, int], Storage]:
    right, bottom, left, top, samples = _SIZE.unpack_from(codestream)
    components = {codestream[at : at + 3] for at in range(_SIZE.size, _SIZE.size + 3 * samples, 3)}
    depths = {component[0] for component in components}
    bits = (max(depths) & ~_SIGNED) + 1
    if len(depths) > 1 or bits > 16:
        raise UnsupportedError("its components are too deep or differ in depth; convert it to TIFF")
    size = 1 if bits <= 8 else 2
    storage = Storage.of(f"u{size}", 2**bits - 1)
    if max(depths) & _SIGNED:
        half = 2 ** (bits - 1)
        storage = Storage(dtype=np.dtype(f"i{size}"), range=Range(-half, half - 1))
    return (bottom - top, right - left, samples), storage


def end_of(data: Any, start: int) -> int:
    """Coded bytes never look like a marker, so the end of a bare codestream can be searched for."""
    if data[start : start + 4] != _CODESTREAM:
        return end_of_boxes(data, start)
    found = data.find(_END + _CODESTREAM, start)
    return 0 if found < 0 else found + len(_END)


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Native]:
    data = path.read_bytes()
    is_bare = data.startswith(_CODESTREAM)
    outer = [(b"jp2c", data)] if is_bare else list(boxes(data))
    if data[-40:].startswith(b"LABORATORY IMAGING ND"):
        raise UnsupportedError(
            "it is an ND2 of the oldest kind; export it as OME-TIFF from NIS-Elements or Fiji"
        )
    if (count := sum(kind == b"jp2c" for kind, _ in outer)) > 1:
        raise UnsupportedError(
            f"it holds {count} pictures, and only one can be read; convert it to TIFF"
        )
    header = list(boxes(dict(outer).get(b"jp2h", b"")))
    colour = next((body for kind, body in header if kind == b"colr"), _BY_NUMBER + _SRGB)
    icc = None if colour.startswith(_BY_NUMBER[:1]) else colour[3:]
    if b"pclr" in dict(header) or not (icc or colour[3:7] in (_SRGB, _GREY, _SYCC)):
        raise UnsupportedError("its palette or colour space is not supported; convert it to RGB")
    shape, storage = _layout(dict(outer)[b"jp2c"])

    def load() -> Array:
        return np.atleast_3d(imagecodecs.jpeg2k_decode(path.read_bytes(), planar=False))

    page = Page.plain(shape, storage, load)
    roles = [role for _, role, _ in struct.iter_unpack(">HHH", dict(header).get(b"cdef", b"")[2:])]
    page = replace(
        page,
        alpha_hides=_OPACITY in roles or _PREMULTIPLIED in roles,
        premultiplied=_PREMULTIPLIED in roles,
    )
    if shape[2] > 4:
        page = replace(page, colour="channels", colours=shape[2])
    others = [box for box in outer if box[0] not in _STRUCTURE and not box[1].startswith(_XMP)]
    packet = next((body[len(_XMP) :] for _, body in outer if body.startswith(_XMP)), None)
    native = Native(resolution=[box for box in header if box[0] == b"res "], others=others)
    return Picture(
        format=j2k.FORMAT if is_bare else jp2.FORMAT,
        pages=[page],
        metadata=Metadata(icc=icc, xmp=packet),
        native=native,
        native_summary=("JPEG 2000 boxes",) if native.resolution or others else (),
    )


def _header(page: Page, icc: bytes | None, depth: int) -> list[Box]:
    rows, columns, samples = page.shape
    colour = _BY_PROFILE + icc if icc else _BY_NUMBER + (_SRGB if page.colour == "rgb" else _GREY)
    header = [
        (b"ihdr", struct.pack(">IIHBBBB", rows, columns, samples, depth, 7, 0, 0)),
        (b"colr", colour),
    ]
    if page.has_alpha and page.alpha_hides:
        roles = [(index, 0, index + 1) for index in range(page.colours)] + [
            (page.colours, _OPACITY, 0)
        ]
        header.append(
            (b"cdef", struct.pack(f">{1 + 3 * len(roles)}H", len(roles), *np.ravel(roles)))
        )
    return header


def write(stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
    page, metadata = picture.pages[0], picture.metadata
    pixels = np.ascontiguousarray(next(frames))
    codestream = bytes(
        imagecodecs.jpeg2k_encode(
            pixels,
            codecformat="j2k",
            reversible=True,
            planar=False,
            bitspersample=page.storage.bits,
        )
    )
    if picture.format is j2k.FORMAT:
        stream.write(codestream)
        return
    native = picture.native or Native(resolution=[], others=[])
    header = _header(page, metadata.icc, codestream[_SIZE.size]) + native.resolution
    packet = [(b"uuid", _XMP + metadata.xmp)] if metadata.xmp else []
    start = [(b"jP  ", b"\r\n\x87\n"), (b"ftyp", b"jp2 \0\0\0\0jp2 "), (b"jp2h", joined(*header))]
    stream.write(joined(*start, *packet, *native.others, (b"jp2c", codestream)))
