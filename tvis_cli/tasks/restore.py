"""`tvis restore` for one file: read, restore page by page, and publish every output together."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from tvis_cli import __version__
from tvis_cli.errors import TvisError, first_line
from tvis_cli.files.faults import while_reading, while_writing
from tvis_cli.files.names import display_name
from tvis_cli.files.plan_file import store_plan
from tvis_cli.files.publishing import Draft, Drafts
from tvis_cli.files.writing import open_output
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.result import Iteration
from tvis_cli.reports import chart, log
from tvis_cli.runtime.compiling import announcing_compilation
from tvis_cli.runtime.stages import announce, one_of, stage
from tvis_cli.tasks.job import Job, Outcome, Recipe
from tvis_cli.tasks.parts import Part, page_by_page
from tvis_cli.tasks.record import record_of, save_kernel
from tvis_cli.tasks.runs import Runs, open_runs
from tvis_cli.tasks.storing import (
    Processed,
    clips_in_silence,
    output_picture,
    store,
    store_unclipped,
)
from tvis_cli.tasks.whitening import FEWEST_POINTS, whitened_points

_DECIDING_SHARE = 0.2


@dataclass(kw_only=True)
class _Course:
    """Restores the pages as the writer asks for them, and keeps what the other outputs need."""

    runs: Runs
    job: Job
    log_draft: Draft | None
    clips_at_white: bool
    whitened: int = 0
    iterations: int = 0
    converged: bool = True
    history: list[Iteration] = field(default_factory=list)
    before_and_after: list[Array] = field(default_factory=list)
    parts_done: int = 0
    planes_done: int = 0

    def _restored(self, part: Part, held: int) -> Array:
        runs = self.runs
        with one_of(runs.noun, self.parts_done, len(runs.parts)):
            outcome = runs.restored(part, held)
        result = outcome.solved
        assert result
        self.iterations = max(self.iterations, result.iterations)
        self.converged &= result.converged
        rows = [row._replace(plane=row.plane + self.planes_done) for row in result.history]
        self.parts_done, self.planes_done = self.parts_done + 1, self.planes_done + part.width
        if self.log_draft:
            with while_writing(self.log_draft.path):
                log.write_rows(self.log_draft.stream, rows)
        if self.clips_at_white and rows and result.image.ndim == 3:
            before, page = runs.pages.observation(part).pixels, runs.pages.page(part)
            self.whitened += whitened_points(before, result.image, page.scale.unit)
        if self.job.plot:
            self.history += rows
        if self.job.side_by_side and part == runs.main(0):
            from tvis_cli.reports.display import Viewer

            before = runs.pages.observation(part).pixels
            viewer = Viewer(runs.pages.page(part), before, outcome.plan.depth_scale or 1.0)
            self.before_and_after = [viewer.shown(before), viewer.shown(result.image)]
        return result.image

    def __iter__(self) -> Iterator[Processed]:
        runs = self.runs
        for index, colours in enumerate(page_by_page(runs.picture, runs.parts, self._restored)):
            if self.parts_done == len(runs.parts):
                announce("writing", 1)
            yield Processed(colours, runs.pages.passing_through(index))


def _write_pair(draft: Draft, before: Array, after: Array, label: str, kernel: Array) -> None:
    from tvis_cli.reports.sheet import Panel, write_sheet

    panels = [Panel(before, "before"), Panel(after, label, kernel=kernel)]
    with while_writing(draft.path):
        write_sheet(draft.stream, draft.path, panels, 2)


def _restore(job: Job, recipe: Recipe, is_wanted: Callable[[], bool]) -> Outcome:
    started, name = time.perf_counter(), display_name(job.input)
    stretch = recipe.normalize == "stretch"
    announce("reading", 0)
    with while_reading(name):  # before it is read, so that an edit meanwhile shows as newer
        modified = os.stat(job.input).st_mtime_ns if recipe.keeps_times else None
    with open_runs(job.input, recipe) as runs, Drafts(recipe.batch, is_wanted) as drafts:
        output = output_picture(runs.picture, job.input, job.target, stretch)
        with stage("", 0, _DECIDING_SHARE / len(runs.parts)):
            runs.decide_first()
        image = open_output(drafts, job.target.path, output.format, modified)
        log_draft, plot, pair, kernel, plan = (
            drafts.open(path) if path else None
            for path in (job.log, job.plot, job.side_by_side, job.save_kernel, job.save_plan)
        )
        if log_draft:
            log.write_header(log_draft.stream)
        clips_at_white = not stretch and clips_in_silence(runs.picture.pages[0], output.pages[0])
        course = _Course(runs=runs, job=job, log_draft=log_draft, clips_at_white=clips_at_white)
        with stage("", _DECIDING_SHARE / len(runs.parts), 1):
            if recipe.request.is_3d and not (stretch or job.target.depth):
                output = store_unclipped(image, runs.picture, output, course, name)
            else:
                store(image, runs.picture, output, course, stretch)
        record, warnings = record_of(runs, job.save_kernel), runs.warnings
        if course.whitened >= FEWEST_POINTS:
            warnings.append(
                f"{course.whitened} stars or lights were sharpened past white, and lost their "
                "brightness and colour; add --format tif --depth 32 to keep them"
            )
        if kernel:
            warnings += save_kernel(kernel, runs)
        if plan:
            store_plan(plan, runs.placed_plans)
        if plot:
            with while_writing(plot.path):
                chart.write_chart(plot.stream, plot.path, course.history, name)
        if pair:
            before, after = course.before_and_after
            _write_pair(
                pair, before, after, f"after: --blur {record['blur']}", runs.plans[0].blur.kernel
            )
    record |= {
        "iterations": course.iterations,
        "converged": course.converged,
        "seconds": round(time.perf_counter() - started, 3),
        "version": __version__,
    }
    return Outcome(job=job, record=record, warnings=tuple(dict.fromkeys(warnings + output.notes)))


def run_job(
    job: Job,
    recipe: Recipe,
    on_compile: Callable[[], None] = lambda: None,
    is_wanted: Callable[[], bool] = lambda: True,
) -> Outcome:
    """Whatever goes wrong with this file becomes its outcome, so that the batch goes on."""
    try:
        with announcing_compilation(on_compile):
            return _restore(job, recipe, is_wanted)
    except TvisError as error:
        return Outcome.failure(job, str(error), error.exit_code)
    except BrokenPipeError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {first_line(error)}"
        remedy = "try another output format, and please report it with the file"
        return Outcome.failure(
            job, f"{display_name(job.input)}: unexpected fault ({cause}); {remedy}"
        )
