"""AVIF."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="avif",
    label="AVIF",
    extensions=(".avif",),
    signature=rb"....ftyp(?:....)*?avi[fs]",
    holds=Capacity(
        alpha=True, pages=True, animation=True, metadata=("icc", "exif", "xmp"), longest_side=16384
    ),
)
