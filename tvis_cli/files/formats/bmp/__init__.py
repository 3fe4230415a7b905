"""Windows bitmaps."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="bmp",
    label="BMP",
    extensions=(".bmp",),
    signature=rb"BM",
    keeps_its_name=True,
    holds=Capacity(metadata=("dpi",)),
)
