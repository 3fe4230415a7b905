"""The numbers by which AVIF, HEIC and PNG may name a colour space, instead of a profile."""

NAME = "colour space (CICP)"
UNSPECIFIED = 2
_BT709 = 1
# Viewers show the curves of BT.709 and BT.601 as sRGB's.
_LIKE_SRGB = (_BT709, UNSPECIFIED, 6, 13)


def is_srgb(primaries: int | None, transfer: int | None) -> bool:
    return primaries in (None, _BT709, UNSPECIFIED) and transfer in (None, *_LIKE_SRGB)
