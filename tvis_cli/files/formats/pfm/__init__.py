"""Portable float maps."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.pfm import codec

    return codec


FORMAT = Format(
    name="pfm",
    label="PFM",
    extensions=(".pfm",),
    signature=rb"P[fF][ \t\r\n#]",
    holds=Capacity(types=("float32",)),
    codec=_codec,
)
