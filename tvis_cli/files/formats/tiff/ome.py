"""An OME description for pages that come without one."""

import math
from itertools import groupby
from typing import Any

import tifffile

from tvis_cli.errors import UnsupportedError
from tvis_cli.files.picture import Page, Picture

_NAMED = "ZCT"
_NO_UUID = "urn:uuid:00000000-0000-0000-0000-000000000000"


def _axes(picture: Picture[Any], pages: list[Page]) -> tuple[tuple[int, ...], str]:
    """Those that the file does not name get what is left: depth first, from the innermost."""
    is_whole = math.prod(picture.stack_shape) == len(pages)
    shape = picture.stack_shape if is_whole else (len(pages),) * (len(pages) > 1)
    given = picture.stack_axes if is_whole else ""
    if len(given) != len(shape):
        given = "?" * len(shape)
    spare = [name for name in ("TZC" if picture.metadata.durations else "ZTC") if name not in given]
    if sum(name not in _NAMED for name in given) > len(spare):
        raise UnsupportedError("OME-TIFF holds three axes of pages at most; write a plain .tif")
    return shape, "".join(name if name in _NAMED else spare.pop(0) for name in given[::-1])[::-1]


def description(picture: Picture[Any]) -> bytes:
    """One image for each run of like pages. Their samples lie side by side."""
    document = tifffile.OmeXml(UUID=_NO_UUID, Creator="tvis")
    for ((rows, columns, samples), storage), run in groupby(
        picture.pages, lambda page: (page.shape, page.storage)
    ):
        pages = list(run)
        (shape, axes), voxel = _axes(picture, pages), pages[0].stack and pages[0].stack.voxel
        sizes = dict(zip("XYZ", (voxel.xy, voxel.xy, voxel.z), strict=True)) if voxel else {}
        try:
            document.addimage(
                "bool" if storage.bits == 1 else storage.dtype,
                (*shape, rows, columns, samples),
                (len(pages), 1, 1, rows, columns, samples),
                axes=f"{axes}YXS",
                **{f"PhysicalSize{axis}": size for axis, size in sizes.items()},
            )
        except tifffile.OmeXmlError as error:
            raise UnsupportedError(
                f"OME-TIFF cannot hold it ({error}); write a plain .tif"
            ) from error
    text = document.tostring(declaration=True)
    # Outputs repeat bit for bit, so the file gets no identifier of its own.
    return text.replace(f' UUID="{_NO_UUID}"', "").encode()
