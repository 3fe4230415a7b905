"""AVIF."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="avif",
    label="AVIF",
    extensions=(".avif",),
    signature=rb"....ftyp(?:....)*?avi[fs]",
    holds=Capacity(
        quality=True,
        also_stores=lambda storage: storage.range in ((0, 1023), (0, 4095)),
        alpha=True,
        pages=True,
        animation=True,
        metadata=("icc", "exif", "xmp"),
        longest_side=16384,
    ),
)
