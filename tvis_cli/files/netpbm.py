"""PBM, PGM, PPM, PAM and PFM. Pillow rescales their samples and has no 16-bit colour."""

import math
import re
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tvis_cli.files.picture import Frames, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.depth import FLOAT32, Depth

_COMMENT = re.compile(rb"#[^\r\n]*")
_FIELD = rb"(?:\s|#[^\r\n]*[\r\n])+([-+.\deE]+)"
_HEADER = re.compile(rb"\s*(P[14])%b\s|\s*(P[2356fF])%b\s" % (_FIELD * 2, _FIELD * 3))
_PAM_HEADER = re.compile(rb"\s*P7\s.*?ENDHDR\n", re.DOTALL)
_PAM_TYPES = {1: b"GRAYSCALE", 2: b"GRAYSCALE_ALPHA", 3: b"RGB", 4: b"RGB_ALPHA"}
_LONGEST_HEADER = 1 << 16


@dataclass(frozen=True)
class _Header:
    magic: bytes
    shape: tuple[int, int, int]
    maximum: float  # for PFM, the scale, whose sign is the byte order
    comments: bytes
    start: int

    @property
    def depth(self) -> Depth:
        if self.magic in (b"Pf", b"PF"):
            return FLOAT32
        return Depth.of(np.uint8 if self.maximum < 256 else np.uint16, int(self.maximum))

    @property
    def size(self) -> int:
        """Bytes of pixels, or -1 for the plain-text kinds, which run to the end of the file."""
        if self.magic in (b"P1", b"P2", b"P3"):
            return -1
        if self.magic == b"P4":
            return self.shape[0] * -(-self.shape[1] // 8)
        return math.prod(self.shape) * self.depth.dtype.itemsize


def _header(text: bytes, offset: int) -> _Header:
    if match := _PAM_HEADER.match(text):
        fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)\s+(\d+)", match[0]))
        columns, rows, samples = (int(fields[key]) for key in (b"WIDTH", b"HEIGHT", b"DEPTH"))
        magic, maximum = b"P7", float(fields[b"MAXVAL"])
    elif match := _HEADER.match(text):
        magic, width, height, *rest = (group for group in match.groups() if group)
        columns, rows, samples = int(width), int(height), 3 if magic in (b"P3", b"P6", b"PF") else 1
        maximum = float(rest[0]) if rest else 1
    else:
        raise ValueError("its header is malformed")
    if magic not in (b"Pf", b"PF") and not 1 <= maximum <= 65535:
        raise ValueError("its maximum value is outside 1..65535")
    comments = b"".join(line + b"\n" for line in _COMMENT.findall(match[0]))
    return _Header(magic, (rows, columns, samples), maximum, comments, offset + match.end())


def _load(path: Path, header: _Header) -> Array:
    with path.open("rb") as stream:
        stream.seek(header.start)
        data = stream.read(header.size)
    if len(data) < header.size:
        raise ValueError("the file ends early")
    if header.magic in (b"Pf", b"PF"):
        values = np.frombuffer(data, "<f4" if header.maximum < 0 else ">f4")
        return values.reshape(header.shape)[::-1].astype(np.float32)
    if header.magic == b"P4":
        packed = np.frombuffer(data, np.uint8).reshape(header.shape[0], -1)
        values = np.unpackbits(packed, axis=1, count=header.shape[1])
    elif header.size < 0:
        words = re.findall(rb"\d" if header.magic == b"P1" else rb"\S+", _COMMENT.sub(b"", data))
        values = np.array(words).astype(np.uint32)
    else:
        values = np.frombuffer(data, header.depth.dtype.newbyteorder(">"))
    if values.max() > header.maximum:
        raise ValueError("it holds values above its stated maximum")
    values = values.reshape(header.shape).astype(header.depth.dtype)
    return 1 - values if header.magic in (b"P1", b"P4") else values  # in PBM, 1 is black


def read(path: Path, resources: ExitStack) -> Picture:
    headers: list[_Header] = []
    with path.open("rb") as stream:
        offset = 0
        while (text := stream.read(_LONGEST_HEADER)).lstrip().startswith(b"P"):
            headers.append(_header(text, offset))
            if headers[-1].size < 0:
                break
            offset = stream.seek(headers[-1].start + headers[-1].size)
    pages = [
        Page.plain(
            head.shape, head.depth, partial(_load, path, head), group=(head.shape, head.depth)
        )
        for head in headers
    ]
    return Picture("pfm" if pages[0].depth.is_float else "netpbm", pages, native=headers[0])


def write(stream: BinaryIO, picture: Picture, frames: Frames) -> None:
    native = picture.native or _Header(b"", (0, 0, 0), 1, b"", 0)
    for page, frame in zip(picture.pages, frames, strict=True):
        rows, columns, samples = frame.shape
        size, maximum = b"%d %d\n" % (columns, rows), int(page.depth.highest)
        body = frame.astype(frame.dtype.newbyteorder(">"))
        if page.depth.is_float:
            head = (
                (b"Pf\n" if samples == 1 else b"PF\n")
                + size
                + b"%r\n" % -abs(float(native.maximum))
            )
            body = frame[::-1].astype("<f4")
        elif samples in (2, 4) or native.magic == b"P7":
            head = b"P7\n%bWIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d\nTUPLTYPE %b\nENDHDR\n" % (
                native.comments, columns, rows, samples, maximum, _PAM_TYPES[samples],
            )  # fmt: skip
        elif (samples, maximum) == (1, 1) and native.magic not in (b"P2", b"P5"):
            head, body = b"P4\n" + native.comments + size, np.packbits(frame[..., 0] == 0, axis=1)
        else:
            head = (
                (b"P5\n" if samples == 1 else b"P6\n") + native.comments + size + b"%d\n" % maximum
            )
        stream.write(head)
        stream.write(body.tobytes())
