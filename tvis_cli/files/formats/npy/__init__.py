"""NumPy arrays."""

from typing import Any

from tvis_cli.files.formats.record import ALL_COLOURS, ALL_TYPES, Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.npy import codec

    return codec


FORMAT = Format(
    name="npy",
    label=".npy",
    extensions=(".npy",),
    signature=rb"\x93NUMPY",
    holds=Capacity(
        types=ALL_TYPES,
        also_stores=lambda storage: storage.fills_its_type,
        colours=ALL_COLOURS,
        alpha=True,
        extra_channels=True,
        pages=True,
    ),
    codec=_codec,
)
