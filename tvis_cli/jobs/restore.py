"""`tvis restore` for one file: read, restore, and publish every output together."""

import os
import time
from collections.abc import Callable

from tvis_cli import __version__
from tvis_cli.errors import InputError, Notice
from tvis_cli.files.faults import while_reading, while_writing
from tvis_cli.files.kernel_saving import require_room_for_planes
from tvis_cli.files.names import display_name, last_change
from tvis_cli.files.plan_file import store_plan
from tvis_cli.files.publishing import Draft, Drafts
from tvis_cli.files.writing import copy_over, open_output
from tvis_cli.jobs.context import FileContext, open_context
from tvis_cli.jobs.executor import Executor, Workers
from tvis_cli.jobs.job import Job, Outcome, Recipe, as_named, failure_of
from tvis_cli.jobs.output import (
    deep_enough,
    may_need_floats,
    note_history,
    target_for_subject,
    write_output,
)
from tvis_cli.jobs.pieces import Spool, before_and_after, restore_pieces
from tvis_cli.jobs.record import (
    chosen_flags,
    is_left_unchanged,
    record_of,
    save_kernel,
    with_warnings,
)
from tvis_cli.jobs.storing import keeps_encoding, may_clip_at_white, output_picture
from tvis_cli.jobs.totals import Totals
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.memory import resident_bytes
from tvis_cli.reports import log
from tvis_cli.reports.account import account_of
from tvis_cli.runtime.stages import announce, reached, stage

_WRITING_SHARE = 0.05
_FEWEST_WHITENED_POINTS = 3  # that are worth a warning
_PAIR_BYTES = 7  # a pixel, beyond what the solver has given back


def _write_pair(draft: Draft, before: Array, after: Array, label: str, kernel: Array) -> None:
    from tvis_cli.reports.sheet import Panel, write_sheet

    panels = [Panel(before, "before"), Panel(after, label, kernel=kernel)]
    with while_writing(draft.path):
        write_sheet(draft.stream, draft.path, panels, 2)


def _require_room_for_pair(context: FileContext, budget: int | None) -> None:
    shape, storage = context.parts[0].layout(context.picture)
    resident, pair = resident_bytes(shape, storage), _PAIR_BYTES * shape[0] * shape[1]
    if budget and resident <= budget < resident + pair:
        raise InputError(
            f"with --side-by-side it needs {(resident + pair) >> 20} MB, which is more than is "
            "allowed; raise --max-memory, or use --report"
        )


def _restore(
    job: Job, recipe: Recipe, is_wanted: Callable[[], bool], workers: Workers | None
) -> Outcome:
    started, name = time.perf_counter(), display_name(job.input)
    stretch = recipe.normalize == "stretch"
    announce("reading", 0)
    with while_reading(name):  # before it is read, so that an edit meanwhile shows as newer
        modified = last_change(job.input) if recipe.keeps_times else None
    with (
        open_context(job.input, recipe) as context,
        Drafts([job.input], recipe.batch, is_wanted) as drafts,
    ):
        request, target = context.recipe.request, target_for_subject(context, job, stretch)
        output = output_picture(context.picture, job.input, target, stretch)
        if job.side_by_side and not request.is_3d:
            _require_room_for_pair(context, recipe.max_memory)
        if job.save_kernel and request.is_3d:
            require_room_for_planes(job.save_kernel)
        chooses_depth = may_need_floats(context, output, target, stretch)
        if request.is_3d:  # draws the blur, and so finds what is wrong with it
            context.tiled_volume(context.parts[0])
        image = open_output(drafts, job.target.path, output.format, modified)
        log_draft, plot, pair, kernel, plan = (
            drafts.open(path) if path else None
            for path in (job.log, job.plot, job.side_by_side, job.save_kernel, job.save_plan)
        )
        if log_draft:
            log.write_header(log_draft.stream)
        clips_at_white = not stretch and may_clip_at_white(
            context.picture.pages[0], output.pages[0]
        )
        totals = Totals(
            context=context, job=job, log_draft=log_draft, clips_at_white=clips_at_white
        )
        is_one_picture = len(context.parts) == 1 and not (workers or request.is_3d)
        with while_writing(job.target.path):
            scratch = None if is_one_picture else drafts.scratch_in(image.folder)
        spool = Spool(scratch, job.target.path)
        executor = Executor(context, os.path.abspath(job.input), workers)
        with stage("", 0, 1 - _WRITING_SHARE):
            summaries = restore_pieces(executor, spool)
        for number, (part, summary) in enumerate(zip(context.parts, summaries, strict=True)):
            totals.add(part, summary.history, summary.converged)
            if totals.needs_pixels_of(part):
                totals.look_at(part, *before_and_after(context, spool, number))
        if chooses_depth and context.may_change:
            output = deep_enough(context, output, summaries, job.input)
        is_copy = is_left_unchanged(context) and keeps_encoding(
            context.picture, output, target, stretch
        )
        with stage("writing", 1 - _WRITING_SHARE, 1):
            if is_copy and context.picture.source and isinstance(image, Draft):
                copy_over(image, context.picture.source)  # encoding a JPEG would lose a little
                output.notes.clear()
            else:
                note_history(context, output)
                write_output(executor, spool, image, output, stretch, not chooses_depth)
            reached(1)
        record, warnings = record_of(context, job.save_kernel), context.warnings
        if totals.whitened >= _FEWEST_WHITENED_POINTS:
            warnings.append(
                Notice(
                    "lights-whitened",
                    f"{totals.whitened} stars or lights were sharpened past white, and lost their "
                    "brightness and colour; add --format tif --depth 32 to keep them",
                )
            )
        if kernel:
            warnings += save_kernel(kernel, context)
        if plan:
            store_plan(plan, context.placed_plans)
        if plot:
            with while_writing(plot.path):
                log.write_chart(plot.stream, plot.path, totals.history, name)
        if pair:
            before, after = totals.before_and_after
            _write_pair(
                pair, before, after, f"after: --blur {record['blur']}", context.plans[0].blur.shown
            )
    record |= {
        "changed": record["changed"] or stretch,
        "iterations": totals.iterations,
        "converged": totals.converged,
        "seconds": round(time.perf_counter() - started, 3),
        "version": __version__,
    }
    said = tuple(dict.fromkeys(warnings + output.notes))
    return Outcome(
        job=job,
        record=with_warnings(record, said),
        warnings=said,
        account=account_of(list(context.plans.values()), stretch),
        chosen_flags=chosen_flags(context),
        exhibit=totals.exhibit,
    )


def run_job(
    job: Job,
    recipe: Recipe,
    is_wanted: Callable[[], bool] = lambda: True,
    workers: Workers | None = None,
) -> Outcome:
    """Whatever goes wrong with this file becomes its outcome, so that the batch goes on."""
    try:
        return _restore(job, recipe, is_wanted, workers)
    except BrokenPipeError:
        raise
    except Exception as error:
        failure = failure_of(job.input, error)
        message = as_named(str(failure), job) if workers else str(failure)
        return Outcome.failure(job, message, failure.exit_code)
