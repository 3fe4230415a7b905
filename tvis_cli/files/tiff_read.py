"""TIFF pages, with their colours and axes taken from the file and never from a length of 3."""

import logging
import math
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from tvis_cli.files import exif, tiff_tags
from tvis_cli.files.picture import Page, Picture, UnsupportedError
from tvis_cli.model.arrays import Array
from tvis_cli.model.depth import UINT8, Depth

_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_THUMBNAIL_OR_MASK = 0b101


@dataclass(frozen=True)
class Source:
    """A page as it was read, for the writer to imitate."""

    directory: Any
    depth: Depth
    inverted: bool  # white is zero in the file, but not in the pixels that we hand on
    palette: Array | None  # expanded in the pixels that we hand on


@dataclass(frozen=True)
class Native:
    file: Any
    sources: list[Source]


class _Complaints(logging.Handler):
    """tifffile logs a broken chain of pages and carries on with fewer. We must not."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())

    def raise_if_pages_were_lost(self) -> None:
        signs = ("invalid page offset", "corrupted tag list", "invalid offset", "corrupted file")
        if any(sign in message for message in self.messages for sign in signs):
            raise ValueError("some of its pages are missing")


def _palette(directory: Any) -> Array | None:
    # In ImageJ the values are measurements, and the colour map only says how to show them.
    if directory.photometric != PHOTOMETRIC.PALETTE or directory.parent.is_imagej:
        return None
    colours = directory.colormap.T
    colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    return colours[:, :1] if (colours == colours[:, :1]).all() else colours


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
        return Source(directory, UINT8, False, palette)
    unsigned = dtype.kind in "bu"
    depth = Depth.of(np.uint8 if dtype.kind == "b" else dtype, 2**bits - 1 if unsigned else None)
    # tifffile also reports white-is-zero for a page that has no such tag.
    inverted = unsigned and directory.tags.valueof(262) == PHOTOMETRIC.MINISWHITE
    return Source(directory, depth, inverted, None)


def _colours(source: Source) -> tuple[str, int]:
    directory = source.directory
    photometric, samples = directory.photometric, directory.samplesperpixel
    if source.palette is not None:
        return ("rgb", 3) if source.palette.shape[1] == 3 else ("grey", 1)
    if photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and samples >= 3:
        return "rgb", 3
    if photometric == PHOTOMETRIC.SEPARATED and samples >= 4:
        return "cmyk", 4
    if photometric <= PHOTOMETRIC.MASK:
        channels = samples - sum(kind != 0 for kind in directory.extrasamples)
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
            return np.asarray(image.convert("RGB"))
    planes, _, rows, columns, _ = directory.shaped
    samples = directory.asarray(squeeze=False, maxworkers=1).reshape(planes, rows, columns, -1)
    return samples[0] if planes == 1 else np.moveaxis(samples[..., 0], 0, 2)


def _following(directory: Any, index: int) -> Array:
    """A plane of a stack that has one directory only, as ImageJ writes past 4 GB."""
    handle = directory.parent.filehandle
    handle.seek(directory.dataoffsets[0] + index * directory.nbytes)
    samples = handle.read_array(directory.parent.byteorder + directory.dtype.char, directory.size)
    return samples.reshape(directory.imagelength, directory.imagewidth, -1)


def _page(source: Source, decode: Callable[[], Array], group: Hashable) -> Page:
    directory, (colour, colours) = source.directory, _colours(source)

    def load() -> Array:
        samples = decode()
        if source.palette is not None:
            return source.palette[samples[..., 0].astype(np.uint16, copy=False)]
        samples = samples.astype(source.depth.dtype, copy=False)
        if source.inverted:
            samples[..., :colours] = int(source.depth.highest) - samples[..., :colours]
        return samples

    count = directory.samplesperpixel if source.palette is None else source.palette.shape[1]
    shape = (directory.imagelength, directory.imagewidth, count)
    orientation = exif.valid_orientation(directory.tags.valueof(exif.ORIENTATION))
    # The blur is given in pixels of the full image, so it is wrong for a thumbnail.
    restored = 0 if directory.index and directory.subfiletype & _THUMBNAIL_OR_MASK else colours
    group = (group, shape, source.depth, restored)
    return Page(shape, source.depth, load, colour, restored, group, orientation)


def _stack(series: Any) -> tuple[tuple[int, ...], list[int]]:
    """The shape that a series' pages are arranged in, and the channel of each."""
    shape, axes = series.shape, series.axes
    depth = next(
        count for count in range(len(shape) + 1) if math.prod(shape[count:]) <= series.keyframe.size
    )
    if "C" not in axes[:depth]:
        return shape[:depth], [0] * math.prod(shape[:depth])
    return shape[:depth], np.indices(shape[:depth])[axes.index("C")].ravel().tolist()


def read(path: Path, resources: ExitStack) -> Picture:
    complaints, logger = _Complaints(), logging.getLogger("tifffile")
    logger.addHandler(complaints)
    resources.callback(logger.removeHandler, complaints)
    file = resources.enter_context(tifffile.TiffFile(path, _multifile=False))
    directories = [page.aspage() for page in file.pages]
    first, series = directories[0], file.series
    complaints.raise_if_pages_were_lost()
    stack_shape, channels = _stack(series[0])
    if len(directories) == 1 and series[0].is_truncated:
        sources = [_source(first)] * len(channels)
        pages = [
            _page(sources[0], partial(_following, first, index), channel)
            for index, channel in enumerate(channels)
        ]
    else:
        groups = {
            member.index: (number, channel)
            for number, one in enumerate(series)
            if one.kind != "generic"
            for member, channel in zip(one, _stack(one)[1], strict=False)
            if member is not None
        }
        sources = [_source(directory) for directory in directories]
        pages = [
            _page(source, partial(_decoded, path, source.directory), groups.get(index))
            for index, source in enumerate(sources)
        ]
    notes = []
    if any(directory.subifds for directory in directories):
        notes.append("its reduced-resolution levels are left out; rebuild the pyramid if needed")
    if any(page.colours == 0 for page in pages):
        notes.append("its thumbnail and mask pages are not restored")
    summary = "OME metadata" if file.is_ome else "ImageJ metadata" if file.is_imagej else ""
    metadata = tiff_tags.read_metadata(path, first)
    return Picture("tiff", pages, metadata, Native(file, sources), summary, stack_shape, notes)
