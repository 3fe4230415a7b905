"""Nikon's ND2. It is only read."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="nd2",
    label="ND2",
    extensions=(".nd2",),
    signature=rb"\xda\xce\xbe\x0a",
    holds=Capacity(),
    written_instead="tiff",
    written_as={".nd2": ".ome.tif"},
    extra=("microscope", "nd2"),
)
