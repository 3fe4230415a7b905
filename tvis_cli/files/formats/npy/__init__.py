"""NumPy arrays."""

from tvis_cli.files.formats.record import ALL_COLOURS, ALL_TYPES, Capacity, Format

FORMAT = Format(
    name="npy",
    label=".npy",
    extensions=(".npy",),
    signature=rb"\x93NUMPY",
    keeps_its_name=True,
    holds=Capacity(
        types=ALL_TYPES,
        also_stores=lambda storage: storage.fills_its_type,
        colours=ALL_COLOURS,
        alpha=True,
        extra_channels=True,
        pages=True,
    ),
)
