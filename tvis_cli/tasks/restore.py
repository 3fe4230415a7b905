"""`tvis restore` for one file: read, restore page by page, and publish every output together."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from tvis_cli import __version__
from tvis_cli.errors import TvisError, first_line
from tvis_cli.files.faults import while_writing
from tvis_cli.files.kernel_file import store_kernel
from tvis_cli.files.names import display_name
from tvis_cli.files.publishing import Draft, Drafts
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.result import Iteration, Result
from tvis_cli.pipeline.stages import restore_canvas
from tvis_cli.reports import chart, log
from tvis_cli.runtime.compiling import announcing_compilation
from tvis_cli.runtime.machine import free_memory, resident_memory
from tvis_cli.runtime.stages import announce, one_of, stage
from tvis_cli.tasks.job import Job, Outcome, Recipe
from tvis_cli.tasks.pages import Pages, open_pages
from tvis_cli.tasks.parts import Part, page_by_page
from tvis_cli.tasks.storing import Processed, output_picture, store, store_unclipped

_CHOOSING_SHARE = 0.2


@dataclass(kw_only=True)
class _Course:
    """Restores the pages as the writer asks for them, and keeps what the other outputs need."""

    pages: Pages
    job: Job
    log_draft: Draft | None
    iterations: int = 0
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    history: list[Iteration] = field(default_factory=list)
    before_and_after: list[Array] = field(default_factory=list)
    parts_done: int = 0
    planes_done: int = 0

    def _result(self, part: Part, held: int) -> Result:
        pages = self.pages
        budget = pages.recipe.max_memory or free_memory() + resident_memory()
        blur, choosing = pages.blur(part), _CHOOSING_SHARE if pages.lacks_plan(part) else 0
        with stage("choosing \u03bb", 0, choosing):
            plan, canvas = pages.plan(part), pages.picture_canvas(part)
        with stage("", choosing, 1):
            return restore_canvas(canvas, blur, plan=plan, max_memory=max(budget - held, 1))

    def _restored(self, part: Part, held: int) -> Array:
        pages = self.pages
        with one_of("volume" if pages.recipe.is_3d else "page", self.parts_done, len(pages.parts)):
            result = self._result(part, held)
        pages.adopt(part, result.lam_planes)
        self.iterations = max(self.iterations, result.iterations)
        self.converged &= result.converged
        self.warnings += result.warnings
        rows = [row._replace(plane=row.plane + self.planes_done) for row in result.history]
        self.parts_done, self.planes_done = self.parts_done + 1, self.planes_done + part.width
        if self.log_draft:
            with while_writing(self.log_draft.path):
                log.write_rows(self.log_draft.stream, rows)
        if self.job.plot:
            self.history += rows
        if self.job.side_by_side and part == pages.main_part:
            from tvis_cli.reports.display import Viewer

            before = pages.canvas(part).pixels
            viewer = Viewer(pages.page(part), before, pages.plan(part).planes[0].depth_scale)
            self.before_and_after = [viewer.shown(before), viewer.shown(result.image)]
        return result.image

    def __iter__(self) -> Iterator[Processed]:
        pages = self.pages
        for index, colours in enumerate(page_by_page(pages.picture, pages.parts, self._restored)):
            if self.parts_done == len(pages.parts):
                announce("writing", 1)
            yield Processed(colours, pages.passing_through(index))


def _write_pair(draft: Draft, before: Array, after: Array, label: str, kernel: Array) -> None:
    from tvis_cli.reports.sheet import Panel, write_sheet

    panels = [Panel(before, "before"), Panel(after, label, kernel=kernel)]
    with while_writing(draft.path):
        write_sheet(draft.stream, draft.path, panels, 2)


def _restore(job: Job, recipe: Recipe) -> Outcome:
    started, name = time.perf_counter(), display_name(job.input)
    stretch = recipe.normalize == "stretch"
    announce("reading", 0)
    with open_pages(job.input, recipe) as pages, Drafts(recipe.batch) as drafts:
        output = output_picture(pages.picture, job.input, job.target, stretch)
        # Bad pixels, a bad mask or a blur that does not suit must not leave even a folder.
        pages.picture_canvas(pages.main_part)
        saved = pages.only_kernel() if job.save_kernel else None
        image = drafts.open(job.target.path)
        log_draft, plot, pair, kernel = (
            drafts.open(p) if p else None
            for p in (job.log, job.plot, job.side_by_side, job.save_kernel)
        )
        if log_draft:
            log.write_header(log_draft.stream)
        course = _Course(pages=pages, job=job, log_draft=log_draft)
        if recipe.is_3d and not (stretch or job.target.depth):
            output = store_unclipped(image, pages.picture, output, course, name)
        else:
            store(image, pages.picture, output, course, stretch)
        record = pages.record(job.save_kernel)
        if kernel and saved:
            store_kernel(kernel, *saved)
        if plot:
            with while_writing(plot.path):
                chart.write_chart(plot.stream, plot.path, course.history, name)
        if pair:
            before, after = course.before_and_after
            _write_pair(
                pair, before, after, f"after: --blur {record['blur']}", pages.blurs[0].known_kernel
            )
    record |= {
        "iterations": course.iterations,
        "converged": course.converged,
        "seconds": round(time.perf_counter() - started, 3),
        "version": __version__,
    }
    warnings = dict.fromkeys(pages.warnings + course.warnings + output.notes)
    return Outcome(job=job, record=record, warnings=tuple(warnings))


def run_job(job: Job, recipe: Recipe, on_compile: Callable[[], None] = lambda: None) -> Outcome:
    """Whatever goes wrong with this file becomes its outcome, so that the batch goes on."""
    try:
        with announcing_compilation(on_compile):
            return _restore(job, recipe)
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
