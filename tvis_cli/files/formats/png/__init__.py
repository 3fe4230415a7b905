"""PNG and APNG."""

from typing import Any

from tvis_cli.files.formats.record import ALL_METADATA, Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.png import codec

    return codec


FORMAT = Format(
    name="png",
    label="PNG",
    extensions=(".png", ".apng"),
    signature=rb"\x89PNG\r\n\x1a\n",
    holds=Capacity(types=("uint8", "uint16"), alpha=True, animation=True, metadata=ALL_METADATA),
    codec=_codec,
)
