"""GIF, with animation."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.gif import codec

    return codec


FORMAT = Format(
    name="gif",
    label="GIF",
    extensions=(".gif",),
    signature=rb"GIF8[79]a",
    holds=Capacity(alpha=True, pages=True, animation=True, longest_side=65535),
    codec=_codec,
)
