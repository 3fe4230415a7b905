"""JPEG XL, which is written lossless."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="jxl",
    label="JPEG XL",
    extensions=(".jxl",),
    signature=rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n",
    holds=Capacity(
        quality=True,
        types=("uint8", "uint16", "float32"),
        alpha=True,
        metadata=("exif", "xmp"),
        turns_by_exif=False,
    ),
)
