"""OME-Zarr's reader and writer."""

from tvis_cli.files.formats.zarr.ownership import is_ours
from tvis_cli.files.formats.zarr.reader import read
from tvis_cli.files.formats.zarr.writer import Writer

__all__ = ["Writer", "is_ours", "read"]
