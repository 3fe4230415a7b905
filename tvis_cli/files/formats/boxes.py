"""The nested boxes that AVIF, JPEG XL and JPEG 2000 files are made of."""

import struct
from collections.abc import Iterator
from typing import Any

Box = tuple[bytes, bytes]


def boxes(data: bytes) -> Iterator[Box]:
    at = 0
    while at + 8 <= len(data):
        (size, kind), start = struct.unpack_from(">I4s", data, at), at + 8
        if size == 1:
            (size,), start = struct.unpack_from(">Q", data, start), start + 8
        end = at + size if size else len(data)
        if not start <= end <= len(data):
            raise ValueError("the file ends early")
        yield kind, data[start:end]
        at = end


def joined(*parts: Box) -> bytes:
    return b"".join(struct.pack(">I4s", len(body) + 8, kind) + body for kind, body in parts)


def end_of_boxes(data: Any, start: int) -> int:
    """Where a file's first box comes again, or 0."""
    first, at = data[start + 4 : start + 8], start
    while at + 16 <= len(data):
        size, kind, large = struct.unpack_from(">I4sQ", data, at)
        if kind == first and at > start:
            return at
        if (size := large if size == 1 else size) < 8:
            break
        at += size
    return 0
