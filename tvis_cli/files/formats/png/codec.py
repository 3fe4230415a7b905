"""PNG at its true depth. libpng (imagecodecs) does the pixels; chunks are copied around them.

Pillow, and imageio through it, would read 16-bit colour as 8-bit without a word.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.formats import cicp, exif, pillow
from tvis_cli.files.formats.palette import PALETTE_NOTE, palette_indices
from tvis_cli.files.formats.png import FORMAT
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import UINT16, Storage

Chunk = tuple[bytes, bytes]

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">IIBBBBB")
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGB_ALPHA = 0, 2, 3, 4, 6
_SAMPLES = {_GREY: 1, _RGB: 3, _GREY_ALPHA: 2, _RGB_ALPHA: 4}
_COLOUR_TYPES = {samples: colour_type for colour_type, samples in _SAMPLES.items()}
# A chunk whose last letter is a capital may describe the old pixels, unless we know better.
_UNAFFECTED = {
    b"PLTE",
    b"tRNS",
    b"bKGD",
    b"sBIT",
    b"hIST",
    b"gAMA",
    b"cHRM",
    b"sRGB",
    b"iCCP",
    b"cICP",
    b"mDCV",
    b"cLLI",
    b"sPLT",
    b"tIME",
    b"pCAL",
    b"sCAL",
    b"sTER",
    b"acTL",
}
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_PIXEL_CHUNKS = {b"IHDR", b"IDAT", b"IEND", b"fdAT", b"fcTL", b"iDOT"}
# These mean something else, or nothing, under another colour type or depth.
_LAYOUT_CHUNKS = {b"PLTE", b"tRNS", b"bKGD", b"sBIT", b"hIST"}
_XMP_PREFIX = b"XML:com.adobe.xmp\0\0\0\0\0"
_INCH = 0.0254
_LARGEST_PROFILE = 1 << 26


@dataclass(frozen=True, kw_only=True)
class Native:
    bits: int
    colour_type: int
    storage: Storage
    chunks: list[Chunk]
    palette: Array | None = None  # laid out like the page's samples
    has_poster: bool = False  # an animation's first page is only for viewers that cannot play it


def _chunks(stream: BinaryIO, skip: set[bytes]) -> Iterator[Chunk]:
    stream.seek(len(SIGNATURE))
    kind = b""
    while kind != b"IEND":
        head = stream.read(8)
        if len(head) < 8:
            raise ValueError("the file ends early")
        length, kind = struct.unpack(">I4s", head)
        if kind in skip:
            stream.seek(length + 4, 1)
        else:
            yield kind, stream.read(length)
            stream.seek(4, 1)


def end_of(data: Any, start: int) -> int:
    at, kind = start + len(SIGNATURE), b""
    while kind != b"IEND" and at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        at += length + 12
    return at


def _palette(found: dict[bytes, bytes]) -> Array:
    palette = np.frombuffer(found[b"PLTE"], np.uint8).reshape(-1, 3)
    if (palette == palette[:, :1]).all() and b"iCCP" not in found:
        palette = palette[:, :1]
    if b"tRNS" in found:
        alpha = np.frombuffer(found[b"tRNS"].ljust(len(palette), b"\xff"), np.uint8)
        palette = np.column_stack([palette, alpha[: len(palette)]])
    return palette


def _metadata(chunks: list[Chunk]) -> Metadata:
    found = dict(chunks)
    icc = dpi = None
    if b"iCCP" in found:
        packed = found[b"iCCP"].partition(b"\0")[2][1:]
        icc = zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
    if found.get(b"pHYs", b"")[8:] == b"\1":
        across, down = struct.unpack(">II", found[b"pHYs"][:8])
        dpi = (across * _INCH, down * _INCH)
    xmp = next((data for _, data in chunks if data.startswith(_XMP_PREFIX)), b"")
    tags = found.get(b"eXIf", b"").removeprefix(exif.PREFIX)
    return Metadata(icc=icc, exif=tags or None, xmp=xmp.removeprefix(_XMP_PREFIX) or None, dpi=dpi)


def _summary(chunks: list[Chunk]) -> tuple[str, ...]:
    found = dict(chunks)
    own = {
        "PNG gamma": b"gAMA" in found and b"sRGB" not in found,
        "PNG primaries": b"cHRM" in found and b"sRGB" not in found,
        cicp.NAME: b"cICP" in found,
        "PNG text": any(
            kind in _TEXT and not data.startswith(_XMP_PREFIX) for kind, data in chunks
        ),
        "PNG calibration": b"pCAL" in found or b"sCAL" in found,
    }
    return tuple(name for name, is_there in own.items() if is_there)


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Native]:
    with path.open("rb") as stream:
        columns, rows, bits, colour_type, *_ = _HEADER.unpack(next(_chunks(stream, set()))[1])
        chunks = list(_chunks(stream, _PIXEL_CHUNKS))
    limits.check(rows, columns)
    stale = {kind for kind, _ in chunks if kind[3:].isupper() and kind not in _UNAFFECTED}
    names = ", ".join(sorted(kind.decode("ascii", "replace") for kind in stale))
    notes = (
        [
            Notice(
                "metadata-left-out",
                f"its {names} chunks may describe the old pixels, and are left out",
            )
        ]
        if stale
        else []
    )
    chunks = [chunk for chunk in chunks if chunk[0] not in stale]
    found, metadata = dict(chunks), _metadata(chunks)
    picture = Picture[Native](
        format=FORMAT, pages=[], metadata=metadata, native_summary=_summary(chunks), notes=notes
    )
    if b"acTL" in found:
        if bits == 16:
            raise UnsupportedError("16-bit animated PNG is not supported; convert it to TIFF")
        image = resources.enter_context(pillow.opened(path))
        pages, timing = pillow.read_frames(path, image, limits)
        kept = [chunk for chunk in chunks if chunk[0] not in {*_LAYOUT_CHUNKS, b"acTL"}]
        layout = _COLOUR_TYPES[pages[0].shape[2]]
        native = Native(
            bits=8,
            colour_type=layout,
            storage=pages[0].storage,
            chunks=kept,
            has_poster=bool(image.default_image),
        )
        metadata = replace(metadata, durations=timing.durations, plays=timing.plays)
        return replace(picture, pages=pages, metadata=metadata, native=native)
    palette = _palette(found) if colour_type == _PALETTE else None
    if palette is not None:
        samples, storage = palette.shape[1], Storage.of(np.uint8)
    else:
        has_key = b"tRNS" in found and colour_type in (_GREY, _RGB)
        samples = _SAMPLES[colour_type] + 1 if has_key else _SAMPLES[colour_type]
        storage = Storage.of(np.uint16 if bits == 16 else np.uint8, 2**bits - 1)

    def load() -> Array:
        pixels = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
        if palette is not None and samples < 3:
            pixels = pixels[..., [0, -1][:samples]]
        if pixels.shape[2] < samples:  # libpng drops a tRNS that hides nothing
            opaque = np.full_like(pixels[..., :1], np.iinfo(pixels.dtype).max)
            pixels = np.concatenate([pixels, opaque], axis=2)
        return pixels // (255 // int(storage.range.highest)) if storage.bits < 8 else pixels

    page = Page.plain((rows, columns, samples), storage, load)
    page = replace(page, orientation=exif.orientation_of(metadata.exif))
    native = Native(
        bits=bits, colour_type=colour_type, storage=storage, chunks=chunks, palette=palette
    )
    return replace(picture, pages=[page], native=native)


def _metadata_chunks(metadata: Metadata) -> list[Chunk]:
    chunks = []
    if metadata.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.dpi:
        chunks.append((b"pHYs", struct.pack(">IIB", *(round(d / _INCH) for d in metadata.dpi), 1)))
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif))
    if metadata.xmp:
        chunks.append((b"iTXt", _XMP_PREFIX + metadata.xmp))
    return chunks


def _keyed(frame: Array, transparency: bytes, bits: int) -> Array:
    """Fold alpha back into a colour key: hidden pixels take the key, visible ones avoid it."""
    key = (np.frombuffer(transparency, ">u2") & (2**bits - 1)).astype(frame.dtype)
    colours, hidden = frame[..., :-1].copy(), frame[..., -1] == 0
    colours[(colours == key).all(axis=2), -1] ^= 1
    colours[hidden] = key
    return colours


def _layout(picture: Picture[Native], frame: Array) -> tuple[Array, int, int, list[Chunk]]:
    """The samples, depth, colour type and chunks to write: the input's, wherever they still fit."""
    native, storage = picture.native, picture.pages[0].storage
    plain = (frame, storage.bits, _COLOUR_TYPES[frame.shape[2]])
    if native is None:
        return *plain, _metadata_chunks(picture.metadata)
    found = dict(native.chunks)
    if storage == native.storage:
        if native.palette is None:
            if frame.shape[2] > _SAMPLES[native.colour_type]:
                frame = _keyed(frame, found[b"tRNS"], native.bits)
            return frame, native.bits, native.colour_type, native.chunks
        indices = palette_indices(frame, native.palette)
        if indices is not None:
            return indices[..., None], native.bits, _PALETTE, native.chunks
        picture.notes.append(PALETTE_NOTE)
    return *plain, [chunk for chunk in native.chunks if chunk[0] not in _LAYOUT_CHUNKS]


def _packed(samples: Array, bits: int) -> Array:
    """Rows of 1-, 2- or 4-bit samples as bytes, which PNG filters just like 8-bit grey."""
    digits = np.unpackbits(samples, axis=2)[..., 8 - bits :]
    return np.packbits(digits.reshape(len(samples), -1), axis=1)


def _animation(picture: Picture[Native], frames: Frames) -> bytes:
    if picture.pages[0].storage == UINT16:
        raise UnsupportedError("an animated PNG holds 8 bits only; write a TIFF")
    options, encoded = {}, io.BytesIO()
    if picture.native and picture.native.has_poster:
        options = {"default_image": True, "duration": list(picture.metadata.durations[1:])}
    pillow.save(encoded, picture, frames, options)
    return encoded.getvalue()


def write(stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
    body = len(SIGNATURE) + 12 + _HEADER.size
    if len(picture.pages) > 1:
        encoded = memoryview(_animation(picture, frames))
        header = bytes(encoded[len(SIGNATURE) + 8 :][: _HEADER.size])
        chunks = picture.native.chunks if picture.native else _metadata_chunks(picture.metadata)
    else:
        frame, bits, colour_type, chunks = _layout(picture, next(frames))
        samples = frame[..., 0] if frame.shape[2] == 1 else frame
        if bits < 8:
            samples = _packed(frame, bits)
        encoded = memoryview(imagecodecs.png_encode(np.ascontiguousarray(samples), level=4))
        header = _HEADER.pack(frame.shape[1], frame.shape[0], bits, colour_type, 0, 0, 0)
    if history := picture.provenance():
        chunks = [*chunks, (b"tEXt", b"Software\0" + history.encode())]
    stream.write(SIGNATURE)
    for kind, data in [(b"IHDR", header), *chunks]:
        checksum = zlib.crc32(kind + data)
        stream.write(struct.pack(">I4s", len(data), kind) + data + struct.pack(">I", checksum))
    stream.write(encoded[body:])
