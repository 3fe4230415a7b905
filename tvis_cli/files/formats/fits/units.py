"""Where a FITS file's headers and data lie, and how its numbers are stored."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np

from tvis_cli.errors import MissingExtraError
from tvis_cli.files.limits import Limits
from tvis_cli.files.packing import unpacked
from tvis_cli.files.scratch import scratch_folder
from tvis_cli.model.arrays import Array

BLOCK, _CARD = 2880, 80
TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
_END = re.compile(rb"(?s)(?:.{80})*?END {77}")
_NOT_PRINTABLE = re.compile(rb"[^ -~]")
_CHUNK = 1 << 22


def astropy() -> Any:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise MissingExtraError("FITS", "fits") from error
    return fits


@dataclass(frozen=True, kw_only=True)
class Span:
    """A header and its data. The header is as stored, but for tabs and the like."""

    header: bytes
    data_start: int
    data_size: int


def _next_header(stream: BufferedIOBase, is_first: bool) -> bytes | None:
    block = stream.read(BLOCK)
    if not is_first and not (block and b"XTENSION".startswith(block[:8])):
        return None  # padding or stray bytes
    blocks = [_NOT_PRINTABLE.sub(b" ", block)]
    while not _END.match(blocks[-1]):
        block = stream.read(BLOCK)
        if len(block) < _CARD or not block.strip(b"\0"):
            raise ValueError("the file ends early")
        blocks.append(_NOT_PRINTABLE.sub(b" ", block))
    return b"".join([*blocks[:-1], blocks[-1].ljust(BLOCK)])


def _data_size(text: bytes, limits: Limits) -> int:
    header = astropy().Header.fromstring(text)
    axes = [header[f"NAXIS{number}"] for number in range(1, header["NAXIS"] + 1)]
    if header.get("ZIMAGE"):
        shown = [header[f"ZNAXIS{number}"] for number in range(1, header["ZNAXIS"] + 1)]
    else:
        shown = axes if header.get("XTENSION", "IMAGE") == "IMAGE" else []
    if len(shown) >= 2 and min(shown) > 0:
        limits.check(shown[1], shown[0], math.prod(shown[2:]))
    if min(axes, default=0) < 0 or header.get("PCOUNT", 0) < 0:
        raise ValueError("its header is malformed")
    count = math.prod(axes[1:] if header.get("GROUPS") else axes) if axes else 0
    return abs(header["BITPIX"]) // 8 * header.get("GCOUNT", 1) * (header.get("PCOUNT", 0) + count)


def chunks(stream: BufferedIOBase, size: int) -> Iterator[bytes]:
    while size:
        chunk = stream.read(min(size, _CHUNK))
        if not chunk:
            raise ValueError("the file ends early")
        size -= len(chunk)
        yield chunk


def _mended(source: BufferedIOBase, resources: ExitStack, limits: Limits) -> Path:
    """A plain, padded copy. Reading planes from a packed stream would unpack it again for each."""
    path = scratch_folder(resources) / "input"
    with path.open("wb") as copy:
        while header := _next_header(source, not copy.tell()):
            size = _data_size(header, limits)
            copy.write(header)
            copy.writelines(chunks(source, size))
            copy.write(source.read(-size % BLOCK).ljust(-size % BLOCK, b"\0"))
    return path


def _spans(path: Path, limits: Limits) -> tuple[list[Span], bool]:
    """Also returns whether the file is regular enough for Astropy as it is."""
    spans, is_regular, length = list[Span](), True, path.stat().st_size
    with path.open("rb") as stream:
        while header := _next_header(stream, not spans):
            span = Span(
                header=header, data_start=stream.tell(), data_size=_data_size(header, limits)
            )
            if span.data_start + span.data_size > length:
                raise ValueError("the file ends early")
            stream.seek(max(span.data_start - len(header), 0))
            is_regular &= stream.read(len(header)) == header
            end = stream.seek(span.data_start + span.data_size + -span.data_size % BLOCK)
            spans.append(span)
    return spans, is_regular and end == length


def regular_file(path: Path, resources: ExitStack, limits: Limits) -> tuple[Path, list[Span]]:
    """The file itself, or a copy without packing, a ragged end, or tabs in its cards."""
    if contents := unpacked(path):
        with contents:
            path = _mended(contents, resources, limits)
    spans, is_regular = _spans(path, limits)
    if not is_regular:
        with path.open("rb") as stream:
            path = _mended(stream, resources, limits)
        spans, _ = _spans(path, limits)
    return path, spans


def scaling(header: Any) -> tuple[float, float]:
    return header.get("BSCALE", 1), header.get("BZERO", 0)


def flipped_sign(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], int]:
    """The type that FITS stores as `dtype` plus a BZERO, and that BZERO."""
    other = np.dtype(("u" if dtype.kind == "i" else "i") + str(dtype.itemsize))
    return other, int(np.iinfo(other).min) - int(np.iinfo(dtype).min)


def with_top_bit_flipped(values: Array, dtype: Any) -> Array:
    unsigned = values.view(f"u{values.itemsize}")
    return (unsigned ^ unsigned.dtype.type(1 << (8 * values.itemsize - 1))).view(dtype)
