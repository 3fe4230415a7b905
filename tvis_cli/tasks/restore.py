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
from tvis_cli.pipeline.result import Iteration, Progress
from tvis_cli.pipeline.stages import restore_canvas
from tvis_cli.reports import chart, log
from tvis_cli.runtime.compiling import announcing_compilation
from tvis_cli.runtime.machine import free_memory, resident_memory
from tvis_cli.tasks.job import Job, Outcome, Recipe
from tvis_cli.tasks.pages import Pages, open_pages
from tvis_cli.tasks.storing import Processed, output_picture, store


@dataclass(kw_only=True)
class _Course:
    """Restores the pages as the writer asks for them, and keeps what the other outputs need."""

    pages: Pages
    job: Job
    log_draft: Draft | None
    progress: Progress | None
    iterations: int = 0
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    history: list[Iteration] = field(default_factory=list)
    before_and_after: list[Array] = field(default_factory=list)

    def _restored(self, index: int, first_plane: int) -> Array:
        pages, page = self.pages, self.pages.picture.pages[index]
        budget = pages.recipe.max_memory or free_memory() + resident_memory()
        plan, canvas = pages.plan(index), pages.picture_canvas(index)
        result = restore_canvas(
            canvas, pages.blur, plan=plan, progress=self.progress, max_memory=budget
        )
        pages.adopt(index, result.lam_planes)
        self.iterations = max(self.iterations, result.iterations)
        self.converged &= result.converged
        self.warnings += result.warnings
        rows = [row._replace(plane=row.plane + first_plane) for row in result.history]
        if self.log_draft:
            with while_writing(self.log_draft.path):
                log.write_rows(self.log_draft.stream, rows)
        if self.job.plot:
            self.history += rows
        if self.job.side_by_side and index == pages.main_page:
            from tvis_cli.reports.sheet import display_stretch, for_display

            shown = display_stretch(page, canvas.pixels)
            self.before_and_after = [
                for_display(page, p, shown) for p in (canvas.pixels, result.image)
            ]
        return result.image

    def __iter__(self) -> Iterator[Processed]:
        first_plane = 0
        for index, page in enumerate(self.pages.picture.pages):
            yield Processed(
                self._restored(index, first_plane)
                if page.colours
                else self.pages.upright(index)[..., :0].astype(float),
                self.pages.passing_through(index),
            )
            first_plane += page.colours


def _write_pair(draft: Draft, before: Array, after: Array, label: str, kernel: Array) -> None:
    from tvis_cli.reports.sheet import Panel, write_sheet

    panels = [Panel(before, "before"), Panel(after, label, kernel=kernel)]
    with while_writing(draft.path):
        write_sheet(draft.stream, draft.path, panels, 2)


def _restore(job: Job, recipe: Recipe, progress: Progress | None) -> Outcome:
    started, name = time.perf_counter(), display_name(job.input)
    stretch = recipe.normalize == "stretch"
    with open_pages(job.input, recipe) as pages, Drafts(recipe.batch) as drafts:
        output = output_picture(pages.picture, job.input, job.target, stretch)
        pages.canvas(pages.main_page)  # bad pixels or a bad mask must not leave even a folder
        image = drafts.open(job.target.path)
        log_draft, plot, pair, kernel = (
            drafts.open(p) if p else None
            for p in (job.log, job.plot, job.side_by_side, job.save_kernel)
        )
        if log_draft:
            log.write_header(log_draft.stream)
        course = _Course(pages=pages, job=job, log_draft=log_draft, progress=progress)
        store(image, pages.picture, output, course, stretch)
        record = pages.record(job.save_kernel)
        if kernel:
            store_kernel(kernel, pages.blur.known_kernel)
        if plot:
            with while_writing(plot.path):
                chart.write_chart(plot.stream, plot.path, course.history, name)
        if pair:
            before, after = course.before_and_after
            _write_pair(
                pair, before, after, f"after: --blur {record['blur']}", pages.blur.known_kernel
            )
    record |= {
        "iterations": course.iterations,
        "converged": course.converged,
        "seconds": round(time.perf_counter() - started, 3),
        "version": __version__,
    }
    warnings = dict.fromkeys(pages.warnings + course.warnings + output.notes)
    return Outcome(job=job, record=record, warnings=tuple(warnings))


def run_job(
    job: Job,
    recipe: Recipe,
    progress: Progress | None = None,
    on_compile: Callable[[], None] = lambda: None,
) -> Outcome:
    """Whatever goes wrong with this file becomes its outcome, so that the batch goes on."""
    try:
        with announcing_compilation(on_compile):
            return _restore(job, recipe, progress)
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
