"""Zeiss's LSM, which is a TIFF with a record of the scan. It is only read."""

import struct
from pathlib import Path

from tvis_cli.files.formats.record import Capacity, Format

_SCAN_TAG = 34412


def _confirms(path: Path) -> bool:
    with path.open("rb") as stream:
        stream.seek(int.from_bytes(stream.read(8)[4:], "little"))
        entries = stream.read(12 * int.from_bytes(stream.read(2), "little"))
    whole = entries[: len(entries) - len(entries) % 12]
    return (_SCAN_TAG,) in struct.iter_unpack("<H10x", whole)


FORMAT = Format(
    name="lsm",
    label="LSM",
    extensions=(".lsm",),
    signature=rb"II\*\0",
    confirms=_confirms,
    holds=Capacity(),
    written_instead="tiff",
    written_as={".lsm": ".ome.tif"},
    lends_its_extension=True,
)
