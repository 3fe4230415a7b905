"""Leica's LIF. It is only read."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="lif",
    label="LIF",
    extensions=(".lif",),
    signature=rb"\x70\0\0\0....\x2a....<\0",
    holds=Capacity(),
    written_instead="tiff",
    written_as={".lif": ".ome.tif"},
    extra=("microscope", "liffile"),
)
