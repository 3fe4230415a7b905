"""JPEG XL, which is written lossless."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.jxl import codec

    return codec


FORMAT = Format(
    name="jxl",
    label="JPEG XL",
    extensions=(".jxl",),
    signature=rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n",
    holds=Capacity(
        types=("uint8", "uint16", "float32"),
        alpha=True,
        metadata=("exif", "xmp"),
        turns_by_exif=False,
    ),
    codec=_codec,
)
