"""FITS through Astropy. Images are restored plane by plane; headers and tables are carried over."""

import re
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tvis_cli.errors import MissingExtraError, UnsupportedError
from tvis_cli.files.formats.fits import FORMAT
from tvis_cli.files.picture import Frames, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import FLOAT64, Storage

_BLOCK = 2880
_MOSAIC_CARDS = ("BAYERPAT", "COLORTYP", "CFAIMAGE")
_TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
# Extensions that describe the science image rather than show the sky.
_AUXILIARY = re.compile(
    "ERR|DQ|VAR|IVAR|WHT|WEIGHT|MASK|UNCERT|SIGMA|STAT|CTX|CON|FLAG|QUAL|BPM|AREA|SAMP|TIME|EXP|"
    "PSF|WCSDVARR|D2IMARR"
)


@dataclass(frozen=True, kw_only=True)
class Unit:
    """A header with its data: `planes` pages of `storage`, or none when it is copied as it is."""

    header: Any
    planes: int = 0
    storage: Storage = FLOAT64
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


def _storage(header: Any) -> Storage:
    """Integers stay integers, unless scaling or blanks make them measurements in other units."""
    stored = np.dtype(_TYPES[header["BITPIX"]])
    if stored.kind == "f" or "BLANK" not in header:
        if _scaling(header) == (1, 0):
            return Storage.of(stored)
        if stored.kind != "f" and _scaling(header) == (1, _flipped_sign(stored)[1]):
            return Storage.of(_flipped_sign(stored)[0])
    return FLOAT64


def _with_top_bit_flipped(values: Array, dtype: Any) -> Array:
    unsigned = values.view(f"u{values.itemsize}")
    return (unsigned ^ unsigned.dtype.type(1 << (8 * values.itemsize - 1))).view(dtype)


def _load(hdu: Any, header: Any, index: tuple[int, ...]) -> Array:
    """`index` picks one plane, or is empty for all of a colour cube."""
    raw = hdu.section[(*index, *[slice(None)] * (len(hdu.shape) - len(index)))]
    raw = raw.reshape(-1, *hdu.shape[-2:]).transpose(1, 2, 0)
    raw, storage = raw.astype(raw.dtype.newbyteorder("="), order="C"), _storage(header)
    if not storage.is_float:
        return raw if raw.dtype == storage.dtype else _with_top_bit_flipped(raw, storage.dtype)
    scale, zero = _scaling(header)
    values = raw.astype(storage.dtype) * scale + zero
    if raw.dtype.kind != "f" and "BLANK" in header:
        values[raw == header["BLANK"]] = np.nan
    return values


def _is_colour(header: Any) -> bool:
    """Three planes are red, green and blue, unless the header gives their axis another meaning."""
    meaning = str(header.get("CTYPE3", "")).strip().upper()
    return header["NAXIS"] == 3 and header["NAXIS3"] == 3 and meaning in ("", "RGB")


def _pages(hdu: Any, header: Any, number: int) -> list[Page]:
    is_colour, oversampling = _is_colour(header), header.get("OVERSAMP")
    shape = (hdu.shape[-2], hdu.shape[-1], 3 if is_colour else 1)
    return [
        replace(
            Page.plain(shape, _storage(header), partial(_load, hdu, header, at)),
            group=number,
            unlike_channels=is_colour,
            may_be_mosaic=not is_colour and any(header.get(card) for card in _MOSAIC_CARDS),
            name=hdu.name.upper() or str(number),
            oversampling=oversampling if isinstance(oversampling, int | float) else 1,
        )
        for at in np.ndindex(() if is_colour else hdu.shape[:-2])
    ]


def _require_whole(hdus: Any) -> None:
    """Astropy only warns of a file that ends early, and hands over the units before the break."""
    last = hdus.fileinfo(len(hdus) - 1)
    last["file"].seek(last["datLoc"] + last["datSpan"] - 1)
    rest = last["file"].read(_BLOCK)
    if not rest or rest[1:].strip(b"\0"):
        raise ValueError("the file ends early")


def read(path: Path, resources: ExitStack) -> Picture[list[Unit]]:
    hdus = resources.enter_context(
        _astropy().open(path, memmap=False, do_not_scale_image_data=True, lazy_load_hdus=False)
    )
    _require_whole(hdus)
    pages: list[Page] = []
    units, copied, stack_shape = [], [], ()
    for number, hdu in enumerate(hdus):
        header = hdu.header.copy()
        is_image = hdu.is_image and len(hdu.shape) >= 2 and min(hdu.shape) > 0
        if not is_image or (pages and _AUXILIARY.match(hdu.name.upper())):
            units.append(Unit(header=header, location=hdus.fileinfo(number)))
            if is_image:
                copied.append(hdu.name)
            continue
        own = _pages(hdu, header, number)
        stack_shape = () if _is_colour(header) else hdu.shape[:-2]
        units.append(Unit(header=header, planes=len(own), storage=own[0].storage))
        pages += own
    if not pages:
        raise UnsupportedError("it holds no 2-D image; give a FITS image, not a table or spectrum")
    notes = [f"the extensions {', '.join(copied)} are not restored"] if copied else []
    return Picture(
        format=FORMAT,
        pages=pages,
        native=units,
        native_summary="FITS header",
        stack_shape=stack_shape,
        notes=notes,
    )


def _declare(header: Any, storage: Storage) -> None:
    for keyword in ("BSCALE", "BZERO", "BLANK"):
        header.remove(keyword, ignore_missing=True)
    stored = storage.dtype
    if stored.str[1:] not in _TYPES.values():
        stored = _flipped_sign(stored)[0]
        header["BSCALE"], header["BZERO"] = 1, _flipped_sign(stored)[1]
    header["BITPIX"] = 8 * stored.itemsize * (-1 if storage.is_float else 1)


def _stored(frame: Array, header: Any) -> bytes:
    stored = Storage.of(_TYPES[header["BITPIX"]])
    scale, zero = _scaling(header)
    if frame.dtype.kind != "f":
        raw = frame if frame.dtype == stored.dtype else _with_top_bit_flipped(frame, stored.dtype)
    else:
        raw = stored.store(frame, 1 / scale, -zero / scale)
        if not stored.is_float and "BLANK" in header:
            blank = header["BLANK"]
            raw[raw == blank] = blank + (1 if blank < stored.range.highest else -1)
            raw[np.isnan(frame)] = blank
    return raw.astype(raw.dtype.newbyteorder(">")).tobytes()


def _fresh_unit(picture: Picture[list[Unit]]) -> Unit:
    page, count = picture.pages[0], len(picture.pages)
    axes = [length for length in (count, page.shape[2]) if length > 1] + list(page.shape[:2])
    cards = [("SIMPLE", True), ("BITPIX", 8), ("NAXIS", len(axes))]
    cards += [(f"NAXIS{number}", length) for number, length in enumerate(axes[::-1], 1)]
    header = _astropy().Header(cards)
    if axes[:-2] == [3]:
        header["CTYPE3"] = "RGB" if page.colour == "rgb" else "PLANE"
    _declare(header, page.storage)
    return Unit(header=header, planes=count, storage=page.storage)


def _write_units(stream: Any, picture: Picture[list[Unit]], frames: Frames) -> None:
    pages = iter(picture.pages)
    for unit in picture.native or [_fresh_unit(picture)]:
        if unit.location:
            source, start = unit.location["file"], unit.location["hdrLoc"]
            source.seek(start)
            stream.write(source.read(unit.location["datLoc"] + unit.location["datSpan"] - start))
            continue
        header, own_pages = unit.header.copy(), list(islice(pages, unit.planes))
        storage = own_pages[0].storage
        if storage != unit.storage:
            _declare(header, storage)
        stream.write(header.tostring().encode("ascii"))
        written = 0
        for frame in islice(frames, unit.planes):
            written += stream.write(_stored(np.ascontiguousarray(frame.transpose(2, 0, 1)), header))
        stream.write(bytes(-written % _BLOCK))


def _renew_checksums(stream: BinaryIO, units: list[Unit]) -> None:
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


def write(stream: BinaryIO, picture: Picture[list[Unit]], frames: Frames) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the input's own non-standard cards
        _write_units(stream, picture, frames)
        _renew_checksums(stream, picture.native or [])
