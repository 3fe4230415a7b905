"""GIF, with animation."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="gif",
    label="GIF",
    extensions=(".gif",),
    signature=rb"GIF8[79]a",
    keeps_its_name=True,
    holds=Capacity(alpha=True, pages=True, animation=True, longest_side=65535),
)
