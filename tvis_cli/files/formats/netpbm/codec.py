"""PBM, PGM, PPM and PAM. Pillow rescales their samples and has no 16-bit colour."""

import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tvis_cli.files.formats.netpbm import FORMAT
from tvis_cli.files.formats.netpbm.header import (
    BITMAP,
    COMMENT,
    GREY_MAPS,
    PAM,
    PLAIN_BITMAP,
    Header,
    read_body,
    read_headers,
)
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Picture
from tvis_cli.model.arrays import Array

_PAM_TYPES = {"grey": b"GRAYSCALE", "rgb": b"RGB", "cmyk": b"CMYK"}


def _load(path: Path, header: Header) -> Array:
    data, dtype = read_body(path, header), header.storage.dtype
    if header.magic == BITMAP:
        packed = np.frombuffer(data, np.uint8).reshape(header.shape[0], -1)
        values = np.unpackbits(packed, axis=1, count=header.shape[1])
    elif header.size is None:
        word = rb"\d" if header.magic == PLAIN_BITMAP else rb"\S+"
        values = np.array(re.findall(word, COMMENT.sub(b"", data))).astype(np.uint32)
    else:
        values = np.frombuffer(data, dtype.newbyteorder(">"))
    if values.max() > header.maximum:
        raise ValueError("it holds values above its stated maximum")
    values = values.reshape(header.shape).astype(dtype)
    one_is_black = header.magic in (PLAIN_BITMAP, BITMAP)
    return 1 - values if one_is_black else values


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Header]:
    headers = read_headers(path)
    pages = [header.page(partial(_load, path, header)) for header in headers]
    return Picture(
        format=FORMAT,
        pages=pages,
        native=headers[0],
        native_summary=("comments",) if headers[0].comments else (),
    )


def write(stream: BinaryIO, picture: Picture[Header], frames: Frames) -> None:
    native = picture.native
    magic, comments = (native.magic, native.comments) if native else (b"", b"")
    for page, frame in zip(picture.pages, frames, strict=True):
        (rows, columns, samples), maximum = frame.shape, int(page.storage.range.highest)
        body = frame.astype(frame.dtype.newbyteorder(">"))
        if page.has_alpha or page.colour == "cmyk" or magic == PAM:
            meaning = _PAM_TYPES.get(page.colour, b"") + (b"_ALPHA" if page.has_alpha else b"")
            if native and page.colour == "channels":
                meaning = native.meaning
            head = b"P7\n%bWIDTH %d\nHEIGHT %d\n" % (comments, columns, rows)
            head += b"DEPTH %d\nMAXVAL %d\n" % (samples, maximum)
            head += b"TUPLTYPE %b\nENDHDR\n" % meaning if meaning else b"ENDHDR\n"
        elif (samples, maximum) == (1, 1) and magic not in GREY_MAPS:
            head = b"P4\n%b%d %d\n" % (comments, columns, rows)
            body = np.packbits(frame[..., 0] == 0, axis=1)
        else:
            kind = b"P5" if samples == 1 else b"P6"
            head = b"%b\n%b%d %d\n%d\n" % (kind, comments, columns, rows, maximum)
        stream.write(head)
        stream.write(body.tobytes())
