"""DeltaVision. It is only read."""

import re
from pathlib import Path

from tvis_cli.files.formats.record import Capacity, Format

_SIGNATURE = rb".{96}(?:\xa0\xc0|\xc0\xa0)"


def _is_no_video(path: Path) -> bool:
    with path.open("rb") as stream:
        return bool(re.match(_SIGNATURE, stream.read(98), re.DOTALL))


FORMAT = Format(
    name="dv",
    label="DeltaVision",
    extensions=(".dv", ".r3d"),
    signature=_SIGNATURE,
    is_meant=_is_no_video,
    holds=Capacity(),
    written_instead="tiff",
    written_as={".dv": ".ome.tif", ".r3d": ".ome.tif"},
    extra=("microscope", "mrc"),
)
