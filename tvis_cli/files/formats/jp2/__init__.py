"""JPEG 2000 in its container. It is written lossless."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.jp2 import codec

    return codec


FORMAT = Format(
    name="jp2",
    label="JPEG 2000",
    extensions=(".jp2", ".jpf", ".jpx"),
    signature=rb"\0\0\0\x0cjP  \r\n\x87\n",
    holds=Capacity(types=("uint8", "uint16"), alpha=True, metadata=("icc", "xmp")),
    codec=_codec,
)
