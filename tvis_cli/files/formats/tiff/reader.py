"""TIFF pages, with their colours and axes taken from the file and never from a length of 3."""

import os
import re
import struct
from collections.abc import Callable, Hashable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.formats import exif
from tvis_cli.files.formats.ome.members import own_description
from tvis_cli.files.formats.tiff import FORMAT, tags
from tvis_cli.files.formats.tiff.stacks import (
    arrangement,
    channels_and_stacks,
    description_of,
    series_of,
)
from tvis_cli.files.formats.tiff.windows import has_windows, window_of
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Page, Picture, Stack, as_stored
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import UINT8, Scale, Storage

_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_MOST_PADDING = 64
_BYTES_A_DIRECTORY = 8000
_THUMBNAIL_OR_MASK = FILETYPE.REDUCEDIMAGE | FILETYPE.MASK


@dataclass(frozen=True, kw_only=True)
class Source:
    """A page as it was read, for the writer to imitate."""

    directory: Any
    storage: Storage
    inverted: bool = False  # white is zero in the file, but not in the pixels that we hand on
    palette: Array | None = None  # expanded in the pixels that we hand on


@dataclass(frozen=True, kw_only=True)
class Native:
    file: Any
    sources: list[Source]
    is_reordered: bool = False  # whether the file has its pages in another order
    own_description: str | None = None  # in OME-XML, if the file is one of a set


def _link_after(directory: Any) -> int:
    layout, handle = directory.parent.tiff, directory.parent.filehandle
    handle.seek(directory.offset)
    (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    handle.seek(count * layout.tagsize, os.SEEK_CUR)
    return struct.unpack(layout.offsetformat, handle.read(layout.offsetsize))[0]


def _require_every_page(file: Any, directories: list[Any]) -> None:
    """tifffile only logs a broken chain or a short stack, and carries on with fewer pages."""
    chain_ends = _link_after(directories[-1]) in {0, *(known.offset for known in directories)}
    claimed = (file.imagej_metadata or {}).get("images", 1)
    is_short = file.series[0].kind == "generic" and len(directories) < claimed
    if file.is_stk and directories[0].compression != COMPRESSION.NONE:
        is_short = directories[0].tags["UIC2tag"].count > 1
    if is_short or not chain_ends:
        raise ValueError("some of its pages are missing")


def _palette(directory: Any) -> Array | None:
    # In ImageJ the values are measurements, and the colour map only says how to show them.
    if directory.photometric != PHOTOMETRIC.PALETTE or directory.parent.is_imagej:
        return None
    colours = directory.colormap.T
    colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    return colours[:, :1] if (colours == colours[:, :1]).all() else colours


def _white_is_zero(directory: Any) -> bool:
    # tifffile also reports it for a page that has no such tag.
    return bool(directory.tags.valueof("PhotometricInterpretation") == PHOTOMETRIC.MINISWHITE)


def _source(directory: Any) -> Source:
    dtype, bits = directory.dtype, directory.bitspersample
    if dtype is None or dtype.kind not in "buif" or not isinstance(bits, int):
        raise UnsupportedError("its sample type is not supported; save it as 8 or 16 bit, or float")
    if directory.imagedepth > 1:
        raise UnsupportedError("volumetric TIFF is not supported; save the stack as pages")
    palette = _palette(directory)
    if palette is not None:
        if directory.samplesperpixel > 1:
            raise UnsupportedError("a palette with alpha is not supported; save it as RGBA")
        return Source(directory=directory, storage=UINT8, palette=palette)
    unsigned = dtype.kind in "bu"
    storage = Storage.of(
        np.uint8 if dtype.kind == "b" else dtype, 2**bits - 1 if unsigned else None
    )
    inverted = unsigned and _white_is_zero(directory)
    return Source(directory=directory, storage=storage, inverted=inverted)


def _colours(source: Source) -> tuple[str, int]:
    directory = source.directory
    photometric, samples = directory.photometric, directory.samplesperpixel
    if source.palette is not None:
        return ("rgb", 3) if source.palette.shape[1] == 3 else ("grey", 1)
    if photometric == PHOTOMETRIC.RGB and samples - len(directory.extrasamples) > 4:
        return "channels", samples - len(directory.extrasamples)
    if photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and samples >= 3:
        return "rgb", 3
    if photometric == PHOTOMETRIC.SEPARATED and samples >= 4:
        return "cmyk", 4
    if photometric <= PHOTOMETRIC.MASK:
        channels = samples - sum(kind != EXTRASAMPLE.UNSPECIFIED for kind in directory.extrasamples)
        return ("grey", 1) if channels <= 1 else ("channels", channels)
    name = getattr(photometric, "name", photometric)
    raise UnsupportedError(f"its colour space, {name}, is not supported; convert it to RGB or grey")


def _decoded(path: Path, directory: Any) -> Array:
    ends = map(sum, zip(directory.dataoffsets, directory.databytecounts, strict=True))
    if max(ends) > directory.parent.filehandle.size:
        raise ValueError("the file ends early")
    if directory.photometric == PHOTOMETRIC.YCBCR and directory.compression not in _JPEG:
        from PIL import Image  # tifffile would hand over unconverted YCbCr

        with Image.open(path) as image:
            image.seek(directory.index)
            upright = np.asarray(image.convert("RGB"))
        return as_stored(upright, exif.valid_orientation(directory.tags.valueof(exif.ORIENTATION)))
    planes, _, rows, columns, _ = directory.shaped
    samples = directory.asarray(squeeze=False, maxworkers=1).reshape(planes, rows, columns, -1)
    return samples[0] if planes == 1 else np.moveaxis(samples[..., 0], 0, 2)


def _following(directory: Any, index: int) -> Array:
    """A plane of a stack that has one directory only, as ImageJ writes past 4 GB."""
    handle = directory.parent.filehandle
    handle.seek(directory.dataoffsets[0] + index * directory.nbytes)
    samples = handle.read_array(directory.parent.byteorder + directory.dtype.char, directory.size)
    return samples.reshape(directory.imagelength, directory.imagewidth, -1)


def _nodata(directory: Any, storage: Storage) -> float | None:
    """GeoTIFF's, as the samples hold it. GDAL writes it on the first page only."""
    try:
        value = float(
            directory.parent.pages.first.tags.valueof("GDAL_NODATA", "").replace(",", ".")
        )
    except ValueError:
        return None
    with np.errstate(over="ignore"):
        return float(storage.dtype.type(value)) if storage.is_float else value


def _page(
    source: Source,
    decode: Callable[[], Array],
    group: Hashable,
    stack: Stack | None,
    is_aside: bool,
    plane: int = 0,
) -> Page:
    directory, (colour, colours) = source.directory, _colours(source)

    def load() -> Array:
        samples = decode()
        if source.palette is not None:
            return source.palette[samples[..., 0].astype(np.uint16, copy=False)]
        samples = samples.astype(source.storage.dtype, copy=False)
        if source.inverted:
            samples[..., :colours] = int(source.storage.range.highest) - samples[..., :colours]
        return samples

    count = directory.samplesperpixel if source.palette is None else source.palette.shape[1]
    shape = (directory.imagelength, directory.imagewidth, count)
    orientation = exif.valid_orientation(directory.tags.valueof(exif.ORIENTATION))
    # The blur is given in pixels of the full image, so it is wrong for a thumbnail.
    restored = 0 if is_aside else colours
    file, nodata = directory.parent, _nodata(directory, source.storage)
    from_instrument = file.is_imagej or file.is_ome or file.is_stk
    is_measured = nodata is not None or (from_instrument and colour != "rgb")
    is_as_stored = has_windows(directory) and source.palette is None and not source.inverted
    group = (group, shape, source.storage, restored)
    return Page(
        shape=shape,
        storage=source.storage,
        scale=(Scale.measured if is_measured else Scale.usual)(source.storage),
        load=load,
        load_window=partial(window_of, directory, plane) if is_as_stored else None,
        colour=colour,
        colours=restored,
        group=group,
        orientation=orientation,
        alpha_hides=any(directory.extrasamples[-1:]),
        nodata=nodata,
        stack=stack,
        # Where the file does not say, deep grey pages are a camera's frames, and others a scan's.
        stands_alone=not (stack and stack.along) and (colour != "grey" or source.storage.bits <= 8),
        premultiplied=EXTRASAMPLE.ASSOCALPHA in directory.extrasamples[-1:],
        white_is_zero=_white_is_zero(directory) and not source.inverted,
    )


def _order(series: list[Any], count: int) -> list[int]:
    """Of the pages along the axes. OME's TiffData may put any plane on any page."""
    named = [None if member is None else member.index for one in series for member in one]
    is_complete = len(set(named) - {None}) == len(named) == count
    return named if is_complete else list(range(count))  # type: ignore[return-value]


def end_of(data: Any, start: int) -> int:
    """Of a TIFF of one page, which is all that comes in rows: past the last byte that it names."""
    size = len(data) - start
    with (
        suppress(Exception),
        tifffile.TiffFile(data, offset=start, size=size, _multifile=False) as file,
    ):
        page, layout = file.pages.first, file.tiff
        if _link_after(page):
            return 0
        ends = [
            page.offset + layout.tagnosize + len(page.tags) * layout.tagsize + layout.offsetsize,
            *map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)),
            *(tag.valueoffset + tag.valuebytecount for tag in page.tags),
        ]
        end = start + int(max(ends))
        # Writers pad it.
        found = re.search(FORMAT.signature, data[end : end + _MOST_PADDING])
        return (
            end + found.start() if found and not data[end : end + found.start()].strip(b"\0") else 0
        )
    return 0


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Native]:
    file = resources.enter_context(tifffile.TiffFile(path, _multifile=False))
    limits.check(1, 1, len(file.pages))
    limits.require_room(_BYTES_A_DIRECTORY * len(file.pages), f"its {len(file.pages)} planes")
    own = own_description(file.ome_metadata, path, len(file.pages)) if file.ome_metadata else None
    if own:
        file = resources.enter_context(tifffile.TiffFile(path, _multifile=False, omexml=own))
    directories = [page.aspage() for page in file.pages]
    first, series = directories[0], file.series
    _require_every_page(file, directories)
    ome = description_of(file, own)
    limits.check(first.imagelength, first.imagewidth, series[0].size // max(first.size, 1))
    aside = [bool(directory.subfiletype & _THUMBNAIL_OR_MASK) for directory in directories]
    if all(aside):
        if any(page.size > first.size for page in first.pages or ()):
            raise UnsupportedError("only its thumbnail can be read; export the full picture")
        aside[0] = False
    if len(directories) == 1 and series[0].is_truncated:
        places = list(channels_and_stacks(file, 0, ome))
        sources = [_source(first)] * len(places)
        pages = [
            _page(sources[0], partial(_following, first, index), channel, stack, False, index)
            for index, (channel, stack) in enumerate(places)
        ]
    else:
        groups = {
            member.index: ((number, channel), stack)
            for number, one in enumerate(series)
            if one.kind != "generic"
            for member, (channel, stack) in zip(
                one, channels_and_stacks(file, number, ome), strict=False
            )
            if member is not None
        }
        sources = [_source(directory) for directory in directories]
        pages = [
            _page(source, partial(_decoded, path, source.directory), group, stack, aside[index])
            for index, source in enumerate(sources)
            for group, stack in [groups.get(index, (None, None))]
        ]
    order = _order(series, len(pages)) if file.is_ome else list(range(len(pages)))
    pages, sources = [pages[index] for index in order], [sources[index] for index in order]
    notes = []
    if any(directory.subifds for directory in directories):
        notes.append(
            Notice(
                "part-left-out",
                "its reduced-resolution levels are left out; rebuild the pyramid if needed",
            )
        )
    if any(page.colours == 0 for page in pages):
        notes.append(Notice("part-copied", "its thumbnail and mask pages are not restored"))
    metadata = tags.read_metadata(path, first, notes)
    return Picture(
        format=FORMAT,
        pages=pages,
        metadata=metadata,
        native=Native(
            file=file, sources=sources, is_reordered=order != sorted(order), own_description=own
        ),
        native_summary=tags.summary(first),
        stack_shape=arrangement(series[0])[0],
        stack_axes=arrangement(series[0])[1],
        series=series_of(file, order) if ome else (),
        is_ome=file.is_ome,
        notes=notes,
    )
