"""JPEG, and the main picture of an MPO."""

from typing import Any

from tvis_cli.files.formats.record import ALL_METADATA, Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.jpeg import codec

    return codec


FORMAT = Format(
    name="jpeg",
    label="JPEG",
    extensions=(".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    signature=rb"\xff\xd8\xff",
    holds=Capacity(colours=("grey", "rgb", "cmyk"), metadata=ALL_METADATA, longest_side=65500),
    codec=_codec,
)
