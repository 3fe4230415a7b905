"""OME-Zarr's reader and writer."""

from tvis_cli.files.formats.zarr.reader import read
from tvis_cli.files.formats.zarr.writer import Writer, is_ours

__all__ = ["Writer", "is_ours", "read"]
