"""Zeiss's CZI. It is only read."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="czi",
    label="CZI",
    extensions=(".czi",),
    signature=rb"ZISRAWFILE",
    holds=Capacity(),
    written_instead="tiff",
    written_as={".czi": ".ome.tif"},
    extra=("microscope", "pylibCZIrw"),
)
