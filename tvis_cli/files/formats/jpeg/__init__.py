"""JPEG, and the main picture of an MPO."""

from tvis_cli.files.formats.record import ALL_METADATA, Capacity, Format

FORMAT = Format(
    name="jpeg",
    label="JPEG",
    extensions=(".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    signature=rb"\xff\xd8\xff",
    keeps_appended=True,
    keeps_its_name=True,
    holds=Capacity(
        quality=True, colours=("grey", "rgb", "cmyk"), metadata=ALL_METADATA, longest_side=65500
    ),
)
