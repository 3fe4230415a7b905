"""Fit a picture to the format it is to be written in. Whatever cannot go along is said aloud."""

from dataclasses import replace
from typing import Any

import numpy as np

from tvis_cli.errors import OutputError, SettingsError
from tvis_cli.files.formats.record import Capacity, Format
from tvis_cli.files.picture import Metadata, Page, Picture
from tvis_cli.model.samples import FLOAT32, FLOAT64, UINT8, UINT16, Storage

_STORAGE_OF_DEPTH = {"8": UINT8, "16": UINT16, "32": FLOAT32, "64": FLOAT64}
_METADATA_NAMES = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "resolution"}
# Noise takes a floating-point picture this far past black and white, and that may be clipped.
_FLOAT_SLACK = 0.5
# Floating point that stays under this share of white is in some other unit.
_FAINTEST_FLOAT = 0.01


def _is_shallower(storage: Storage, other: Storage) -> bool:
    return storage.bits < other.bits or (other.is_float and not storage.is_float)


def nearest_storage(storage: Storage, form: Format) -> Storage:
    usual = [Storage.of(name) for name in form.holds.types]
    if storage in usual or form.holds.also_stores(storage):
        return storage
    return next((other for other in usual if not _is_shallower(other, storage)), usual[-1])


def _asked_storage(depth: str, form: Format) -> Storage:
    storage = _STORAGE_OF_DEPTH[depth]
    if storage.dtype.name not in form.holds.types:
        raise SettingsError(
            f"{form.label} cannot hold --depth {depth}; write a TIFF, or leave --depth out"
        )
    return storage


def _obstacle_in_stack(picture: Picture[Any], holds: Capacity) -> str | None:
    pages = picture.pages
    if len(pages) == 1:
        return None
    if not (holds.pages or (holds.animation and picture.metadata.durations)):
        return f"its {len(pages)} pages"
    if not holds.unlike_pages and len({(page.upright_shape, page.storage) for page in pages}) > 1:
        return "pages of different sizes or depths"
    return None


def _obstacle_in_page(page: Page, holds: Capacity) -> str | None:
    if page.colour not in holds.colours:
        return "CMYK" if page.colour == "cmyk" else f"its {page.colours} channels"
    if page.colours and page.shape[2] > page.colours + 1 and not holds.extra_channels:
        return "its extra channels"
    if max(page.shape[:2]) > holds.longest_side:
        return f"a side of {max(page.shape[:2])} pixels"
    loses_alpha = page.has_alpha and not holds.alpha
    if loses_alpha and (page.load()[..., -1] < page.storage.range.highest).any():
        return "its transparency"
    return None


def _obstacle(picture: Picture[Any], form: Format) -> str | None:
    """What the format cannot hold of the picture, if anything."""
    if form is not picture.format and (found := _obstacle_in_stack(picture, form.holds)):
        return found
    return next(filter(None, (_obstacle_in_page(page, form.holds) for page in picture.pages)), None)


def converted(picture: Picture[Any], name: str, form: Format, depth: str | None) -> Picture[Any]:
    """The description of the file to write. Its pages correspond to those of `picture`."""
    if obstacle := _obstacle(picture, form):
        raise OutputError.about(name, f"{form.label} cannot hold {obstacle}; write a TIFF instead")
    notes, pages = list(picture.notes), []
    for page in picture.pages:
        target = page
        if depth:
            target = page.stored_as(_asked_storage(depth, form))
        elif form is not picture.format:
            target = page.stored_as(nearest_storage(page.storage, form))
            if _is_shallower(target.storage, page.storage):
                notes.append(
                    f"{form.label} cannot hold {page.storage} samples, so they are reduced to "
                    f"{target.storage}; write a TIFF to keep them"
                )
        if "exif" not in form.holds.metadata:  # with no tag to turn them, the pixels are turned
            target = replace(target, shape=page.upright_shape, orientation=1)
        if page.has_alpha and not form.holds.alpha:
            target = replace(target, shape=(*target.shape[:2], page.colours))
            notes.append(f"{form.label} has no alpha channel; this one was opaque, and is left out")
        pages.append(target)
    if form is picture.format:
        return replace(picture, pages=pages, notes=notes)
    metadata, lost = _portable_metadata(picture, form)
    if lost:
        notes.append(f"{form.label} does not keep the input's {', '.join(lost)}")
    return Picture(
        format=form, pages=pages, metadata=metadata, stack_shape=picture.stack_shape, notes=notes
    )


def _portable_metadata(picture: Picture[Any], form: Format) -> tuple[Metadata, list[str]]:
    dropped: dict[str, Any] = {
        field: None
        for field in _METADATA_NAMES
        if field not in form.holds.metadata and getattr(picture.metadata, field)
    }
    lost = [_METADATA_NAMES[field] for field in dropped]
    if picture.native_summary:
        lost.append(picture.native_summary)
    return replace(picture.metadata, **dropped), lost


def require_in_range(page: Page, target: Storage, name: str) -> None:
    """Data in its own units has no full scale, and must not be clipped away unnoticed."""
    source = page.storage
    if source == target or target.is_float or (page.scale.has_white and source.range.lowest == 0):
        return
    top = target.range.highest / page.scale.gain_to(target)
    pixels = page.load()
    finite = pixels[np.isfinite(pixels)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    slack = _FLOAT_SLACK * top if source.is_float else 0
    is_too_faint = source.is_float and 0 < high < _FAINTEST_FLOAT * top
    if low < -slack or high > top + slack or is_too_faint:
        raise OutputError.about(
            name,
            f"its values, {low:g} to {high:g}, do not fit {target} "
            "samples; add --normalize stretch, or write floating point (TIFF, FITS or .npy)",
        )
