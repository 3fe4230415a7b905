"""From floating-point results to the samples of the output file."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.files.conversion import converted
from tvis_cli.files.formats import tiff
from tvis_cli.files.names import display_name, format_for_results, format_named, format_of
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.publishing import Output
from tvis_cli.files.writing import write_picture
from tvis_cli.jobs.job import Target
from tvis_cli.jobs.rounding import diffused, is_dim, rounding_biases
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Scale, Storage

# Rounding a volume that spans fewer whole numbers than this would undo the denoising.
_FEWEST_LEVELS = 64


class RestoredPage(NamedTuple):
    """One page, upright and in the input's units."""

    colours: Array
    passing_through: Array


Ranges = dict[Hashable, tuple[float, float]]


def output_picture(
    picture: Picture[Any], path: str, target: Target, stretch: bool = False
) -> Picture[Any]:
    """Check that the target can hold the picture, before any work, and describe the output."""
    form = format_named(target.format) if target.format else picture.format
    if form.written_instead or (form.is_folder and not target.format):  # so the name decides
        usual = tiff.FORMAT if form.is_folder else form
        form = format_for_results(format_of(Path(target.path)) or usual)
    has_axes = form is tiff.FORMAT and bool(picture.series) and not picture.native
    is_ome = target.is_ome or has_axes
    output = converted(picture, display_name(path), form, target.depth, stretch, is_ome)
    return replace(output, quality=target.quality)


def keeps_encoding(
    picture: Picture[Any], output: Picture[Any], target: Target, stretch: bool
) -> bool:
    """Whether the input's own bytes would do for a result with the same pixels."""
    is_recoded = stretch or target.depth or target.quality or output.is_ome != picture.is_ome
    is_same = output.format is picture.format and not picture.format.may_be_packed
    return is_same and not (is_recoded or picture.notes)


def range_of(page: Page, colours: Array) -> tuple[float, float]:
    finite = np.isfinite(colours)
    if page.nodata is not None:
        finite &= colours != page.nodata
    low = float(np.min(colours, where=finite, initial=np.inf))
    return low, float(np.max(colours, where=finite, initial=-np.inf))


def widen(ranges: Ranges, page: Page, low: float, high: float) -> None:
    lowest, highest = ranges.get(page.group, (low, high))
    ranges[page.group] = min(low, lowest), max(high, highest)


def _mark_nodata(frame: Array, empty: Array, nodata: float, storage: Storage) -> None:
    """Only what was empty has the value that says so, whatever was clipped or rescaled to it."""
    low, high = storage.range
    if storage.is_float or low <= nodata <= high:
        if not storage.is_float:
            frame[frame == nodata] = nodata + 1 if nodata < high else nodata - 1
        frame[empty] = nodata


def _as_meant(page: Page, written: Page, processed: RestoredPage) -> Array:
    """The colours, for a format that cannot say that they are premultiplied or negative."""
    colours, (black, white) = processed.colours, page.storage.range
    if page.premultiplied and not written.premultiplied:
        opacity = processed.passing_through[..., -1:] / white
        colours = np.divide(colours, opacity, out=np.zeros_like(colours), where=opacity > 0)
    if page.white_is_zero and not written.white_is_zero:
        colours = (black + white) - colours
    return colours


def ranges_of(picture: Picture[Any], output: Picture[Any], pages: Iterable[RestoredPage]) -> Ranges:
    """The ranges to stretch. A channel's pages share one, or they would flicker."""
    ranges = Ranges()
    for page, written, processed in zip(picture.pages, output.pages, pages, strict=True):
        widen(ranges, page, *range_of(page, _as_meant(page, written, processed)))
    return ranges


def _needs_diffusion(page: Page, storage: Storage, colours: Array) -> bool:
    """Whether rounding would bias a measurement, or a dark picture that may be one."""
    may_matter = colours.size > 0 and (page.scale.is_physical or is_dim(colours))
    return may_matter and rounding_biases(colours, storage)


def _frame(
    page: Page,
    written: Page,
    processed: RestoredPage,
    stretched: tuple[float, float] | None,
    keeps_means: bool,
) -> Array:
    storage, (colours, rest) = written.storage, processed
    gain, offset = page.scale.gain_to(written.scale), 0.0
    if stretched and stretched[1] > stretched[0]:
        gain = storage.range.span / (stretched[1] - stretched[0])
        offset = storage.range.lowest - stretched[0] * gain
    frame = storage.store(colours, gain, offset)
    if keeps_means and gain == 1 and not stretched and _needs_diffusion(page, storage, colours):
        frame = storage.store(diffused(colours))
    if page.nodata is not None:
        _mark_nodata(frame, colours == page.nodata, page.nodata, storage)
    if written.shape[2] > page.colours:
        if storage != page.storage:
            opaque = Scale.usual(page.storage).gain_to(Scale.usual(storage))
            is_data = not page.colours and page.scale.is_physical
            rest = storage.store(rest, gain if is_data else opaque)
        frame = np.dstack([frame, rest])
    return written.as_stored(frame[::-1] if page.is_bottom_up != written.is_bottom_up else frame)


def may_clip_at_white(page: Page, written: Page) -> bool:
    """Whether values past white are clipped without a warning, as suits a photograph."""
    is_measurement = page.scale.is_physical or (page.colour != "rgb" and written.storage.bits > 8)
    return not (written.storage.is_float or is_measurement)


def _overflow(page: Page, written: Page, colours: Array) -> int:
    """How many values are too high for a measurement's integers."""
    storage = written.storage
    if storage.is_float or may_clip_at_white(page, written):
        return 0
    return int(
        np.count_nonzero(colours > (storage.range.highest + 1) / page.scale.gain_to(written.scale))
    )


def encoded(
    page: Page,
    written: Page,
    processed: RestoredPage,
    stretched: tuple[float, float] | None = None,
    keeps_means: bool = False,
) -> tuple[Array, int]:
    """One page's samples, and how many of them were clipped."""
    processed = processed._replace(colours=_as_meant(page, written, processed))
    clipped = 0 if stretched else _overflow(page, written, processed.colours)
    return _frame(page, written, processed, stretched, keeps_means), clipped


def on_overflow(output: Picture[Any], clipped: int) -> list[Notice]:
    warning = Notice(
        "values-clipped",
        f"{clipped} of its values rose above what {output.pages[0].storage} samples hold, and "
        "were clipped; add --depth 32, with TIFF or FITS, to keep them",
    )
    return [warning] if clipped else []


def store(
    draft: Output,
    picture: Picture[Any],
    output: Picture[Any],
    pages: Iterable[RestoredPage],
    stretched: Ranges | None = None,
    keeps_means: bool = False,
) -> None:
    """With `keeps_means`, faint regions are rounded so that they keep their mean light."""
    clipped = 0

    def frames() -> Iterator[Array]:
        nonlocal clipped
        for page, written, processed in zip(picture.pages, output.pages, pages, strict=True):
            own_range = stretched[page.group] if stretched else None
            frame, count = encoded(page, written, processed, own_range, keeps_means)
            clipped += count
            yield frame

    write_picture(draft, output, frames())
    output.notes.extend(on_overflow(output, clipped))


def in_floats_if_needed(
    picture: Picture[Any],
    output: Picture[Any],
    ranges: Ranges,
    is_biased: bool,
    is_volume: bool,
    path: str,
) -> Picture[Any]:
    """`output` if its integers hold the result, and else the same in floating point."""
    storages = {
        page.group: written.storage
        for page, written in zip(picture.pages, output.pages, strict=True)
    }
    for group, (low, high) in ranges.items():
        storage = storages[group]
        fits = storage.range.lowest - 0.5 <= low and high <= storage.range.highest + 0.5
        is_needed = is_biased or high > storage.range.highest + 0.5
        is_needed |= is_volume and (not fits or 0 < high - low < _FEWEST_LEVELS)
        if is_needed and not storage.is_float:
            wider = converted(
                picture, display_name(path), output.format, "32", False, output.is_ome
            )
            cause = "are too faint for" if fits else "do not fit"
            wider.notes.append(
                Notice(
                    "written-as-float",
                    f"its values {cause} {storage} samples, and are written as floating point",
                )
            )
            return wider
    return output
