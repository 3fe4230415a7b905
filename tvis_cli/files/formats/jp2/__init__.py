"""JPEG 2000 in its container. It is written lossless."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="jp2",
    label="JPEG 2000",
    extensions=(".jp2", ".jpf", ".jpx"),
    signature=rb"\0\0\0\x0cjP  \r\n\x87\n",
    holds=Capacity(types=("uint8", "uint16"), alpha=True, metadata=("icc", "xmp")),
)
