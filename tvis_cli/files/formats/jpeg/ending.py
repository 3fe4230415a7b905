"""A JPEG that lacks only its end marker, as some phones leave it before their own trailer."""

import io
from collections import defaultdict

from tvis_cli.files.formats import pillow
from tvis_cli.files.formats.jpeg.appended import END_OF_IMAGE, markers

_END = bytes([0xFF, END_OF_IMAGE])
_START_OF_SCAN = 0xDA
# The kinds that Pillow reads: three of frames, tables, scans, and what programs add.
_SEGMENTS = {0xC0, 0xC1, 0xC2, 0xC4, *range(0xDA, 0xDE), *range(0xE0, 0xF0), 0xFE}
_COEFFICIENTS = 64


def _sound_length(data: bytes) -> int | None:
    """Up to the first bytes that are no marker's. None if an end marker comes before them."""
    for marker, at in markers(data):
        if marker == END_OF_IMAGE:
            return None
        if marker not in _SEGMENTS:
            return at - 4
    return len(data)


def lacks_end(data: bytes) -> bool:
    """Other kinds of frame are left to the decoder."""
    return _sound_length(data) is not None and any(
        m == _START_OF_SCAN for m, _ in markers(data[: _sound_length(data)])
    )


def _has_every_scan(data: bytes, components: int) -> bool:
    """Every coefficient of every component must have come down to its last bit."""
    done = defaultdict[int, set[int]](set)
    for at in (at for marker, at in markers(data) if marker == _START_OF_SCAN):
        first, last, bits = data[at + 1 + 2 * data[at] :][:3]
        for component in data[at + 1 : at + 1 + 2 * data[at] : 2] if bits % 16 == 0 else ():
            done[component].update(range(first, last + 1))
    return [len(own) for own in done.values()] == [_COEFFICIENTS] * components


def ended(data: bytes) -> bytes:
    """The decoder fills missing rows with grey. If any are missing, more bytes change them."""
    data = data[: _sound_length(data)].removesuffix(b"\xff")
    fillers = (b"", b"\x2a" * 64, b"\xd5" * 64)
    first, *others = (pillow.opened(io.BytesIO(data + filler + _END)) for filler in fillers)
    pixels = first.tobytes()
    if not _has_every_scan(data, first.layers) or any(one.tobytes() != pixels for one in others):
        raise ValueError("the file ends early")
    return data + _END
