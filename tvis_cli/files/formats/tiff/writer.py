"""TIFF, page for page like the input, so that ImageJ and OME descriptions stay true."""

import io
import json
import math
import re
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, DATATYPE, EXTRASAMPLE, FILETYPE, PLANARCONFIG, PREDICTOR

from tvis_cli.errors import Notice
from tvis_cli.files.formats import exif
from tvis_cli.files.formats.ome.writing import annotated, description
from tvis_cli.files.formats.palette import PALETTE_NOTE, palette_indices
from tvis_cli.files.formats.tiff import tags
from tvis_cli.files.formats.tiff.reader import Native, Source
from tvis_cli.files.picture import Frames, Page, Picture
from tvis_cli.model.arrays import Array

_PHOTOMETRIC = {"grey": "minisblack", "channels": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_COLOUR_SAMPLES = {"grey": 1, "channels": 1, "rgb": 3, "cmyk": 4}
# Any other compression is lossy or rare, and becomes Deflate.
_KEPT = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD)
_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
_CLASSIC_LIMIT = 2**32 - 2**27
_WITHOUT_PREDICTOR = (COMPRESSION.NONE, COMPRESSION.PACKBITS)
_KEPT_KINDS = FILETYPE.REDUCEDIMAGE | FILETYPE.PAGE


def _fresh_options(picture: Picture[Native], page: Page) -> dict[str, Any]:
    extras = range(_COLOUR_SAMPLES[page.colour], page.shape[2])
    alpha = EXTRASAMPLE.ASSOCALPHA if page.premultiplied else EXTRASAMPLE.UNASSALPHA
    return {
        "photometric": "miniswhite" if page.white_is_zero else _PHOTOMETRIC[page.colour],
        "planarconfig": "contig" if page.shape[2] > 1 else None,
        "extrasamples": [EXTRASAMPLE.UNSPECIFIED if n < page.colours else alpha for n in extras],
        "resolution": picture.metadata.dpi,
        "resolutionunit": "inch" if picture.metadata.dpi else None,
        "extratags": tags.tags_from(picture.metadata),
        "software": False,
        "metadata": None,
    }


def _grid_shape(picture: Picture[Native]) -> dict[str, Any]:
    """As tifffile reads it, for grey pages along two axes that have no names."""
    *sides, samples = picture.pages[0].shape
    if picture.native or picture.stack_axes != "QQ" or samples > 1:
        return {}
    return {"description": json.dumps({"shape": [*picture.stack_shape, *sides]})}


def _calibration(picture: Picture[Native]) -> dict[str, Any]:
    """As ImageJ reads it, for one grey volume that comes from another format."""
    stacks, count = {page.stack for page in picture.pages}, len(picture.pages)
    stack = stacks.pop()
    voxel = stack.voxel if stack else None
    if picture.native or stacks or not voxel or picture.pages[0].shape[2] > 1:
        return {}
    lines = ("ImageJ=1.11a", f"images={count}", f"slices={count}", "unit=um", f"spacing={voxel.z}")
    return {
        "description": "\n".join(lines) + "\n",
        "resolution": (1 / voxel.xy, 1 / voxel.xy),
        "resolutionunit": "none",
    }


def _description(picture: Picture[Native], page: Page, source: Source) -> bytes | None:
    directory, native = source.directory, picture.native
    if native and native.is_reordered:  # the description stays on whichever page is first
        if source is not native.sources[0]:
            return None
        directory = native.file.pages.first
    text = (tags.raw_value(directory, tags.DESCRIPTION) or b"").rstrip(b"\0")
    if directory.is_ome:
        if native and native.own_description:
            text = native.own_description.encode()
        if native and native.is_reordered:
            text = tags.in_plain_order(text, [len(one) for one in directory.parent.series])
        changed = page.storage != source.storage
        return tags.retargeted_ome(text, page.storage.dtype.name if changed else None)
    if directory.parent.is_imagej and not page.scale.is_physical and page.colour != "rgb":
        return (
            re.sub(rb"(?m)^(min|max|c[f0-9]|vunit)=.*\n?", b"", text) or None
        )  # of the old values
    # tifffile's own description states a shape, which an expanded palette no longer has.
    return None if directory.is_shaped and source.palette is not None else text or None


def _imitating_options(picture: Picture[Native], page: Page, source: Source) -> dict[str, Any]:
    directory = source.directory
    options: dict[str, Any] = _fresh_options(picture, page) | {
        "description": _description(picture, page, source),
        "extratags": tags.copied_tags(directory),
        "subfiletype": int(directory.subfiletype & _KEPT_KINDS) or None,
        "resolution": None,
        "resolutionunit": None,
    }
    if stale := tags.stale_tags(directory):
        picture.notes.append(
            Notice(
                "metadata-left-out",
                f"tags that would be false in the result are left out: {', '.join(stale)}",
            )
        )
    if directory.subfiletype & FILETYPE.MASK:
        if page.storage.bits == page.shape[2] == 1:
            options |= {"subfiletype": int(directory.subfiletype), "photometric": "mask"}
        else:
            picture.notes.append(
                Notice(
                    "layout-changed",
                    "a mask page that is not of one bit is written as an ordinary page",
                )
            )
    if len(directory.extrasamples) == len(options["extrasamples"]):
        options["extrasamples"] = list(directory.extrasamples)
    resolution = [directory.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if all(isinstance(ratio, tuple) and len(ratio) == 2 and ratio[1] for ratio in resolution):
        options |= {"resolution": tuple(resolution), "resolutionunit": directory.resolutionunit}
    if directory.planarconfig == PLANARCONFIG.SEPARATE and page.shape[2] > 1:
        options["planarconfig"] = "separate"
    if directory.parent.is_imagej:  # which reads stacks only as plain bytes, end to end
        if (table := directory.colormap) is not None:
            if table.shape[1] == 2**page.storage.bits:
                options |= {"photometric": "palette", "colormap": table}
            else:  # ImageJ spreads its 256 colours over the range of deeper samples
                options["extratags"].append(
                    (tags.COLOUR_MAP, DATATYPE.SHORT, table.size, table.ravel(), True)
                )
        return options
    kept = directory.compression in _KEPT
    options["compression"] = directory.compression if kept else COMPRESSION.ADOBE_DEFLATE
    options["predictor"] = (
        directory.predictor != PREDICTOR.NONE and options["compression"] not in _WITHOUT_PREDICTOR
    )
    if directory.is_tiled and directory.tilelength % 16 == directory.tilewidth % 16 == 0:
        options["tile"] = (directory.tilelength, directory.tilewidth)
    return options


def _encoded(
    picture: Picture[Native], page: Page, source: Source | None, frame: Array
) -> tuple[Array, dict[str, Any]]:
    """The array and the options that tifffile takes for one page."""
    options = _imitating_options(picture, page, source) if source else _fresh_options(picture, page)
    bits = page.storage.bits
    if source and source.inverted and not page.storage.is_float:
        frame = frame.copy()
        frame[..., : page.colours] = int(page.storage.range.highest) - frame[..., : page.colours]
        options["photometric"] = "miniswhite"
    if source and source.palette is not None and page.storage == source.storage:
        indices = palette_indices(frame, source.palette)
        if indices is None:
            picture.notes.append(PALETTE_NOTE)
        else:
            colormap = np.zeros((3, 256**indices.itemsize), np.uint16)
            colormap[:, : len(source.palette)] = source.directory.colormap
            frame, bits = indices[..., None], 8 * indices.itemsize
            options |= {"photometric": "palette", "colormap": colormap, "planarconfig": None}
    if (bits, frame.shape[2]) == (1, 1):
        frame, options["predictor"] = frame.astype(bool), None
        if source and source.directory.compression in _FAX:
            options |= {"compression": COMPRESSION.CCITTFAX4, "tile": None}
    elif bits < 8 * frame.itemsize:  # tifffile packs other samples only in plain strips
        options |= {"bitspersample": bits, "compression": None, "predictor": None, "tile": None}
    options["extrasamples"] = options["extrasamples"] or None
    if frame.shape[2] == 1:
        return frame[..., 0], options
    return np.moveaxis(frame, 2, 0) if options["planarconfig"] == "separate" else frame, options


def _group_4(bits: Array) -> bytes:
    """One strip. Of our libraries, only Pillow encodes it."""
    from PIL import Image

    encoded = io.BytesIO()
    Image.fromarray(bits).save(
        encoded, "TIFF", compression="group4", strip_size=bits.size + len(bits)
    )
    encoded.seek(0)
    with tifffile.TiffFile(encoded) as file:
        (start,), (length,) = file.pages.first.dataoffsets, file.pages.first.databytecounts
    return encoded.getvalue()[start : start + length]


def _declare_group_4(stream: BinaryIO, numbers: list[int]) -> None:
    """tifffile refuses to name a compression that it cannot encode."""
    stream.flush()
    with tifffile.TiffFile(stream.name, mode="r+") as written:
        for number in numbers:
            written.pages[number].aspage().tags["Compression"].overwrite(COMPRESSION.CCITTFAX4)


def write(stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
    native = picture.native
    sources = native.sources if native else [None] * len(picture.pages)
    size = sum(math.prod(page.shape) * page.storage.dtype.itemsize for page in picture.pages)
    encoded = (
        _encoded(picture, page, source, frame)
        for page, source, frame in zip(picture.pages, sources, frames, strict=True)
    )
    alike = len({(page.shape, page.storage) for page in picture.pages}) == 1
    is_new_ome = picture.is_ome and not native
    calibration = (
        {"description": description(picture, in_tiff=True)}
        if is_new_ome
        else _grid_shape(picture) or _calibration(picture)
    )
    imagej = bool(native.file.is_imagej and alike if native else calibration and not is_new_ome)
    # Only these two say in their description how many planes follow a lone directory.
    says_count = bool(native and (native.file.is_imagej or native.file.is_shaped))
    one_directory = bool(native and says_count and len(native.file.pages) < len(picture.pages))
    if tags.loses_maker_note(exif.parse(picture.metadata.exif)):
        picture.notes.append(tags.MAKER_NOTE_LOST)
    bigtiff = bool(native and native.file.is_bigtiff) or (
        size > _CLASSIC_LIMIT and not one_directory
    )
    byteorder = native.file.byteorder if native else None
    faxes = []
    with tifffile.TiffWriter(stream, bigtiff=bigtiff, byteorder=byteorder) as writer:
        for index, (samples, options) in enumerate(encoded):
            if index == 0:
                options |= calibration
                options["extratags"] += tags.directory_placeholders(picture.metadata)
            if history := picture.provenance([index] if index else None):
                options["extratags"] = tags.with_software(options["extratags"], history)
                if picture.is_ome and not index and options.get("description"):
                    options["description"] = annotated(options["description"], history)
            if imagej or one_directory:
                planes = chain([samples], (plane for plane, _ in encoded))
                shape = (len(picture.pages), *samples.shape)
                writer.write(
                    planes, shape=shape, dtype=samples.dtype, truncate=one_directory, **options
                )
            elif options.get("compression") == COMPRESSION.CCITTFAX4:
                faxes.append(index)
                options |= {"shape": samples.shape, "dtype": bool, "rowsperstrip": len(samples)}
                options["compression"] = COMPRESSION.PACKBITS  # until the file is finished
                writer.write(iter([_group_4(samples)]), **options)
            else:
                writer.write(samples, maxworkers=1, **options)
    if faxes:
        _declare_group_4(stream, faxes)
    tags.append_directories(stream, picture.metadata)
