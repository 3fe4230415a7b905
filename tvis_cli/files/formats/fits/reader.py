"""Reading FITS: which of its units are pictures, and their planes in physical values."""

import math
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.formats.fits import FORMAT
from tvis_cli.files.formats.fits.units import (
    TYPES,
    Span,
    astropy,
    flipped_sign,
    regular_file,
    scaling,
    with_top_bit_flipped,
)
from tvis_cli.files.lengths import micrometres
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Page, Picture, Stack, Steps
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.samples import FLOAT64, Scale, Storage

_DEPTH_AXES = ("", "Z", "DEPTH", "FOCUS", "LINEAR", "PIXEL", "SLICE", "PLANE")
_MOSAIC_CARDS = ("BAYERPAT", "COLORTYP", "CFAIMAGE")
# Names of extensions that describe the science image rather than show the sky: endings of any of
# their words, whole words, and whole names.
_MAP = re.compile(
    r"(ERR|ERRORS?|VAR|VARIANCE|MASKS?|MSK|WHT|WGT|WEIGHTS?|FLAGS?|UNCERT|UNCERTAINTY)(MAP)?(?![A-Z])"
    r"|(?<![A-Z])(DQ|SIGMA|STAT|STDDEV|RMS|UNC|NOISE|CTX|CONTEXT|QUAL|QUALITY|BPM|BADPIX|COVERAGE"
    r"|EXPTIME|EXPMAP|SEGMAP|WCSDVARR|D2IMARR)(?![A-Z])"
    r"|^(CON|AREA|SAMP|TIME|EXP|EXPOSURE)$|PSF|BKG|BACKGROUND"
)
_ERRORS = re.compile(r"ERR|VAR|WHT|WGT|WEIGHT|UNC|SIGMA|STAT|STDDEV|RMS|NOISE")
_MAP_PRODUCTS = ("DQMASK", "WTMAP", "EXPMAP")
# Names that are known to mean a picture: words, and a detector's or a filter's letters and number.
_PICTURE = re.compile(
    r"(?<![A-Z])(PRIMARY|SCI|SCIENCE|IMAGE|IMG|DATA|FLUX|SIGNAL|INTENSITY|RED|GREEN|BLUE|LUMINANCE)"
    r"(?![A-Z])|^([RGBL]|CCD|CHIP|DET|AMP|)$"
    r"|^(CCD|CHIP|DET|DETECTOR|AMP|EXT|EXP|IM|OTA|SCA|QUAD|FRAME|BAND|XY|F?[A-Z])?[-_. ]?\d"
)


@dataclass(frozen=True, kw_only=True)
class Unit:
    """A header with its data: `planes` pages of `storage`, or none when it is copied as it is."""

    header: Any
    span: Span
    planes: int = 0
    storage: Storage = FLOAT64
    is_packed: bool = False
    holds_errors: bool = False  # which are no longer those of a restored image


@dataclass(frozen=True, kw_only=True)
class Native:
    path: Path
    units: list[Unit]


def _storage(header: Any) -> Storage:
    """Integers stay integers, unless scaling or blanks make them measurements in other units."""
    stored = np.dtype(TYPES[header["BITPIX"]])
    if stored.kind == "f" or "BLANK" not in header:
        if scaling(header) == (1, 0):
            return Storage.of(stored)
        if stored.kind != "f" and scaling(header) == (1, flipped_sign(stored)[1]):
            return Storage.of(flipped_sign(stored)[0])
    return FLOAT64


def _load(hdu: Any, header: Any, index: tuple[int, ...]) -> Array:
    """`index` picks one plane, or is empty for all of a colour cube."""
    raw = hdu.section[(*index, *[slice(None)] * (len(hdu.shape) - len(index)))]
    raw = raw.reshape(-1, *hdu.shape[-2:]).transpose(1, 2, 0)
    raw, storage = raw.astype(raw.dtype.newbyteorder("="), order="C"), _storage(header)
    if not storage.is_float:
        return raw if raw.dtype == storage.dtype else with_top_bit_flipped(raw, storage.dtype)
    scale, zero = scaling(header)
    values = raw.astype(storage.dtype) * scale + zero
    if raw.dtype.kind != "f" and "BLANK" in header:
        values[raw == header["BLANK"]] = np.nan
    return values


def _is_colour(header: Any) -> bool:
    """Three planes are red, green and blue, unless the header gives their axis another meaning."""
    meaning = str(header.get("CTYPE3", "")).strip().upper()
    return header["NAXIS"] == 3 and header["NAXIS3"] == 3 and meaning in ("", "RGB")


def _step(header: Any, axis: int) -> float | None:
    """Along one axis of the array, in micrometres, however the frame is turned."""
    has_matrix = any(re.fullmatch(r"CD\d_\d", keyword) for keyword in header)
    parts = []
    for world in (1, 2, 3):
        scale = 1 if has_matrix else header.get(f"CDELT{world}", 1)
        share = (
            header.get(f"CD{world}_{axis}", 0)
            if has_matrix
            else header.get(f"PC{world}_{axis}", world == axis)
        )
        is_stated = has_matrix or f"CDELT{world}" in header or f"PC{world}_{axis}" in header
        if is_stated and isinstance(scale, int | float) and isinstance(share, int | float):
            parts.append(micrometres(scale * share, str(header.get(f"CUNIT{world}", ""))) or 0)
    return math.hypot(*parts) or None


def _stack(header: Any) -> Stack:
    meaning = str(header.get("CTYPE3", "")).strip().upper()
    along = "depth" if meaning in _DEPTH_AXES else meaning
    return Stack(along=along, steps=Steps(*(_step(header, axis) for axis in (1, 2, 3))))


def _section(text: object, shape: Sequence[int]) -> list[range] | None:
    """Rows and columns, from IRAF's [x1:x2,y1:y2]. One that does not fit was cut away already."""
    match = re.fullmatch(r"\[(\d+):(\d+),(\d+):(\d+)\]", str(text).replace(" ", ""))
    if not match:
        return None
    ends = [sorted(map(int, match.group(*pair))) for pair in ((3, 4), (1, 2))]
    fits = all(first > 0 and last <= n for (first, last), n in zip(ends, shape, strict=True))
    return [range(first - 1, last) for first, last in ends] if fits else None


def _exposed(header: Any, shape: Sequence[int]) -> Window | None:
    """The frame without its overscan."""
    if cards := [header[name] for name in ("TRIMSEC", "DATASEC") if name in header]:
        section = _section(cards[0], shape)
    elif section := _section(header.get("BIASSEC"), shape):
        axis = int(np.argmin([len(side) / n for side, n in zip(section, shape, strict=True)]))
        beside = range(section[axis].start), range(section[axis].stop, shape[axis])
        section = [max(beside, key=len) if n == axis else range(shape[n]) for n in (0, 1)]
    return tuple(slice(side.start, side.stop) for side in section) if section else None


def _pages(hdu: Any, header: Any, number: int) -> list[Page]:
    is_colour, oversampling = _is_colour(header), header.get("OVERSAMP")
    shape, stack = (hdu.shape[-2], hdu.shape[-1], 3 if is_colour else 1), _stack(header)
    exposed = _exposed(header, shape[:2])
    return [
        replace(
            Page.plain(shape, _storage(header), partial(_load, hdu, header, at)),
            scale=Scale.measured(_storage(header)),
            is_packed=_storage(header).is_float
            and (header["BITPIX"] > 0 or scaling(header) != (1, 0)),
            exposed=exposed,
            group=number,
            stands_alone=not at,
            is_bottom_up=str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP",
            stack=stack._replace(key=at[:-1]),
            unlike_channels=is_colour,
            may_be_mosaic=not is_colour and any(header.get(card) for card in _MOSAIC_CARDS),
            name=hdu.name.upper() or str(number),
            oversampling=oversampling if isinstance(oversampling, int | float) else 1,
        )
        for at in np.ndindex(() if is_colour else hdu.shape[:-2])
    ]


def _is_a_map(hdu: Any) -> bool:
    kind = str(hdu.header.get("HDUCLAS2", "")).strip().upper()
    return kind in ("ERROR", "QUALITY") or bool(_MAP.search(hdu.name.upper()))


def _pictures_among(images: list[Any]) -> list[Any]:
    """Those that are known to be. Only if none is, all that are not known to be something else."""
    others = [hdu for hdu in images if not _is_a_map(hdu)]
    known = [
        hdu
        for hdu in others
        if _PICTURE.search(hdu.name.upper()) or hdu.header.get("HDUCLAS2") == "DATA"
    ]
    return known or others or images[:1]


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Native]:
    path, spans = regular_file(path, resources, limits)
    hdus = resources.enter_context(
        astropy().open(path, memmap=False, do_not_scale_image_data=True, lazy_load_hdus=False)
    )
    images = [hdu for hdu in hdus if hdu.is_image and len(hdu.shape) >= 2 and min(hdu.shape) > 0]
    if not images:
        raise UnsupportedError("it holds no 2-D image; give a FITS image, not a table or spectrum")
    pictures = _pictures_among(images)
    pages, maps, units = list[Page](), list[Page](), []
    for number, (hdu, span) in enumerate(zip(hdus, spans, strict=True)):
        unit = Unit(header=hdu.header.copy(), span=span)
        if hdu in pictures:
            pages += (own := _pages(hdu, unit.header, number))
            unit = replace(
                unit, planes=len(own), storage=own[0].storage, is_packed=own[0].is_packed
            )
        elif hdu in images:
            maps += _pages(hdu, unit.header, number)
            is_error = hdu.header.get("HDUCLAS2") == "ERROR" or _ERRORS.search(hdu.name.upper())
            unit = replace(unit, holds_errors=bool(is_error))
        units.append(unit)
    restored, copied = (", ".join(dict.fromkeys(p.name for p in own)) for own in (pages, maps))
    return Picture(
        format=FORMAT,
        pages=pages,
        native=Native(path=path, units=units),
        native_summary=("FITS header", "other extensions")
        if len(units) > len(pictures) + 1 or maps
        else ("FITS header",),
        unrestored=tuple(maps),
        is_map=_is_a_map(pictures[0])
        or str(hdus[0].header.get("PRODTYPE")).upper() in _MAP_PRODUCTS,
        stack_shape=() if _is_colour(pictures[-1].header) else pictures[-1].shape[:-2],
        notes=[Notice("part-copied", f"the extensions {copied} are not restored, only {restored}")]
        if maps
        else [],
    )
