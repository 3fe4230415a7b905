"""Fit a picture to the format it is to be written in. Whatever cannot go along is said aloud."""

from dataclasses import replace
from typing import Any

from tvis_cli.errors import Notice, OutputError, SettingsError
from tvis_cli.files.codecs import has_pieces
from tvis_cli.files.formats.record import Capacity, Format
from tvis_cli.files.picture import Metadata, Page, Picture
from tvis_cli.files.rescaling import Rescaling
from tvis_cli.model.samples import FLOAT32, FLOAT64, UINT8, UINT16, Scale, Storage

_STORAGE_OF_DEPTH = {"8": UINT8, "16": UINT16, "32": FLOAT32, "64": FLOAT64}
_METADATA_NAMES = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "resolution"}
_TRANSPARENCY = "its transparency"


def _is_shallower(storage: Storage, other: Storage) -> bool:
    return storage.bits < other.bits or (other.is_float and not storage.is_float)


def nearest_storage(storage: Storage, form: Format, samples: int = 1) -> Storage:
    usual = [Storage.of(name) for name in form.holds.types]
    if storage in usual or form.holds.also_stores(storage):
        return storage
    is_signed, whole_type = storage.range.lowest < 0, Storage.of(storage.dtype)
    if (
        samples == 1
        and not is_signed
        and storage.fills_its_bits
        and storage.bits in form.holds.grey_bits
    ):
        return storage
    if is_signed and form.holds.also_stores(whole_type):
        return whole_type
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
    if len(pages) == 1 or picture.pieces:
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
        return _TRANSPARENCY
    return None


def _obstacle(picture: Picture[Any], form: Format, is_own: bool) -> str | None:
    """What the format cannot hold of the picture, if anything."""
    in_pages = (_obstacle_in_page(page, form.holds) for page in picture.pages)
    if is_own:  # but Pillow reads alpha in a BMP, and cannot write it
        return _TRANSPARENCY if _TRANSPARENCY in in_pages else None
    return _obstacle_in_stack(picture, form.holds) or next(filter(None, in_pages), None)


def _keeps_orientation(holds: Capacity) -> bool:
    return "exif" in holds.metadata and holds.turns_by_exif


def _page_for(page: Page, form: Format, is_own: bool, notes: list[Notice]) -> Page:
    """How the page is laid out in the format, whatever its storage."""
    holds = form.holds
    if not _keeps_orientation(holds):  # so the pixels are turned
        page = replace(page, shape=page.upright_shape, orientation=1)
    if page.has_alpha and not holds.alpha:
        page = replace(page, shape=(*page.shape[:2], page.colours))
        notes.append(
            Notice(
                "part-left-out",
                f"{form.label} has no alpha channel; this one was opaque, and is left out",
            )
        )
    if page.has_alpha and not (page.alpha_hides or is_own or holds.extra_channels):
        notes.append(
            Notice(
                "layout-changed",
                f"its extra channel has no stated meaning, and becomes alpha in {form.label}",
            )
        )
    return replace(
        page,
        premultiplied=page.premultiplied and holds.premultiplied,
        white_is_zero=page.white_is_zero and is_own,
        is_bottom_up=page.is_bottom_up and is_own,
    )


def converted(
    picture: Picture[Any],
    name: str,
    form: Format,
    depth: str | None,
    stretch: bool,
    as_ome: bool = False,
) -> Picture[Any]:
    """The description of the file to write. Its pages correspond to those of `picture`."""
    is_own = form is picture.format and not picture.pieces and (picture.is_ome or not as_ome)
    # Files in a row go out so again, but for another format that has pages of its own.
    if as_ome or (form is not picture.format and (form.holds.pages or not has_pieces(form))):
        picture = replace(picture, pieces=())
    if obstacle := _obstacle(picture, form, is_own):
        raise OutputError.about(name, f"{form.label} cannot hold {obstacle}; write a TIFF instead")
    notes, pages = list(picture.notes), []
    values = Rescaling(picture, name, is_own, notes)
    for page in picture.pages:
        storage = page.storage if is_own else nearest_storage(page.storage, form, page.shape[2])
        if depth:
            storage = _asked_storage(depth, form)
        elif _is_shallower(storage, page.storage):
            notes.append(
                Notice(
                    "samples-reduced",
                    f"{form.label} cannot hold {page.storage} samples, so they are reduced to "
                    f"{storage}; write a TIFF to keep them",
                )
            )
        target = _page_for(page, form, is_own, notes)
        if stretch:
            target = replace(
                target.stored_as(storage), scale=replace(Scale.usual(storage), is_physical=False)
            )
        elif depth or not is_own:
            target = target.stored_as(storage, values.are_kept(page, storage))
        pages.append(target)
    if is_own:
        return replace(picture, pages=pages, notes=notes, history={})
    each = zip(picture.pieces or (picture.metadata,), picture.pages, strict=False)
    portable = [_portable_metadata(metadata, page, form) for metadata, page in each]
    lost = [name for _, names in portable for name in names] + list(picture.native_summary)
    if lost:
        label = "OME-TIFF" if as_ome else form.label
        notes.append(
            Notice(
                "metadata-left-out",
                f"{label} does not keep the input's {', '.join(dict.fromkeys(lost))}",
            )
        )
    return Picture(
        format=form,
        pages=pages,
        metadata=portable[0][0],
        stack_shape=picture.stack_shape,
        stack_axes=picture.stack_axes,
        series=picture.series,
        pieces=tuple(metadata for metadata, _ in portable) if picture.pieces else (),
        is_ome=as_ome,
        notes=notes,
    )


def _portable_metadata(metadata: Metadata, page: Page, form: Format) -> tuple[Metadata, list[str]]:
    holds = form.holds
    dropped: dict[str, Any] = {
        field: None
        for field in _METADATA_NAMES
        if field not in holds.metadata and getattr(metadata, field)
    }
    lost = [_METADATA_NAMES[field] for field in dropped]
    if metadata.durations and not holds.animation:
        lost.append("frame times")
    if page.orientation != 1 and not _keeps_orientation(holds):
        metadata = metadata.upright()
    return replace(metadata, **dropped), lost
