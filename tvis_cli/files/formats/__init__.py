"""The formats. Each package has its record in `__init__`, and its reader and writer in `codec`."""

from tvis_cli.files.formats import (
    avif,
    bmp,
    fits,
    gif,
    heic,
    j2k,
    jp2,
    jpeg,
    jxl,
    netpbm,
    npy,
    pfm,
    png,
    raw,
    tiff,
    webp,
)

# Where two signatures overlap, the narrower comes first.
_PACKAGES = (
    png,
    jpeg,
    raw,
    tiff,
    webp,
    avif,
    heic,
    jxl,
    jp2,
    j2k,
    bmp,
    gif,
    netpbm,
    pfm,
    fits,
    npy,
)
FORMATS = tuple(package.FORMAT for package in _PACKAGES)
