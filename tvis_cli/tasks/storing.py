"""From floating-point results to the samples of the output file."""

import tempfile
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.files.conversion import converted, require_in_range
from tvis_cli.files.names import display_name, format_named
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.publishing import Draft
from tvis_cli.files.writing import write_picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Storage
from tvis_cli.tasks.job import Target


class Processed(NamedTuple):
    """One page, upright and in the input's units."""

    colours: Array
    passing_through: Array


Ranges = dict[Hashable, tuple[float, float]]


def output_picture(
    picture: Picture[Any], path: str, target: Target, stretch: bool = False
) -> Picture[Any]:
    """Check that the target can hold the picture, before any work, and describe the output."""
    name = display_name(path)
    form = format_named(target.format) if target.format else picture.format
    output = converted(picture, name, form, target.depth)
    for page, written in zip(picture.pages, output.pages, strict=True):
        if not stretch:
            require_in_range(page, written.storage, name)
    return output


def _with_ranges(
    picture: Picture[Any], pages: Iterable[Processed], ranges: Ranges, folder: Path
) -> Iterator[Processed]:
    """Fill `ranges` before the first page goes on. A channel's pages share one, or they flicker."""

    def measured() -> Iterator[Processed]:
        for page, processed in zip(picture.pages, pages, strict=True):
            finite = np.isfinite(processed.colours)
            if page.nodata is not None:
                finite &= processed.colours != page.nodata
            low, high = ranges.get(page.group, (np.inf, -np.inf))
            ranges[page.group] = (
                float(np.min(processed.colours, where=finite, initial=low)),
                float(np.max(processed.colours, where=finite, initial=high)),
            )
            yield processed

    if len(picture.pages) == 1:
        yield from measured()
        return
    with tempfile.TemporaryFile(dir=folder) as spool:
        for processed in measured():
            for part in processed:
                np.save(spool, part)
        spool.seek(0)
        for _ in picture.pages:
            yield Processed(np.load(spool), np.load(spool))


def _mark_nodata(frame: Array, empty: Array, nodata: float, storage: Storage) -> None:
    """Only what was empty has the value that says so, whatever was clipped or rescaled to it."""
    low, high = storage.range
    if storage.is_float or low <= nodata <= high:
        if not storage.is_float:
            frame[frame == nodata] = nodata + 1 if nodata < high else nodata - 1
        frame[empty] = nodata


def _frame(
    page: Page, written: Page, processed: Processed, stretched: tuple[float, float] | None
) -> Array:
    storage, (colours, rest) = written.storage, processed
    plain = page.scale.gain_to(storage)
    gain, offset = plain, 0.0
    if stretched and stretched[1] > stretched[0]:
        gain = storage.range.span / (stretched[1] - stretched[0])
        offset = storage.range.lowest - stretched[0] * gain
    frame = storage.store(colours, gain, offset)
    if page.nodata is not None:
        _mark_nodata(frame, colours == page.nodata, page.nodata, storage)
    if written.shape[2] > page.colours:
        frame = np.dstack([frame, rest if storage == page.storage else storage.store(rest, plain)])
    return written.as_stored(frame)


def store(
    draft: Draft,
    picture: Picture[Any],
    output: Picture[Any],
    pages: Iterable[Processed],
    stretch: bool = False,
) -> None:
    ranges: Ranges = {}
    if stretch:
        pages = _with_ranges(picture, pages, ranges, Path(draft.stream.name).parent)

    frames = (
        _frame(page, written, processed, ranges.get(page.group))
        for page, written, processed in zip(picture.pages, output.pages, pages, strict=True)
    )
    write_picture(draft, output, frames)
