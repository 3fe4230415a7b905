"""Camera raw through LibRaw, developed plainly: no sharpening, noise reduction or brightening."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.formats.raw import FORMAT
from tvis_cli.files.formats.raw.recognition import is_tiff
from tvis_cli.files.formats.tiff.tags import read_metadata
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.curve import to_encoded
from tvis_cli.model.samples import UINT16

_PLAINLY: dict[str, Any] = {
    "output_bps": 16,
    "gamma": (1, 1),
    "no_auto_bright": True,
    "adjust_maximum_thr": 0,  # or white would follow the frame's highest value
    "use_camera_wb": True,
}
_STANDARD_ERROR = threading.Lock()
_TRANSPOSED = 4  # a bit of LibRaw's `flip`


@contextmanager
def _unheard() -> Iterator[None]:
    """LibRaw prints its complaints itself, past Python."""
    with _STANDARD_ERROR, open(os.devnull, "wb") as nowhere:
        usual = os.dup(2)
        try:
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(usual, 2)
            os.close(usual)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """From its bytes, since LibRaw takes only names in UTF-8. imageio would hide its errors."""
    rawpy = FORMAT.library()
    try:
        with _unheard(), rawpy.RawPy() as raw, path.open("rb") as stream:
            raw.open_buffer(stream)
            yield raw
    except rawpy.LibRawFileUnsupportedError as error:
        raise UnsupportedError(
            "LibRaw does not know this raw file; upgrade rawpy, or convert the file to DNG"
        ) from error
    except (rawpy.LibRawIOError, rawpy.LibRawDataError) as error:
        raise ValueError("its sensor data end early or cannot be decoded") from error


def _developed(path: Path) -> Array:
    """Upright, in sRGB."""
    with _opened(path) as raw:
        light = np.atleast_3d(raw.postprocess(**_PLAINLY))
    curve = np.rint(65535 * to_encoded(np.linspace(0, 1, 65536))).astype(np.uint16)
    return np.asarray(curve[light])


def _metadata(path: Path, notes: list[Notice]) -> Metadata:
    if not is_tiff(path):
        return Metadata()
    with tifffile.TiffFile(path) as file:
        own = read_metadata(path, file.pages.first, notes)
    return Metadata(exif=own.exif, xmp=own.xmp).upright()


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    with _opened(path) as raw:
        sizes, samples = raw.sizes, 1 if raw.num_colors == 1 else 3
    limits.check(sizes.height, sizes.width)
    rows, columns = sizes.height, sizes.width
    if sizes.pixel_aspect != 1:  # which developing evens out
        rows, columns = _developed(path).shape[:2]
    elif sizes.flip & _TRANSPOSED:
        rows, columns = columns, rows
    page = Page.plain((rows, columns, samples), UINT16, partial(_developed, path))
    notes: list[Notice] = []
    metadata = _metadata(path, notes)
    return Picture(
        format=FORMAT,
        pages=[replace(page, blurred_as_light=True)],
        metadata=metadata,
        native_summary=() if metadata.exif else ("camera settings",),
        notes=notes,
    )


def write(stream: BinaryIO, picture: Picture[None], frames: Frames) -> None:
    raise UnsupportedError("camera raw cannot be written; write a TIFF")
