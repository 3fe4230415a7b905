"""What follows for a job from its file's subject."""

from dataclasses import replace
from typing import Any

from tvis_cli.files.picture import Picture
from tvis_cli.jobs.job import Job, Target
from tvis_cli.jobs.runs import Runs
from tvis_cli.jobs.storing import output_picture
from tvis_cli.model.spec import ANY_BLUR
from tvis_cli.settings import MAP, MEASURED, MEASUREMENT, SKY, SUBJECTS


def may_need_floats(runs: Runs, output: Picture[Any], target: Target, stretch: bool) -> bool:
    """Whether it is a measurement in integers, and nothing asks for those."""
    has_integers = not all(page.storage.is_float for page in output.pages)
    is_free = "float32" in output.format.holds.types and not (target.depth or stretch)
    return runs.is_measured and has_integers and is_free and runs.may_change


def target_for_subject(runs: Runs, job: Job, stretch: bool) -> Target:
    """Sharpened stars outgrow any integers, so a sky gets floating point where it can."""
    target = job.target
    if runs.recipe.request.subject_name != SKY:
        return target
    output = output_picture(runs.picture, job.input, target)
    return replace(target, depth="32") if may_need_floats(runs, output, target, stretch) else target


def is_spared(runs: Runs) -> bool:
    """Whether tvis chose to leave the file as it is. Once every plan is settled."""
    subject = runs.recipe.request.subject
    is_chosen = subject and (subject.spares_clean or subject.name == MAP)
    return bool((is_chosen or runs.plans[0].strength == 0) and not runs.may_change)


def chosen_flags(runs: Runs) -> tuple[str, ...]:
    request = runs.recipe.request
    if not (subject := request.subject) or is_spared(runs):
        return ()
    options = [("blur", str(spec)) for spec in subject.blurs]
    if subject.name not in MEASURED or subject.blurs != (ANY_BLUR,):  # which settles the prior
        options += subject.options
    if subject.name in (MEASUREMENT, SKY) and "subject" not in request.options.given:
        options += [("subject", word) for word, name in SUBJECTS.items() if name == subject.name]
    return tuple(word for name, value in options for word in (f"--{name}", value))
