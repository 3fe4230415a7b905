"""The formats. Each package has its record in `__init__`, and its reader and writer in `codec`."""

from tvis_cli.files.formats import bmp, fits, gif, jpeg, netpbm, npy, pfm, png, tiff, webp

FORMATS = tuple(
    package.FORMAT for package in (png, jpeg, tiff, webp, bmp, gif, netpbm, pfm, fits, npy)
)
