"""FITS, unit for unit like the input. Astropy makes the headers, and the planes are streamed."""

import math
import tempfile
import textwrap
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.files.formats.fits.reader import Native, Unit
from tvis_cli.files.formats.fits.units import (
    BLOCK,
    TYPES,
    astropy,
    chunks,
    flipped_sign,
    scaling,
    with_top_bit_flipped,
)
from tvis_cli.files.picture import Frames, Page, Picture
from tvis_cli.files.scratch import save_array
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import FLOAT32, FLOAT64, Storage

# True only while the values are in the input's units.
_UNIT_CARDS = ("BUNIT", "SATURATE", "GAIN", "EGAIN", "MAGZP", "PHOTFLAM", "PEDESTAL")


_HISTORY_WIDTH = 72


def _declare(header: Any, storage: Storage) -> None:
    for keyword in ("BSCALE", "BZERO", "BLANK"):
        header.remove(keyword, ignore_missing=True)
    stored = storage.dtype
    if stored.str[1:] not in TYPES.values():
        stored = flipped_sign(stored)[0]
        header["BSCALE"], header["BZERO"] = 1, flipped_sign(stored)[1]
    header["BITPIX"] = 8 * stored.itemsize * (-1 if storage.is_float else 1)


def _stored(frame: Array, header: Any) -> bytes:
    frame, stored = (
        np.ascontiguousarray(frame.transpose(2, 0, 1)),
        Storage.of(TYPES[header["BITPIX"]]),
    )
    scale, zero = scaling(header)
    if frame.dtype.kind != "f":
        raw = frame if frame.dtype == stored.dtype else with_top_bit_flipped(frame, stored.dtype)
    else:
        raw = stored.store(frame, 1 / scale, -zero / scale)
        if not stored.is_float and "BLANK" in header:
            blank = header["BLANK"]
            raw[raw == blank] = blank + (1 if blank < stored.range.highest else -1)
            raw[np.isnan(frame)] = blank
    return raw.astype(raw.dtype.newbyteorder(">")).tobytes()


def _fresh_header(picture: Picture[Native]) -> Any:
    page, count = picture.pages[0], len(picture.pages)
    stack = picture.stack_shape if math.prod(picture.stack_shape) == count else (count,)
    is_grid = picture.stack_axes == "QQ"  # whose axes are known by their places alone
    axes = [n for n in stack if n > 1 or is_grid] + [n for n in page.shape[2:] if n > 1]
    axes += page.shape[:2]
    cards = [("SIMPLE", True), ("BITPIX", 8), ("NAXIS", len(axes))]
    cards += [(f"NAXIS{number}", length) for number, length in enumerate(axes[::-1], 1)]
    header = astropy().Header(cards)
    if axes[:-2] == [3]:
        header["CTYPE3"] = "RGB" if page.colour == "rgb" else "PLANE"
    _declare(header, page.storage)
    return header


def _as_extension(header: Any) -> Any:
    """A packed primary image comes out of Astropy with a primary header."""
    extension = astropy().Header([("XTENSION", "IMAGE")])
    for keyword in ("BITPIX", "NAXIS", *(f"NAXIS{n + 1}" for n in range(header["NAXIS"]))):
        extension.append(header.cards[keyword])
    extension.update(PCOUNT=0, GCOUNT=1)
    for card in header.cards:
        if card.keyword not in (
            "SIMPLE",
            "EXTEND",
            "PCOUNT",
            "GCOUNT",
            "BITPIX",
        ) and not card.keyword.startswith("NAXIS"):
            extension.append(card, end=True)
    return extension


def _extremes(frame: Array, so_far: tuple[float, float]) -> tuple[float, float]:
    finite = frame[np.isfinite(frame)]
    if not finite.size:
        return so_far
    return min(so_far[0], finite.min().item()), max(so_far[1], finite.max().item())


def _repacked(
    header: Any, frames: Iterable[Array], spool: BinaryIO, notes: list[Notice]
) -> Iterable[Array]:
    """Scaled integers keep their scale if it holds the result, which needs all of it first."""
    extremes, count = (math.inf, -math.inf), 0
    for frame in frames:
        extremes, count = _extremes(frame, extremes), count + 1
        save_array(spool, frame)
    (scale, zero), stored = scaling(header), Storage.of(TYPES[header["BITPIX"]])
    low, high = sorted(np.rint((np.array(extremes) - zero) / scale))
    if math.isfinite(low) and not stored.range.lowest <= low <= high <= stored.range.highest:
        _declare(header, FLOAT32 if stored.bits <= 16 else FLOAT64)
        notes.append(
            Notice(
                "written-as-float",
                "the result does not fit the input's BSCALE, so it is written as floating point",
            )
        )
    spool.seek(0)
    return (np.load(spool) for _ in range(count))


def _header_for(unit: Unit, page: Page, is_first: bool, notes: list[Notice]) -> Any:
    header = unit.header.copy()
    if "SIMPLE" in header and not is_first:
        header = _as_extension(header)
    if page.storage != unit.storage or (unit.is_packed and not page.is_packed):
        _declare(header, page.storage)
    stale = [keyword for keyword in _UNIT_CARDS if keyword in header]
    if stale and not page.scale.is_physical:
        for keyword in stale:
            header.remove(keyword, remove_all=True)
        notes.append(
            Notice(
                "metadata-left-out",
                f"the values were rescaled, so {', '.join(stale)} no longer hold and are left out",
            )
        )
    return header


def _is_close(card: object, value: float) -> bool:
    return isinstance(card, int | float) and math.isclose(card, value, rel_tol=1e-6)


def _write_image(
    stream: BinaryIO, header: Any, frames: Iterable[Array], history: str | None
) -> None:
    for line in textwrap.wrap(history or "", _HISTORY_WIDTH):
        header.add_history(line)
    start, extremes = stream.tell(), (math.inf, -math.inf)
    stream.write(header.tostring().encode("ascii"))
    for frame in frames:
        stream.write(_stored(frame, header))
        if "DATAMIN" in header or "DATAMAX" in header:
            extremes = _extremes(frame, extremes)
    stream.write(bytes(-stream.tell() % BLOCK))
    if math.isfinite(extremes[0]):
        for keyword, value in zip(("DATAMIN", "DATAMAX"), extremes, strict=True):
            if keyword in header and not _is_close(header[keyword], value):
                header[keyword] = float(value)
        stream.seek(start)
        stream.write(header.tostring().encode("ascii"))
        stream.seek(0, 2)


def _copied_header(unit: Unit, is_beside_result: bool) -> bytes:
    if not (unit.holds_errors and is_beside_result):
        return unit.span.header
    header = astropy().Header.fromstring(unit.span.header)
    header.add_history("These errors or weights describe the input of tvis, not its result")
    if header.get("ZIMAGE"):  # whose sum Astropy would take of the unpacked image
        header.remove("CHECKSUM", ignore_missing=True)
    return bytes(header.tostring().encode("ascii"))


def _write_units(
    stream: BinaryIO, picture: Picture[Native], native: Native, frames: Frames
) -> None:
    first = 0
    for unit in native.units:
        if not unit.planes:
            stream.write(_copied_header(unit, bool(picture.history)))
            with native.path.open("rb") as source:
                source.seek(unit.span.data_start)
                stream.writelines(
                    chunks(source, unit.span.data_size + -unit.span.data_size % BLOCK)
                )
            continue
        page, pages = picture.pages[first], range(first, first + unit.planes)
        first = pages.stop
        header = _header_for(unit, page, not stream.tell(), picture.notes)
        own: Iterable[Array] = islice(frames, unit.planes)
        with ExitStack() as resources:
            if page.is_packed and header["BITPIX"] > 0:
                spool = resources.enter_context(
                    tempfile.TemporaryFile(dir=Path(stream.name).parent)
                )
                own = _repacked(header, own, spool, picture.notes)
            _write_image(stream, header, own, picture.provenance(pages))


def _renew_checksums(stream: BinaryIO, units: list[Unit]) -> None:
    stream.flush()
    for number, unit in enumerate(units):
        is_marked = unit.holds_errors and b"ZIMAGE  =" not in unit.span.header
        if not (unit.planes or is_marked) or not (
            "CHECKSUM" in unit.header or "DATASUM" in unit.header
        ):
            continue
        with astropy().open(stream.name, memmap=True, do_not_scale_image_data=True) as hdus:
            hdu, location = hdus[number], hdus.fileinfo(number)
            # One more card would take a full header past its last block.
            has_room = len(hdu.header.tostring(padding=False)) % BLOCK > 0
            if has_room or "DATASUM" in unit.header:
                hdu.add_datasum()
            if has_room or "CHECKSUM" in unit.header:
                hdu.add_checksum(override_datasum=True)
            text = hdu.header.tostring().encode("ascii")
        stream.seek(location["hdrLoc"])
        stream.write(text)
        stream.flush()


def write(stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the input's own non-standard cards
        if picture.native is None:
            _write_image(stream, _fresh_header(picture), frames, picture.provenance())
        else:
            _write_units(stream, picture, picture.native, frames)
            _renew_checksums(stream, picture.native.units)
