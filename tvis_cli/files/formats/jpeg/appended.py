"""What follows a JPEG's picture: a gain map, a depth map, a video, or more pictures."""

import re
import struct
from collections.abc import Iterator

INDEX = b"MPF\0"
END_OF_IMAGE = 0xD9
# Inside a scan, FF 00 is data and FF D0 to D7 are restarts.
_MARKER = re.compile(rb"\xff([^\x00\xd0-\xd8\xff])")
_ENTRIES = 0xB002


def markers(data: bytes, start: int = 0) -> Iterator[tuple[int, int]]:
    """Each marker of the picture at `start`, and where its contents start."""
    at = start + 2
    while match := _MARKER.search(data, at):
        yield match[1][0], match.end() + 2
        if match[1][0] == END_OF_IMAGE:
            return
        at = match.end() + int.from_bytes(data[match.end() : match.end() + 2])


def appended_to(data: bytes) -> bytes:
    marker, start = list(markers(data))[-1]
    rest = data[start - 2 :] if marker == END_OF_IMAGE else b""
    return rest if rest.strip(b"\0\xff\r\n ") else b""


def with_appended(picture: bytes, appended: bytes, original: bytes) -> bytes:
    """Also moves the entries of the multi-picture index, which count from the index itself."""
    old, new = (
        next((at for _, at in markers(data) if data.startswith(INDEX, at)), None)
        for data in (original, picture)
    )
    if old is None or new is None:
        return picture + appended
    shift = (len(picture) - new) - (len(original) - len(appended) - old)
    data, base = bytearray(picture), new + len(INDEX)
    order = "<" if data.startswith(b"II", base) else ">"
    first = base + struct.unpack_from(order + "I", data, base + 4)[0]
    for number in range(struct.unpack_from(order + "H", data, first)[0]):
        code, _, size, offset = struct.unpack_from(order + "HHII", data, first + 2 + 12 * number)
        for entry in range(base + offset, base + offset + size, 16) if code == _ENTRIES else ():
            length, start = struct.unpack_from(order + "II", data, entry + 4)
            moved = (length, start + shift) if start else (len(picture), 0)
            struct.pack_into(order + "II", data, entry + 4, *moved)
    return bytes(data) + appended
