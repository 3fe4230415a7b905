"""HEIC, as phones write it. It is only read."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.heic import codec

    return codec


FORMAT = Format(
    name="heic",
    label="HEIC",
    extensions=(".heic", ".heif", ".hif"),
    signature=rb"....ftyp(?:hei[cxms]|hev[cx]|mif1)",
    holds=Capacity(),
    written_instead="png",
    extra=("heic", "pi_heif"),
    codec=_codec,
)
