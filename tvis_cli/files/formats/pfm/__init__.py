"""Portable float maps."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="pfm",
    label="PFM",
    extensions=(".pfm",),
    signature=rb"P[fF][ \t\r\n#]",
    keeps_its_name=True,
    holds=Capacity(types=("float32",)),
)
