"""Camera raw through LibRaw, developed plainly: no sharpening, noise reduction or brightening."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import imageio.v3 as iio
import numpy as np
import tifffile

from tvis_cli.errors import UnsupportedError
from tvis_cli.files.formats import exif
from tvis_cli.files.formats.raw import FORMAT
from tvis_cli.files.formats.raw.recognition import is_tiff
from tvis_cli.files.formats.tiff.tags import read_metadata
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.colour import to_encoded
from tvis_cli.model.samples import UINT16

_PLAINLY: dict[str, Any] = {
    "output_bps": 16,
    "gamma": (1, 1),
    "no_auto_bright": True,
    "adjust_maximum_thr": 0,  # or white would follow the frame's highest value
    "use_camera_wb": True,
}
_TRANSPOSED = 4  # a bit of LibRaw's `flip`


def _developed(path: Path) -> Array:
    """Upright, in sRGB."""
    light = np.atleast_3d(iio.imread(path, plugin="rawpy", **_PLAINLY))
    curve = np.rint(65535 * to_encoded(np.linspace(0, 1, 65536))).astype(np.uint16)
    return np.asarray(curve[light])


def _exif(path: Path, notes: list[str]) -> bytes | None:
    if not is_tiff(path):
        return None
    with tifffile.TiffFile(path) as file:
        return exif.upright(read_metadata(path, file.pages.first, notes).exif)


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    rawpy = FORMAT.library()
    with rawpy.RawPy() as raw:
        try:
            raw.open_file(str(path))
        except rawpy.LibRawFileUnsupportedError as error:
            raise UnsupportedError(
                "LibRaw does not know this raw file; upgrade rawpy, or convert the file to DNG"
            ) from error
        sizes, samples = raw.sizes, 1 if raw.num_colors == 1 else 3
    limits.check(sizes.height, sizes.width)
    rows, columns = sizes.height, sizes.width
    if sizes.pixel_aspect != 1:  # which developing evens out
        rows, columns = _developed(path).shape[:2]
    elif sizes.flip & _TRANSPOSED:
        rows, columns = columns, rows
    page = Page.plain((rows, columns, samples), UINT16, partial(_developed, path))
    notes: list[str] = []
    tags = _exif(path, notes)
    return Picture(
        format=FORMAT,
        pages=[replace(page, blurred_as_light=True)],
        metadata=Metadata(exif=tags),
        native_summary=() if tags else ("camera settings",),
        notes=notes,
    )


def write(stream: BinaryIO, picture: Picture[None], frames: Frames) -> None:
    raise UnsupportedError("camera raw cannot be written; write a TIFF")
