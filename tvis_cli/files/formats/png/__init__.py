"""PNG and APNG."""

from tvis_cli.files.formats.record import ALL_METADATA, Capacity, Format

FORMAT = Format(
    name="png",
    label="PNG",
    extensions=(".png", ".apng"),
    signature=rb"\x89PNG\r\n\x1a\n",
    keeps_its_name=True,
    holds=Capacity(types=("uint8", "uint16"), alpha=True, animation=True, metadata=ALL_METADATA),
)
