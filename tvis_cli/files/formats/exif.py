"""The little of EXIF that has to be understood rather than copied."""

import warnings

from PIL import Image

PREFIX = b"Exif\0\0"
ORIENTATION = 274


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
