"""Windows bitmaps."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.bmp import codec

    return codec


FORMAT = Format(
    name="bmp",
    label="BMP",
    extensions=(".bmp",),
    signature=rb"BM",
    holds=Capacity(metadata=("dpi",)),
    codec=_codec,
)
