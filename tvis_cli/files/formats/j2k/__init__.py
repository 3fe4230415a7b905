"""A bare JPEG 2000 codestream."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.jp2 import codec

    return codec


FORMAT = Format(
    name="j2k",
    label="J2K",
    extensions=(".j2k", ".j2c", ".jpc"),
    signature=rb"\xff\x4f\xff\x51",
    holds=Capacity(types=("uint8", "uint16"), alpha=True),
    codec=_codec,
)
