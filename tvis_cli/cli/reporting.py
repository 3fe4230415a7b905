"""Gather the outcomes of `tvis restore` for --report."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack

from tvis_cli.cli.repeating import command_for
from tvis_cli.files.faults import while_writing
from tvis_cli.files.publishing import Drafts
from tvis_cli.jobs.job import Job, Outcome
from tvis_cli.reports.exhibit import MOST_VIEWS

# For pictures, before Base64 adds a third.
_BYTES_IN_ALL = 18_000_000
_MOST_BYTES_A_FILE = 6_000_000


def allowance_for(count: int) -> int:
    return min(_BYTES_IN_ALL // max(count, 1), _MOST_BYTES_A_FILE) or 1


class Report:
    def __init__(
        self, path: str, flags: list[str], jobs: Sequence[Job], resources: ExitStack
    ) -> None:
        """It is opened now, so that an unwritable place shows before any work."""
        drafts = resources.enter_context(Drafts([job.input for job in jobs]))
        self._draft, self._flags = drafts.open(path), flags

    def write(self, outcomes: Sequence[Outcome], skipped: Iterable[Job]) -> None:
        from tvis_cli.reports.page import writing as page

        def entry(outcome: Outcome) -> page.Entry:
            job, record = outcome.job, outcome.record
            state = page.UNCHANGED if outcome.is_unchanged else page.RESTORED
            return page.Entry(
                input=job.input,
                state=page.FAILED if outcome.error else page.WARNED if outcome.warnings else state,
                summary=(outcome.error or "").removeprefix(f"{job.input}: ") or outcome.account,
                figures=outcome.figures,
                command=command_for(job, [*outcome.chosen_flags, *self._flags]),
                warnings=[warning.message for warning in outcome.warnings],
                parts=record.get("parts", [record] if record else [])[:MOST_VIEWS],
                exhibit=outcome.exhibit,
            )

        kept = [
            page.Entry(
                input=job.input,
                state=page.SKIPPED,
                summary=f"{job.target.path} was already there",
                command=command_for(job, self._flags),
            )
            for job in skipped
        ]
        with while_writing(self._draft.path):
            page.write_report(self._draft.stream, [*map(entry, outcomes), *kept])
