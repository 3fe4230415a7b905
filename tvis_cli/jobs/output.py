"""From the results in a spool to the file that is written."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tvis_cli.files.codecs import folder_codec_of
from tvis_cli.files.faults import while_writing
from tvis_cli.files.picture import Picture
from tvis_cli.files.publishing import FolderDraft, Output
from tvis_cli.jobs.context import FileContext
from tvis_cli.jobs.executor import Executor
from tvis_cli.jobs.job import Job, Target
from tvis_cli.jobs.pieces import Spool, Summary, spooled_page, spooled_pages
from tvis_cli.jobs.record import history_line
from tvis_cli.jobs.storing import (
    Ranges,
    encoded,
    in_floats_if_needed,
    on_overflow,
    output_picture,
    ranges_of,
    store,
    widen,
)
from tvis_cli.model.samples import Range
from tvis_cli.settings import SKY

_MOST_SHARES = 500  # of the pages, for workers to write


def note_history(context: FileContext, output: Picture[Any]) -> None:
    for page, places in context.places.items():
        plans = (context.plan_for(context.parts[number]) for number, _ in places)
        if lines := tuple(history_line(plan) for plan in plans if plan.changes_pixels):
            output.history[page] = lines


def deep_enough(
    context: FileContext, output: Picture[Any], summaries: list[Summary], path: str
) -> Picture[Any]:
    """`output`, or the same in floating point if its integers would clip or bias the results."""
    ranges = Ranges()
    for part, summary in zip(context.parts, summaries, strict=True):
        widen(ranges, context.pages.page(part), *summary.range)
    is_biased, is_3d = any(summary.is_biased for summary in summaries), context.recipe.request.is_3d
    return in_floats_if_needed(context.picture, output, ranges, is_biased, is_3d, path)


@dataclass(frozen=True)
class _Chunks:
    """What a worker needs to write pages of an output that is a folder."""

    spool: Spool
    folder: Path
    output: Picture[None]


def _write_pages(context: FileContext, chunks: _Chunks, pages: range) -> list[tuple[Range, int]]:
    output, written = chunks.output, []
    writer = folder_codec_of(output.format).Writer(chunks.folder, output)
    for index in pages:
        processed = spooled_page(context, chunks.spool, index)
        frame, clipped = encoded(context.picture.pages[index], output.pages[index], processed)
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


def write_output(
    executor: Executor,
    spool: Spool,
    draft: Output,
    output: Picture[Any],
    stretch: bool,
    keeps_means: bool,
) -> None:
    context = executor.context
    if isinstance(draft, FolderDraft) and executor.workers and not stretch:
        _write_folder(executor, spool, draft, output)
        return
    ranges = ranges_of(context.picture, output, spooled_pages(context, spool)) if stretch else None
    store(draft, context.picture, output, spooled_pages(context, spool), ranges, keeps_means)


def may_need_floats(
    context: FileContext, output: Picture[Any], target: Target, stretch: bool
) -> bool:
    """Whether it is a measurement in integers, and nothing asks for those."""
    has_integers = not all(page.storage.is_float for page in output.pages)
    is_free = "float32" in output.format.holds.types and not (target.depth or stretch)
    return context.is_measured and has_integers and is_free and context.may_change


def target_for_subject(context: FileContext, job: Job, stretch: bool) -> Target:
    """Sharpened stars outgrow any integers, so a sky gets floating point where it can."""
    target = job.target
    if context.recipe.request.subject_name != SKY:
        return target
    output = output_picture(context.picture, job.input, target)
    return (
        replace(target, depth="32") if may_need_floats(context, output, target, stretch) else target
    )
