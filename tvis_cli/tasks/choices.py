"""What follows for a job from its file's subject, and how that is told."""

from dataclasses import replace

from tvis_cli.tasks.job import Choice, Job, Target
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


def choice_of(runs: Runs, chose_floats: bool) -> Choice | None:
    """Once every plan is settled."""
    if not (subject := runs.recipe.request.subject):
        return None
    if subject.spares_clean and all(plan.only_converts for plan in runs.plans.values()):
        return Choice(subject=subject.name, flags=())
    options = [*(("blur", str(spec)) for spec in subject.blurs), *subject.options]
    options += [("depth", "32")] * chose_floats
    flags = tuple(word for name, value in options for word in (f"--{name}", value))
    return Choice(subject=subject.name, flags=flags)
