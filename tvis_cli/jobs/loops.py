"""The two ways from a file's pages to its output: one after another, or through a spool."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvis_cli.files.codecs import folder_codec_of
from tvis_cli.files.faults import while_writing
from tvis_cli.files.picture import Picture
from tvis_cli.files.publishing import FolderDraft, Output
from tvis_cli.jobs.executor import Executor
from tvis_cli.jobs.parts import Part, page_by_page
from tvis_cli.jobs.pieces import (
    Spool,
    before_and_after,
    restore_pieces,
    spooled_page,
    spooled_pages,
)
from tvis_cli.jobs.record import deed_of
from tvis_cli.jobs.runs import Runs
from tvis_cli.jobs.storing import (
    Processed,
    Ranges,
    encoded,
    in_floats_if_needed,
    on_overflow,
    store,
    widen,
)
from tvis_cli.jobs.totals import Totals
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Range
from tvis_cli.runtime.stages import announce, one_of, stage

_WRITING_SHARE = 0.05
_MOST_SHARES = 500  # of the pages, for workers to write


def _note_history(runs: Runs, output: Picture[Any], page: int) -> None:
    plans = (runs.plan_for(runs.parts[number]) for number, _ in runs.places.get(page, ()))
    if deeds := tuple(deed_of(plan) for plan in plans if plan.changes_pixels):
        output.history[page] = deeds


def streamed(totals: Totals, output: Picture[Any]) -> Iterator[Processed]:
    """Restores the pages as the writer asks for them."""
    runs = totals.runs

    def restored(part: Part, held: int) -> Array:
        with one_of(runs.noun, totals.parts_done, len(runs.parts)):
            solved = runs.restored(part, held).solved
        assert solved
        totals.add(part, solved.history, solved.converged)
        if totals.needs_pixels_of(part):
            totals.look_at(part, runs.pages.observation(part).pixels, solved.image)
        return solved.image

    for index, colours in enumerate(page_by_page(runs.picture, runs.parts, restored)):
        _note_history(runs, output, index)
        if totals.parts_done == len(runs.parts):
            announce("writing", 1)
        yield Processed(colours, runs.pages.passing_through(index))


@dataclass(frozen=True)
class _Chunks:
    """What a worker needs to write pages of an output that is a folder."""

    spool: Spool
    folder: Path
    output: Picture[None]


def _write_pages(runs: Runs, chunks: _Chunks, pages: range) -> list[tuple[Range, int]]:
    output, written = chunks.output, []
    writer = folder_codec_of(output.format).Writer(chunks.folder, output)
    for index in pages:
        processed = spooled_page(runs, chunks.spool, index)
        frame, clipped = encoded(runs.picture.pages[index], output.pages[index], processed)
        with while_writing(chunks.spool.output):
            written.append((writer.write(index, frame), clipped))
    return written


def _write_folder(
    executor: Executor, spool: Spool, draft: FolderDraft, output: Picture[Any]
) -> None:
    writer = folder_codec_of(output.format).Writer(draft.temporary, output)
    with while_writing(draft.path):
        writer.begin()
    chunks = _Chunks(spool, draft.temporary, output.without_pixels())
    every, size = range(len(output.pages)), -(-len(output.pages) // _MOST_SHARES)
    shares = [every[start : start + size] for start in every[::size]]
    pages = [
        page for share in executor.each(_write_pages, chunks, shares, "share") for page in share
    ]
    with while_writing(draft.path):
        writer.finish([extremes for extremes, _ in pages])
    output.notes.extend(on_overflow(output, sum(clipped for _, clipped in pages)))


def spread(
    executor: Executor,
    totals: Totals,
    spool: Spool,
    draft: Output,
    output: Picture[Any],
    stretch: bool,
    chooses_depth: bool,
) -> Picture[Any]:
    """Returns the output as it was written."""
    runs, job, ranges = executor.runs, totals.job, Ranges()
    with stage("", 0, 1 - _WRITING_SHARE):
        reports = restore_pieces(executor, spool)
    for number, (part, report) in enumerate(zip(runs.parts, reports, strict=True)):
        totals.add(part, report.history, report.converged)
        if totals.needs_pixels_of(part):
            totals.look_at(part, *before_and_after(runs, spool, number))
        widen(ranges, runs.pages.page(part), *report.range)
    if chooses_depth and runs.may_change:
        is_biased = any(report.is_biased for report in reports)
        output = in_floats_if_needed(
            runs.picture, output, ranges, is_biased, runs.recipe.request.is_3d, job.input
        )
    for index in runs.places:
        _note_history(runs, output, index)
    with stage("writing", 1 - _WRITING_SHARE, 1):
        if isinstance(draft, FolderDraft) and executor.workers and not stretch:
            _write_folder(executor, spool, draft, output)
        else:
            store(
                draft,
                runs.picture,
                output,
                spooled_pages(runs, spool),
                stretch,
                keeps_means=not chooses_depth,
            )
    return output
