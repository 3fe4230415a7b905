"""Gather each file's outcome for --report, with a command that restores that file again."""

import os
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack

from tvis_cli.cli.options import Model
from tvis_cli.files.faults import while_writing
from tvis_cli.files.publishing import Drafts
from tvis_cli.jobs.batch.outputs import Destination
from tvis_cli.jobs.job import Job, Outcome
from tvis_cli.model.spec import ANY_BLUR
from tvis_cli.pipeline.options import DECLARED, Option
from tvis_cli.reports.exhibit import MOST_VIEWS
from tvis_cli.settings import DEFAULT_MAX_PIXELS

# For pictures, before Base64 adds a third.
_BYTES_IN_ALL = 18_000_000
_MOST_BYTES_A_FILE = 6_000_000


def _words(options: dict[str, object]) -> Iterator[str]:
    for name, value in options.items():
        if value is not None:
            yield DECLARED.get(name, Option("")).flags_for(name)[0]
            if value is not True:
                yield ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def given_flags(
    model: Model, destination: Destination, normalize: str, max_memory: int | None
) -> list[str]:
    """The given options that bear on the picture, as words of a command."""
    others: dict[str, object] = {
        "plan": model.plan,
        "mask": model.mask,
        "region": model.region,
        "series": model.series,
        "max_pixels": None if model.max_pixels == DEFAULT_MAX_PIXELS else model.max_pixels,
        "normalize": None if normalize == "preserve" else normalize,
        "format": destination.extension,
        "depth": destination.depth,
        "quality": destination.quality,
        "max_memory": max_memory,
    }
    is_chosen = model.blurs == (ANY_BLUR,) and not model.plan  # and so among the subject's flags
    blurs = [word for blur in model.blurs if not is_chosen for word in ("--blur", str(blur))]
    return [*blurs, *_words(model.options.given | others)]


def _quoted(word: str) -> str:
    """For a shell. Control characters and bytes that are no text are escaped, to survive a page."""
    if word.isprintable():
        return shlex.quote(word)
    codes = (chr(b) if chr(b).isalnum() and b < 128 else f"\\x{b:02x}" for b in os.fsencode(word))
    return f"$'{''.join(codes)}'"


def _command_for(job: Job, flags: list[str]) -> str:
    source = f"./{job.input}" if job.input.startswith("-") and job.input != "-" else job.input
    return " ".join(map(_quoted, ["tvis", "restore", source, "-o", job.target.path, *flags]))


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
                command=_command_for(job, [*outcome.chosen_flags, *self._flags]),
                warnings=[warning.message for warning in outcome.warnings],
                parts=record.get("parts", [record] if record else [])[:MOST_VIEWS],
                exhibit=outcome.exhibit,
            )

        kept = [
            page.Entry(
                input=job.input,
                state=page.SKIPPED,
                summary=f"{job.target.path} was already there",
                command=_command_for(job, self._flags),
            )
            for job in skipped
        ]
        with while_writing(self._draft.path):
            page.write_report(self._draft.stream, [*map(entry, outcomes), *kept])
