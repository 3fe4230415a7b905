"""From floating-point results to the samples of the output file."""

import tempfile
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tvis_cli.batch.job import Target
from tvis_cli.files.conversion import converted, require_in_range, rescaling
from tvis_cli.files.picture import Picture
from tvis_cli.files.publishing import Draft, explaining
from tvis_cli.files.writing import write_picture
from tvis_cli.model.arrays import Array


class Processed(NamedTuple):
    """One page, upright and in the input's units."""

    colours: Array
    passing_through: Array


Ranges = dict[Hashable, tuple[float, float]]


def output_picture(picture: Picture, name: str, target: Target, stretch: bool = False) -> Picture:
    """Check that the target can hold the picture, before any work, and describe the output."""
    output = converted(picture, name, target.format or picture.format, target.depth)
    for page, written in zip(picture.pages, output.pages, strict=True):
        if not stretch:
            require_in_range(page, written.depth, name)
    return output


def _with_ranges(
    picture: Picture, pages: Iterable[Processed], ranges: Ranges, folder: Path
) -> Iterator[Processed]:
    """Fill `ranges` before the first page goes on. A channel's pages share one, or they flicker."""

    def measured() -> Iterator[Processed]:
        for page, processed in zip(picture.pages, pages, strict=True):
            finite = np.isfinite(processed.colours)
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


def store(
    draft: Draft,
    picture: Picture,
    output: Picture,
    pages: Iterable[Processed],
    stretch: bool = False,
) -> None:
    ranges: Ranges = {}
    if stretch:
        pages = _with_ranges(picture, pages, ranges, Path(draft.stream.name).parent)

    def frames() -> Iterator[Array]:
        for page, written, (colours, rest) in zip(picture.pages, output.pages, pages, strict=True):
            depth = written.depth
            plain = rescaling(page.depth, depth)
            gain, offset = plain, 0.0
            low, high = ranges.get(page.group, (0, 0))
            if high > low:
                gain = (depth.highest - depth.lowest) / (high - low)
                offset = depth.lowest - low * gain
            frame = depth.store(colours, gain, offset)
            if written.shape[2] > page.colours:
                frame = np.dstack(
                    [frame, rest if depth == page.depth else depth.store(rest, plain)]
                )
            yield written.as_stored(frame)

    with explaining(draft.path):
        write_picture(draft.stream, draft.path, output, frames())
