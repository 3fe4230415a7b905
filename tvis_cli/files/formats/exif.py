"""The little of EXIF that has to be understood rather than copied."""

import struct
import warnings
from typing import Any

from PIL import Image

PREFIX = b"Exif\0\0"
ORIENTATION = 274
_CAMERA_SETTINGS, _ISO = 34665, 34855
_SHORT = 3


def parse(exif: bytes | None) -> Image.Exif:
    """Damaged EXIF reads as empty, which is how viewers treat it."""
    tags = Image.Exif()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tags.load(exif or b"")
            dict(tags)
    except Exception:
        return Image.Exif()
    return tags


def valid_orientation(value: object) -> int:
    return int(value) if isinstance(value, int) and 1 <= value <= 8 else 1


def orientation_of(exif: bytes | None) -> int:
    return valid_orientation(parse(exif).get(ORIENTATION)) if exif else 1


def iso_of(exif: bytes | None) -> int | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            speeds = parse(exif).get_ifd(_CAMERA_SETTINGS).get(_ISO) if exif else None
    except Exception:
        return None
    speed = speeds[0] if isinstance(speeds, tuple) and speeds else speeds
    return speed if isinstance(speed, int) and speed > 0 else None


def upright(exif: bytes | None) -> bytes | None:
    """For pixels that have been turned. Nothing else moves, so a maker's notes stay valid."""
    if not exif or orientation_of(exif) == 1:
        return exif or None
    order, patched = "<" if exif.startswith(b"II") else ">", bytearray(exif)
    (start,) = struct.unpack_from(order + "I", exif, 4)
    (count,) = struct.unpack_from(order + "H", exif, start)
    for entry in range(start + 2, start + 2 + 12 * count, 12):
        if struct.unpack_from(order + "H", exif, entry) == (ORIENTATION,):
            struct.pack_into(order + "HIHH", patched, entry + 2, _SHORT, 1, 1, 0)
    return bytes(patched)


def as_stored(directory: dict[int, Any]) -> dict[int, Any]:
    """Pillow reads text as Latin-1 but writes it as ASCII, unless it is given the bytes."""
    return {
        code: value.encode("latin-1", "replace")
        if isinstance(value, str) and not value.isascii()
        else value
        for code, value in directory.items()
    }


def with_text_as_stored(tags: Image.Exif) -> Image.Exif:
    tags.update(as_stored(dict(tags)))
    if _CAMERA_SETTINGS in tags:
        settings = tags.get_ifd(_CAMERA_SETTINGS)
        settings.update(as_stored(settings))
    return tags


def of_orientation(orientation: int) -> bytes:
    tags = Image.Exif()
    tags[ORIENTATION] = orientation
    return tags.tobytes().removeprefix(PREFIX)
