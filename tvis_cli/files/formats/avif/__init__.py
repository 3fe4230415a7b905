"""AVIF."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.avif import codec

    return codec


FORMAT = Format(
    name="avif",
    label="AVIF",
    extensions=(".avif",),
    signature=rb"....ftyp(?:....)*?avi[fs]",
    holds=Capacity(
        alpha=True, pages=True, animation=True, metadata=("icc", "exif", "xmp"), longest_side=16384
    ),
    codec=_codec,
)
