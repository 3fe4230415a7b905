"""What follows for a job from its file's subject."""

from dataclasses import replace

from tvis_cli.tasks.job import Job, Target
from tvis_cli.tasks.record import is_changed
from tvis_cli.tasks.runs import Runs
from tvis_cli.tasks.storing import output_picture


def target_for_subject(runs: Runs, job: Job, stretch: bool) -> Target:
    """In floating point where that is wanted, and the format has room for it."""
    subject, target = runs.recipe.request.subject, job.target
    if not (subject and subject.wants_floats) or target.depth or stretch:
        return target
    output = output_picture(runs.picture, job.input, target)
    has_floats = all(page.storage.is_float for page in output.pages)
    if has_floats or "float32" not in output.format.holds.types:
        return target
    return replace(target, depth="32")


def is_spared(runs: Runs) -> bool:
    """Whether tvis chose to leave the file as it is. Once every plan is settled."""
    subject = runs.recipe.request.subject
    return bool(subject and subject.spares_clean and not is_changed(runs))


def chosen_flags(runs: Runs, chose_floats: bool) -> tuple[str, ...]:
    subject = runs.recipe.request.subject
    if not subject or is_spared(runs):
        return ()
    options = [*(("blur", str(spec)) for spec in subject.blurs), *subject.options]
    options += [("depth", "32")] * chose_floats
    return tuple(word for name, value in options for word in (f"--{name}", value))
