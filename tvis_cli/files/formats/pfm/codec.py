"""PFM: a Netpbm header, then floating-point rows from the bottom up."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tvis_cli.files.formats.netpbm.header import Header, read_body, read_headers
from tvis_cli.files.formats.pfm import FORMAT
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Picture
from tvis_cli.model.arrays import Array


def _load(path: Path, header: Header) -> Array:
    values = np.frombuffer(read_body(path, header), "<f4" if header.maximum < 0 else ">f4")
    return values.reshape(header.shape)[::-1].astype(np.float32)


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Header]:
    headers = read_headers(path)
    pages = [header.page(partial(_load, path, header)) for header in headers]
    return Picture(format=FORMAT, pages=pages, native=headers[0])


def write(stream: BinaryIO, picture: Picture[Header], frames: Frames) -> None:
    scale = abs(picture.native.maximum) if picture.native else 1.0
    for frame in frames:
        rows, columns, samples = frame.shape
        magic = b"Pf" if samples == 1 else b"PF"
        stream.write(b"%b\n%d %d\n%r\n" % (magic, columns, rows, -scale))
        stream.write(frame[::-1].astype("<f4").tobytes())
