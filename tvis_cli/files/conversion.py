"""Fit a picture to the format it is to be written in. Whatever cannot go along is said aloud."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvis_cli.errors import OutputError, SettingsError
from tvis_cli.files.picture import Metadata, Page, Picture
from tvis_cli.model.depth import FLOAT32, FLOAT64, UINT8, UINT16, Depth

DEPTHS = {"8": UINT8, "16": UINT16, "32": FLOAT32, "64": FLOAT64}
_METADATA_NAMES = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "resolution"}
_EVERYTHING = tuple(_METADATA_NAMES)
_ANY_COLOUR = ("grey", "rgb", "cmyk", "channels")


@dataclass(frozen=True)
class _Format:
    label: str
    depths: tuple[Depth, ...]  # shallowest first
    also_holds: Callable[[Depth], bool] = lambda depth: False
    colours: tuple[str, ...] = ("grey", "rgb")
    alpha: bool = True
    pages: bool = True
    metadata: tuple[str, ...] = ()
    longest_side: int = 2**31 - 1


def _fills_its_bits(depth: Depth) -> bool:
    whole = depth.highest - depth.lowest == 2**depth.bits - 1
    return depth.dtype.kind != "b" and (depth.is_float or whole)


def _is_short_unsigned(depth: Depth) -> bool:
    return depth.dtype.kind == "u" and depth.dtype.itemsize <= 2


def _suits_fits(depth: Depth) -> bool:
    return depth.dtype.kind in "iu" and depth == Depth.of(depth.dtype)


_ALL = tuple(DEPTHS.values())
_FORMATS = {
    "png": _Format("PNG", (UINT8, UINT16), pages=False, metadata=_EVERYTHING),
    "jpeg": _Format(
        "JPEG", (UINT8,), colours=("grey", "rgb", "cmyk"), alpha=False, pages=False,
        metadata=_EVERYTHING, longest_side=65500,
    ),
    "tiff": _Format("TIFF", _ALL, _fills_its_bits, _ANY_COLOUR, metadata=_EVERYTHING),
    "webp": _Format("WebP", (UINT8,), metadata=("icc", "exif", "xmp"), longest_side=16383),
    "bmp": _Format("BMP", (UINT8,), alpha=False, pages=False, metadata=("dpi",)),
    "gif": _Format("GIF", (UINT8,), longest_side=65535),
    "netpbm": _Format("Netpbm", (UINT8, UINT16), _is_short_unsigned),
    "pfm": _Format("PFM", (FLOAT32,), alpha=False, pages=False),
    "fits": _Format("FITS", _ALL, _suits_fits, _ANY_COLOUR),
    "npy": _Format(".npy", _ALL, lambda depth: depth == Depth.of(depth.dtype), _ANY_COLOUR),
}  # fmt: skip


def rescaling(source: Depth, target: Depth) -> float:
    """The gain that takes full scale to full scale. Zero stays zero, and counts stay counts."""
    if source == target or source.is_counts:
        return 1.0
    return target.full_scale / source.full_scale


def _depth_for(page: Page, form: _Format, wanted: str | None, own_format: bool) -> Depth:
    if wanted:
        if DEPTHS[wanted] not in form.depths:
            raise SettingsError(
                f"{form.label} cannot hold --depth {wanted}; write a TIFF, or leave --depth out"
            )
        return DEPTHS[wanted]
    if own_format or page.depth in form.depths or form.also_holds(page.depth):
        return page.depth
    deep_enough = [
        depth
        for depth in form.depths
        if depth.bits >= page.depth.bits and depth.is_float >= page.depth.is_float
    ]
    return (deep_enough or form.depths[-1:])[0]


def _obstacle(picture: Picture, form: _Format, own_format: bool) -> str | None:
    """What the format cannot hold of the picture, if anything."""
    pages = picture.pages
    if len(pages) > 1 and not own_format:
        animation = form.label == "PNG" and bool(picture.metadata.durations)
        if not (form.pages or animation):
            return f"its {len(pages)} pages"
        if form.label != "TIFF" and len({(page.upright_shape, page.depth) for page in pages}) > 1:
            return "pages of different sizes or depths"
    for page in pages:
        if page.colour not in form.colours:
            return "CMYK" if page.colour == "cmyk" else f"its {page.colours} channels"
        if page.shape[2] > page.colours + 1 > 1 and form.colours != _ANY_COLOUR:
            return "its extra channels"
        if max(page.shape[:2]) > form.longest_side:
            return f"a side of {max(page.shape[:2])} pixels"
        if page.has_alpha and not form.alpha and (page.load()[..., -1] < page.depth.highest).any():
            return "its transparency"
    return None


def converted(picture: Picture, name: str, format_name: str, depth: str | None) -> Picture:
    """The description of the file to write. Its pages correspond to those of `picture`."""
    form, own_format = _FORMATS[format_name], format_name == picture.format
    if obstacle := _obstacle(picture, form, own_format):
        raise OutputError(f"{name}: {form.label} cannot hold {obstacle}; write a TIFF instead")
    notes, pages = list(picture.notes), []
    for page in picture.pages:
        target = replace(page, depth=_depth_for(page, form, depth, own_format))
        shallower = (
            target.depth.bits < page.depth.bits or target.depth.is_float < page.depth.is_float
        )
        if shallower and not depth:
            notes.append(
                f"{form.label} cannot hold {page.depth} samples, so they are reduced to "
                f"{target.depth}; write a TIFF to keep them"
            )
        if "exif" not in form.metadata:  # with no tag to turn them, the pixels are turned
            target = replace(target, shape=page.upright_shape, orientation=1)
        if page.has_alpha and not form.alpha:
            target = replace(target, shape=(*target.shape[:2], page.colours))
            notes.append(f"{form.label} has no alpha channel; this one was opaque, and is left out")
        pages.append(target)
    if own_format:
        return replace(picture, pages=pages, notes=notes)
    metadata, lost = _portable_metadata(picture, form)
    if lost:
        notes.append(f"{form.label} does not keep the input's {', '.join(lost)}")
    return Picture(format_name, pages, metadata, stack_shape=picture.stack_shape, notes=notes)


def _portable_metadata(picture: Picture, form: _Format) -> tuple[Metadata, list[str]]:
    dropped: dict[str, Any] = {
        field: None
        for field in _METADATA_NAMES
        if field not in form.metadata and getattr(picture.metadata, field)
    }
    lost = [_METADATA_NAMES[field] for field in dropped] + [picture.native_summary]
    return replace(picture.metadata, **dropped), [name for name in lost if name]


def require_in_range(page: Page, target: Depth, name: str) -> None:
    """Data in its own units has no full scale, and must not be clipped away unnoticed."""
    source = page.depth
    has_no_scale = source.is_float or source.is_counts
    if source == target or target.is_float or not (has_no_scale or source.lowest < 0):
        return
    top = target.highest / rescaling(source, target)
    pixels = page.load()
    finite = pixels[np.isfinite(pixels)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    # Noise takes a floating-point picture a little past black and white, and that may be clipped.
    slack = 0.5 * top if source.is_float else 0
    if low < -slack or high > top + slack or (source.is_float and 0 < high < 0.01 * top):
        raise OutputError(
            f"{name}: its values, {low:g} to {high:g}, do not fit {target} "
            "samples; add --normalize stretch, or write floating point (TIFF, FITS or .npy)"
        )
