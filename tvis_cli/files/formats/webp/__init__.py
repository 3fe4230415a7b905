"""WebP, which is written lossless."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.webp import codec

    return codec


FORMAT = Format(
    name="webp",
    label="WebP",
    extensions=(".webp",),
    signature=rb"RIFF....WEBP",
    holds=Capacity(
        alpha=True, pages=True, animation=True, metadata=("icc", "exif", "xmp"), longest_side=16383
    ),
    codec=_codec,
)
