"""DeltaVision. It is only read."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="dv",
    label="DeltaVision",
    extensions=(".dv", ".r3d"),
    signature=rb".{96}(?:\xa0\xc0|\xc0\xa0)",
    holds=Capacity(),
    written_instead="tiff",
    written_as={".dv": ".ome.tif", ".r3d": ".ome.tif"},
    extra=("microscope", "mrc"),
)
