"""WebP, which is written lossless."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="webp",
    label="WebP",
    extensions=(".webp",),
    signature=rb"RIFF....WEBP",
    keeps_its_name=True,
    holds=Capacity(
        quality=True,
        alpha=True,
        pages=True,
        animation=True,
        metadata=("icc", "exif", "xmp"),
        longest_side=16383,
    ),
)
