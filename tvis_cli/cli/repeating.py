"""The command that restores one file of a run again."""

import os
import shlex
from collections.abc import Iterator

from tvis_cli.cli.options import Model
from tvis_cli.jobs.batch.outputs import Destination
from tvis_cli.jobs.job import Job
from tvis_cli.model.spec import ANY_BLUR
from tvis_cli.pipeline.options import DECLARED, Option
from tvis_cli.settings import DEFAULT_MAX_PIXELS


def _words(options: dict[str, object]) -> Iterator[str]:
    for name, value in options.items():
        if value is not None:
            yield DECLARED.get(name, Option("")).flags_for(name)[0]
            if value is not True:
                yield ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def given_flags(
    model: Model, destination: Destination, normalize: str, max_memory: int | None
) -> list[str]:
    """Those that bear on the picture."""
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
    """A page would change a control character, or a byte that is no text."""
    if word.isprintable():
        return shlex.quote(word)
    codes = (chr(b) if chr(b).isalnum() and b < 128 else f"\\x{b:02x}" for b in os.fsencode(word))
    return f"$'{''.join(codes)}'"


def command_for(job: Job, flags: list[str]) -> str:
    source = f"./{job.input}" if job.input.startswith("-") and job.input != "-" else job.input
    return " ".join(map(_quoted, ["tvis", "restore", source, "-o", job.target.path, *flags]))
