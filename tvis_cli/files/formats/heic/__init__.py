"""HEIC, as phones write it. It is only read."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="heic",
    label="HEIC",
    extensions=(".heic", ".heif", ".hif"),
    signature=rb"....ftyp(?:hei[cxms]|hev[cx]|mif1)",
    holds=Capacity(),
    written_instead="png",
    extra=("heic", "pi_heif"),
)
