"""FITS through Astropy. Images are restored plane by plane; headers and tables are carried over."""

import gzip
import math
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tvis_cli.errors import MissingExtraError
from tvis_cli.files.picture import Frames, Page, Picture, UnsupportedError
from tvis_cli.model.arrays import Array
from tvis_cli.model.depth import FLOAT64, Depth

_BLOCK = 2880
_TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
# Extensions that describe the science image rather than show the sky.
_AUXILIARY = (
    "ERR", "DQ", "VAR", "IVAR", "WHT", "WEIGHT", "MASK", "UNCERT", "SIGMA", "STAT", "CTX", "CON",
    "FLAG", "QUAL", "BPM", "AREA", "SAMP", "TIME", "EXP", "PSF", "WCSDVARR", "D2IMARR",
)  # fmt: skip


@dataclass(frozen=True)
class _Unit:
    """A header with its data: `planes` pages of `depth`, or none when it is copied as it is."""

    header: Any
    planes: int = 0
    depth: Depth = FLOAT64
    location: Any = None


def _astropy() -> Any:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise MissingExtraError("FITS", "fits") from error
    return fits


def _flipped_sign(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], int]:
    """The type that FITS stores as `dtype` plus a BZERO, and that BZERO."""
    other = np.dtype(("u" if dtype.kind == "i" else "i") + str(dtype.itemsize))
    return other, int(np.iinfo(other).min) - int(np.iinfo(dtype).min)


def _scaling(header: Any) -> tuple[float, float]:
    return header.get("BSCALE", 1), header.get("BZERO", 0)


def _depth(header: Any) -> Depth:
    """Integers stay integers, unless scaling or blanks make them measurements in other units."""
    stored = np.dtype(_TYPES[header["BITPIX"]])
    if stored.kind == "f" or "BLANK" not in header:
        if _scaling(header) == (1, 0):
            return Depth.of(stored)
        if stored.kind != "f" and _scaling(header) == (1, _flipped_sign(stored)[1]):
            return Depth.of(_flipped_sign(stored)[0])
    return FLOAT64


def _with_top_bit_flipped(values: Array, dtype: Any) -> Array:
    unsigned = values.view(f"u{values.itemsize}")
    return (unsigned ^ unsigned.dtype.type(1 << (8 * values.itemsize - 1))).view(dtype)


def _load(hdu: Any, header: Any, index: tuple[int, ...]) -> Array:
    raw = hdu.section[(*index, slice(None), slice(None))]
    raw, depth = raw.astype(raw.dtype.newbyteorder("="))[..., None], _depth(header)
    if not depth.is_float:
        return raw if raw.dtype == depth.dtype else _with_top_bit_flipped(raw, depth.dtype)
    scale, zero = _scaling(header)
    values = raw.astype(depth.dtype) * scale + zero
    if raw.dtype.kind != "f" and "BLANK" in header:
        values[raw == header["BLANK"]] = np.nan
    return values


def read(path: Path, resources: ExitStack) -> Picture:
    fits = _astropy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "(?s).*(truncated|Error validating header)")
        hdus = resources.enter_context(
            fits.open(path, memmap=False, do_not_scale_image_data=True, lazy_load_hdus=False)
        )
    pages: list[Page] = []
    units, copied, stack_shape = [], [], ()
    for number, hdu in enumerate(hdus):
        header = hdu.header.copy()
        is_image = hdu.is_image and len(hdu.shape) >= 2 and min(hdu.shape) > 0
        if not is_image or (pages and hdu.name.upper().startswith(_AUXILIARY)):
            units.append(_Unit(header, location=hdus.fileinfo(number)))
            copied += [hdu.name] * is_image
            continue
        stack_shape, (rows, columns), depth = hdu.shape[:-2], hdu.shape[-2:], _depth(header)
        units.append(_Unit(header, math.prod(stack_shape), depth))
        pages += [
            Page.plain((rows, columns, 1), depth, partial(_load, hdu, header, at), group=number)
            for at in np.ndindex(stack_shape)
        ]
    if not pages:
        raise UnsupportedError("it holds no 2-D image; give a FITS image, not a table or spectrum")
    notes = [f"the extensions {', '.join(copied)} are not restored"] * bool(copied)
    return Picture(
        "fits",
        pages,
        native=units,
        native_summary="FITS header",
        stack_shape=stack_shape,
        notes=notes,
    )


def _declare(header: Any, depth: Depth) -> None:
    for keyword in ("BSCALE", "BZERO", "BLANK"):
        header.remove(keyword, ignore_missing=True)
    stored = depth.dtype
    if stored.str[1:] not in _TYPES.values():
        stored = _flipped_sign(stored)[0]
        header["BSCALE"], header["BZERO"] = 1, _flipped_sign(stored)[1]
    header["BITPIX"] = 8 * stored.itemsize * (-1 if depth.is_float else 1)


def _stored(frame: Array, header: Any) -> bytes:
    stored = Depth.of(_TYPES[header["BITPIX"]])
    scale, zero = _scaling(header)
    if frame.dtype.kind != "f":
        raw = frame if frame.dtype == stored.dtype else _with_top_bit_flipped(frame, stored.dtype)
    else:
        raw = stored.store(frame, 1 / scale, -zero / scale)
        if not stored.is_float and "BLANK" in header:
            blank = header["BLANK"]
            raw[raw == blank] = blank + (1 if blank < stored.highest else -1)
            raw[np.isnan(frame)] = blank
    return raw.astype(raw.dtype.newbyteorder(">")).tobytes()


def _fresh_unit(picture: Picture) -> _Unit:
    page, count = picture.pages[0], len(picture.pages)
    axes = [length for length in (count, page.shape[2]) if length > 1] + list(page.shape[:2])
    cards = [("SIMPLE", True), ("BITPIX", 8), ("NAXIS", len(axes))]
    cards += [(f"NAXIS{number}", length) for number, length in enumerate(axes[::-1], 1)]
    header = _astropy().Header(cards)
    _declare(header, page.depth)
    return _Unit(header, count, page.depth)


def _write_units(stream: Any, picture: Picture, frames: Frames) -> None:
    pages = iter(picture.pages)
    for unit in picture.native or [_fresh_unit(picture)]:
        if unit.location:
            source, start = unit.location["file"], unit.location["hdrLoc"]
            source.seek(start)
            stream.write(source.read(unit.location["datLoc"] + unit.location["datSpan"] - start))
            continue
        header, own_pages = unit.header.copy(), list(islice(pages, unit.planes))
        depth = own_pages[0].depth
        if depth != unit.depth:
            _declare(header, depth)
        stream.write(header.tostring().encode("ascii"))
        written = 0
        for frame in islice(frames, unit.planes):
            written += stream.write(_stored(np.ascontiguousarray(frame.transpose(2, 0, 1)), header))
        stream.write(bytes(-written % _BLOCK))


def _renew_checksums(stream: BinaryIO, units: list[_Unit]) -> None:
    stale = [
        number
        for number, unit in enumerate(units)
        if unit.planes and ("CHECKSUM" in unit.header or "DATASUM" in unit.header)
    ]
    stream.flush()
    for number in stale:
        with _astropy().open(stream.name, memmap=True, do_not_scale_image_data=True) as hdus:
            hdu, location = hdus[number], hdus.fileinfo(number)
            hdu.add_checksum()
            text = hdu.header.tostring().encode("ascii")
        # A header with only one of the two cards could grow past its last block.
        if len(text) == location["datLoc"] - location["hdrLoc"]:
            stream.seek(location["hdrLoc"])
            stream.write(text)


def write(stream: BinaryIO, picture: Picture, frames: Frames) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the input's own non-standard cards
        _write_units(stream, picture, frames)
        _renew_checksums(stream, picture.native or [])


def is_gzipped_fits(path: Path) -> bool:
    with gzip.open(path) as stream:
        return stream.read(6) == b"SIMPLE"
