"""TIFF through tifffile."""

from tvis_cli.files.formats.tiff.reader import end_of, read
from tvis_cli.files.formats.tiff.writer import write

__all__ = ["end_of", "read", "write"]
