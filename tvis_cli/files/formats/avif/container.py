"""What the encoders leave out of an AVIF's boxes: metadata at any depth, and the count of plays."""

import struct
from collections.abc import Iterator

from tvis_cli.files.formats.boxes import boxes, joined
from tvis_cli.files.picture import Metadata

_FULL_BOX = bytes(4)  # version 0, no flags
_FOUR_BYTE_PLACES = b"\x44\0"
_LOCATION = struct.Struct(">HHHII")  # of an item in one piece: its number, 0, 1, offset and length
_REPEATS = 1


def _with_profile(properties: bytes, icc: bytes, primary: int) -> bytes:
    """A picture may have two colour boxes: one with codes, and one with a profile."""
    parts = dict(boxes(properties))
    number, links, at = len(list(boxes(parts[b"ipco"]))) + 1, bytearray(parts[b"ipma"]), 8
    while struct.unpack_from(">H", links, at) != (primary,):
        at += 3 + links[at + 2]
    links.insert(at + 3 + links[at + 2], number)
    links[at + 2] += 1
    return joined(
        (b"ipco", parts[b"ipco"] + joined((b"colr", b"prof" + icc))), (b"ipma", bytes(links))
    )


def with_metadata(data: bytes, metadata: Metadata) -> bytes:
    """For a still from libavif. The new items' bytes go into a box of their own at the end."""
    top = dict(boxes(data))
    meta = dict(boxes(top[b"meta"][4:]))
    assert meta[b"iloc"].startswith(_FULL_BOX + _FOUR_BYTE_PLACES), "libavif has changed its layout"
    (primary,) = struct.unpack_from(">H", meta[b"pitm"], 4)
    places = list(_LOCATION.iter_unpack(meta[b"iloc"][8:]))
    items = {
        b"Exif\0": metadata.exif and bytes(4) + metadata.exif,
        b"mime\0application/rdf+xml\0": metadata.xmp,
    }
    entries, added = meta[b"iinf"][6:], b""
    for kind, body in items.items():
        if body:
            number = max(place[0] for place in places) + 1
            places.append((number, 0, 1, len(data) + 8 + len(added), len(body)))
            entries += joined((b"infe", struct.pack(">B3xHH", 2, number, 0) + kind))
            link = joined((b"cdsc", struct.pack(">HHH", number, 1, primary)))
            meta[b"iref"], added = meta.get(b"iref", _FULL_BOX) + link, added + body
    count = struct.pack(">H", len(places))
    meta[b"iinf"] = _FULL_BOX + count + entries
    if metadata.icc:
        meta[b"iprp"] = _with_profile(meta[b"iprp"], metadata.icc, primary)

    def rebuilt(shift: int) -> bytes:
        moved = (_LOCATION.pack(*start, offset + shift, size) for *start, offset, size in places)
        meta[b"iloc"] = _FULL_BOX + _FOUR_BYTE_PLACES + count + b"".join(moved)
        return _FULL_BOX + joined(*meta.items())

    top[b"meta"] = rebuilt(len(rebuilt(0)) - len(top[b"meta"]))
    return joined(*top.items(), *[(b"mdat", added)] * bool(added))


def _bodies(
    data: bytes | bytearray, path: bytes, start: int = 0, stop: int | None = None
) -> Iterator[slice]:
    """Of the boxes at a path such as `moov/trak`."""
    name, _, rest = path.partition(b"/")
    stop = len(data) if stop is None else stop
    while start + 8 <= stop:
        size, kind = struct.unpack_from(">I4s", data, start)
        if size < 8:
            return
        if kind == name:
            yield from (
                _bodies(data, rest, start + 8, start + size)
                if rest
                else [slice(start + 8, start + size)]
            )
        start += size


def _field(data: bytes | bytearray, body: slice, at: tuple[int, int]) -> slice:
    """A duration, at one place in a box of version 0, and twice as wide at another in version 1."""
    version = min(data[body.start], 1)
    return slice(body.start + at[version], body.start + at[version] + 4 * (version + 1))


_IN_MOVIE, _IN_TRACK, _IN_EDITS = (16, 24), (20, 28), (8, 8)


def plays_of(data: bytes) -> int | None:
    """A track that repeats lasts so many times as long as its one edit, or for ever."""
    track, edits = (next(_bodies(data, b"moov/trak/" + p), None) for p in (b"tkhd", b"edts/elst"))
    if not (track and edits):
        return None
    if not data[edits.start + 3] & _REPEATS:
        return 1
    whole, once = data[_field(data, track, _IN_TRACK)], data[_field(data, edits, _IN_EDITS)]
    if not (whole.strip(b"\xff") and any(once)):
        return 0
    return -(-int.from_bytes(whole) // int.from_bytes(once))


def with_plays(data: bytes, plays: int) -> bytes:
    """For an animation from libavif, which repeats for ever."""
    patched, edits = bytearray(data), list(_bodies(data, b"moov/trak/edts/elst"))
    if not (plays and edits):
        return data
    duration = plays * int.from_bytes(data[_field(data, edits[0], _IN_EDITS)])
    for path, at in ((b"moov/mvhd", _IN_MOVIE), (b"moov/trak/tkhd", _IN_TRACK)):
        for field in (_field(data, body, at) for body in _bodies(data, path)):
            patched[field] = duration.to_bytes(field.stop - field.start)
    for body in edits:
        patched[body.start + 3] = _REPEATS * (plays > 1)
    return bytes(patched)
