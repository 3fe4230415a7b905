"""What the log, the charts and the report need of a file's parts."""

from dataclasses import dataclass, field

from tvis_cli.estimate.camera.ceiling import whitened_points
from tvis_cli.files.faults import while_writing
from tvis_cli.files.publishing import Draft
from tvis_cli.jobs.context import FileContext
from tvis_cli.jobs.job import Job
from tvis_cli.jobs.parts import Part
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.result import Iteration
from tvis_cli.reports import log
from tvis_cli.reports.exhibit import MOST_VIEWS, Exhibit, View

_LEAST_VIEW_BYTES = 60_000  # with less, a file shows only its first page or channel


@dataclass(kw_only=True)
class Totals:
    """Parts are added in their order."""

    context: FileContext
    job: Job
    log_draft: Draft | None
    clips_at_white: bool
    whitened: int = 0
    iterations: int = 0
    converged: bool = True
    history: list[Iteration] = field(default_factory=list)
    before_and_after: list[Array] = field(default_factory=list)
    views: dict[int, View] = field(default_factory=dict)  # by the cohort's number
    planes_done: int = 0

    def add(self, part: Part, history: list[Iteration], converged: bool) -> None:
        self.iterations = max([self.iterations, *(row.iteration for row in history)])
        self.converged &= converged
        rows = [row._replace(plane=row.plane + self.planes_done) for row in history]
        self.planes_done += part.width
        if self.log_draft:
            with while_writing(self.log_draft.path):
                log.write_rows(self.log_draft.stream, rows)
        if self.job.plot or (
            self.context.recipe.exhibit_bytes and self._shown_as(part) is not None
        ):
            self.history += rows

    def _counts_white(self, part: Part) -> bool:
        return self.clips_at_white and not part.is_volume and self.iterations > 0

    @property
    def _shown_count(self) -> int:
        if self.context.recipe.exhibit_bytes:
            return min(
                len(self.context.cohorts),
                MOST_VIEWS,
                self.context.recipe.exhibit_bytes // _LEAST_VIEW_BYTES or 1,
            )
        return int(bool(self.job.side_by_side))

    def _shown_as(self, part: Part) -> int | None:
        """The number of its cohort, if it is to be seen."""
        return next((n for n in range(self._shown_count) if part == self.context.main(n)), None)

    def needs_pixels_of(self, part: Part) -> bool:
        return self._counts_white(part) or self._shown_as(part) is not None

    def look_at(self, part: Part, before: Array, after: Array) -> None:
        page = self.context.pages.page(part)
        if self._counts_white(part):
            self.whitened += whitened_points(before, after, page.scale.unit)
        if (number := self._shown_as(part)) is None:
            return
        from tvis_cli.reports.display import Viewer
        from tvis_cli.reports.views import view_of

        plan, allowance = self.context.plans[number], self.context.recipe.exhibit_bytes
        viewer = Viewer(page, before, plan.depth_scale or 1.0)
        if self.job.side_by_side and not number:
            self.before_and_after = [viewer.shown(before), viewer.shown(after)]
        if allowance:
            share = allowance // self._shown_count
            self.views[number] = view_of(self._title(part), viewer, before, after, plan.blur, share)

    def _title(self, part: Part) -> str:
        context, stack = self.context, self.context.pages.page(part).stack
        if len(context.parts) == 1:
            return ""
        name = f", {stack.channel_name}" if stack and stack.channel_name else ""
        start = "From page" if part.is_volume else "Page"
        is_one_channel = len({other.channel for other in context.parts}) == 1
        return f"{start} {part.pages[0] + 1}" + (
            "" if is_one_channel else f", channel {part.channel + 1}{name}"
        )

    @property
    def exhibit(self) -> Exhibit | None:
        if not self.views:
            return None
        from tvis_cli.reports.views import traces_of

        return Exhibit(
            tuple(view for _, view in sorted(self.views.items())), traces_of(self.history)
        )
