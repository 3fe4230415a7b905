"""TIFF through tifffile."""

from tvis_cli.files.formats.tiff.reader import read
from tvis_cli.files.formats.tiff.writer import write

__all__ = ["read", "write"]
