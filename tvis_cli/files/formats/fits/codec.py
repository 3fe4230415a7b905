"""FITS through Astropy. Images are restored plane by plane; headers and tables are carried over."""

from tvis_cli.files.formats.fits.reader import read
from tvis_cli.files.formats.fits.writer import write

__all__ = ["read", "write"]
