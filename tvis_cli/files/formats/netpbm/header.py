"""The text headers of Netpbm and PFM. A file may hold several images, end to end."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tvis_cli.files.picture import Page
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import FLOAT32, Storage

COMMENT = re.compile(rb"#[^\r\n]*")
PLAIN_BITMAP, BITMAP, PAM = b"P1", b"P4", b"P7"
GREY_MAPS = (b"P2", b"P5")
_PLAIN_TEXT = (b"P1", b"P2", b"P3")
_COLOUR = (b"P3", b"P6", b"PF")
_PICTURES = (b"", b"BLACKANDWHITE", b"GRAYSCALE", b"RGB")
_FLOAT = (b"Pf", b"PF")

_FIELD = rb"(?:\s|#[^\r\n]*[\r\n])+([-+.\deE]+)"
_HEADER = re.compile(rb"\s*(P[14])%b\s|\s*(P[2356fF])%b\s" % (_FIELD * 2, _FIELD * 3))
_PAM_HEADER = re.compile(rb"\s*P7\s.*?ENDHDR\n", re.DOTALL)
_LONGEST_HEADER = 1 << 16


@dataclass(frozen=True, kw_only=True)
class Header:
    magic: bytes
    shape: tuple[int, int, int]
    maximum: float  # for PFM, the scale, whose sign is the byte order
    comments: bytes
    meaning: bytes  # a PAM's TUPLTYPE
    start: int

    @property
    def storage(self) -> Storage:
        if self.magic in _FLOAT:
            return FLOAT32
        return Storage.of(np.uint8 if self.maximum < 256 else np.uint16, int(self.maximum))

    @property
    def size(self) -> int | None:
        """Bytes of pixels, or None for the plain-text kinds, which run to the end of the file."""
        if self.magic in _PLAIN_TEXT:
            return None
        if self.magic == BITMAP:
            return self.shape[0] * math.ceil(self.shape[1] / 8)
        return math.prod(self.shape) * self.storage.dtype.itemsize

    def page(self, load: Callable[[], Array]) -> Page:
        page = replace(Page.plain(self.shape, self.storage, load), group=(self.shape, self.storage))
        kind, samples = self.meaning.upper().removesuffix(b"_ALPHA"), self.shape[2]
        if kind == b"CMYK" and samples >= 4:
            return replace(page, colour="cmyk", colours=4)
        if samples > 4 or (samples > 1 and kind not in _PICTURES):
            has_alpha = self.meaning.upper().endswith(b"_ALPHA")
            return replace(page, colour="channels", colours=samples - has_alpha)
        return page


def _parsed(text: bytes, offset: int) -> Header:
    if match := _PAM_HEADER.match(text):
        fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)\s+(\d+)", match[0]))
        columns, rows, samples = (int(fields[key]) for key in (b"WIDTH", b"HEIGHT", b"DEPTH"))
        magic, maximum = PAM, float(fields[b"MAXVAL"])
    elif match := _HEADER.match(text):
        magic, width, height, *rest = (group for group in match.groups() if group)
        columns, rows, samples = int(width), int(height), 3 if magic in _COLOUR else 1
        maximum = float(rest[0]) if rest else 1
    else:
        raise ValueError("its header is malformed")
    if magic not in _FLOAT and not 1 <= maximum <= 65535:
        raise ValueError("its maximum value is outside 1..65535")
    return Header(
        magic=magic,
        shape=(rows, columns, samples),
        maximum=maximum,
        meaning=b" ".join(re.findall(rb"(?m)^\s*TUPLTYPE[ \t]+(.*\S)", match[0])),
        comments=b"".join(line + b"\n" for line in COMMENT.findall(match[0])),
        start=offset + match.end(),
    )


def read_headers(path: Path) -> list[Header]:
    headers, offset = [], 0
    with path.open("rb") as stream:
        while (text := stream.read(_LONGEST_HEADER)).lstrip().startswith(b"P"):
            header = _parsed(text, offset)
            headers.append(header)
            if header.size is None:
                break
            offset = stream.seek(header.start + header.size)
    if len({header.storage.is_float for header in headers}) > 1:
        raise ValueError("it mixes PFM with other images")
    return headers


def read_body(path: Path, header: Header) -> bytes:
    with path.open("rb") as stream:
        stream.seek(header.start)
        data = stream.read(header.size)
    if len(data) < (header.size or 0):
        raise ValueError("the file ends early")
    return data
