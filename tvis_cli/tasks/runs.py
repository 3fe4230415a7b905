"""The runs that one file takes. A cohort's plan is settled on its fullest part, and then stays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from tvis_cli.errors import InputError
from tvis_cli.files.faults import while_working_on
from tvis_cli.files.picture import Picture
from tvis_cli.files.reading import open_picture
from tvis_cli.files.series import as_sections, channel_counts
from tvis_cli.files.volumes import as_volumes, on_oblong_pixels
from tvis_cli.model.decisions import Decision, findings_of
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import Place, Plan
from tvis_cli.pipeline.advice import on_plan
from tvis_cli.pipeline.decide import decide
from tvis_cli.pipeline.memory import PROCESS_BYTES, resident_bytes
from tvis_cli.pipeline.run import Run, run
from tvis_cli.runtime.machine import free_memory, resident_memory
from tvis_cli.tasks.job import Recipe
from tvis_cli.tasks.pages import Pages
from tvis_cli.tasks.parts import Part, channel_count, cohorts_in, layout_of, parts_of

_MEGABYTE = 2**20
_MOST_NAMED_RANGES = 8
_DECONVOLVED = (
    "the file says that it was deconvolved already, so this sharpens it twice; "
    "restore the raw data instead"
)


def _check_memory(picture: Picture[Any], parts: list[Part], max_memory: int | None) -> list[str]:
    """Tiles shrink the solver, but a part and its result must fit whole. Returns any warning."""
    needed = max(resident_bytes(*part.layout(picture)) for part in parts)
    need = f"it needs {needed // _MEGABYTE} MB even in tiles"
    if needed - PROCESS_BYTES > free_memory():
        raise InputError(f"{need}, more than is free; crop it, or use a larger machine")
    if max_memory and needed > max_memory:
        return [f"{need}, which is more than --max-memory"]
    return []


def _named(noun: str, numbers: set[int]) -> str:
    """Such as `pages 2, 5-9`."""
    starts = sorted(number for number in numbers if number - 1 not in numbers)
    ends = sorted(number for number in numbers if number + 1 not in numbers)
    ranges = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True)]
    if ranges[_MOST_NAMED_RANGES:]:
        ranges[_MOST_NAMED_RANGES:] = [f"... ({len(numbers)} in all)"]
    return f"{noun}{'s' if len(numbers) > 1 else ''} {', '.join(ranges)}"


def _channels_to_serve(picture: Picture[Any], recipe: Recipe) -> int:
    """Blurs that suit each series are repeated for all."""
    given = len(recipe.request.blurs)
    return given if channel_counts(picture) == {given} else channel_count(picture)


class Runs:
    def __init__(self, picture: Picture[Any], recipe: Recipe) -> None:
        self.picture = picture = (as_volumes if recipe.request.is_3d else as_sections)(picture)
        request, self._notes = recipe.request.for_channels(_channels_to_serve(picture, recipe))
        self.pages, self._max_memory = Pages(picture), recipe.max_memory
        self.parts = parts_of(picture, request.is_3d, request.parts_channels)
        self._notes += _check_memory(picture, self.parts, recipe.max_memory)
        self._notes += on_oblong_pixels(picture) if request.is_3d else []
        self.cohorts = cohorts_in(picture, self.parts)
        self._number = {part: n for n, cohort in enumerate(self.cohorts) for part in cohort}
        self._drafts = request.drafts(layout_of(picture, self.cohorts))
        self._shares_blur = len(request.blurs) == 1 and not request.is_3d
        self.noun = "volume" if request.is_3d else "page"
        self.main = cache(lambda number: self.pages.fullest(self.cohorts[number]))
        self.plans: dict[int, Plan] = {}  # those that are settled, by the cohort's number
        self.findings: dict[int, list[Decision]] = {}  # in each one's fullest part
        self._early: dict[Part, Run] = {}  # results of fullest parts whose pages are not yet due
        self._warned: dict[str, set[int]] = {}  # the first pages that each warning is about

    def _observation(self, part: Part, plan: Plan) -> Observation:
        if not plan.only_converts:
            self.pages.refuse_mosaic(part)
        return self.pages.observation(part)

    def _budget(self, held: int) -> int:
        held += sum(early.solved.image.nbytes for early in self._early.values() if early.solved)
        return max((self._max_memory or free_memory() + resident_memory()) - held, 1)

    def _draft(self, number: int) -> Plan:
        """The channels of one stack went through one lens, so its blur is looked for once."""
        draft, pages = self._drafts[number], [self.pages.page(self.main(n)) for n in (0, number)]
        is_same_view = pages[0].shape == pages[1].shape and not pages[1].stands_alone
        if draft.blur.is_known or not (number and self._shares_blur and is_same_view):
            return draft
        first = self.plans[0]
        reasons = {name: first.reasons[name] for name in ("blur", "exact_blur")}
        blur = replace(first.blur, warnings=())
        return replace(draft, blur=blur, reasons={**draft.reasons, **reasons})

    def decide_first(self) -> None:
        """Finds what is wrong with the pixels, the mask or the blur before anything is written."""
        draft = self._drafts[0]
        self._drafts[0] = decide(self._observation(self.main(0), draft), draft, self._budget(0))

    def _heard(self, part: Part, outcome: Run) -> Run:
        for warning in outcome.warnings:
            self._warned.setdefault(warning, set()).add(part.pages[0])
        return outcome

    def settle(self, number: int, held: int = 0, only_plan: bool = False) -> Run:
        part, draft = self.main(number), self._draft(number)
        observation, budget = self._observation(part, draft), self._budget(held)
        outcome = run(observation, draft, max_memory=budget, only_plan=only_plan)
        self.findings[number] = findings_of(outcome.plan.planes_of(observation).survey)
        self.plans[number] = self._drafts[number] = outcome.plan.for_other_pictures()
        for warning in on_plan(outcome.plan):
            self._warned.setdefault(warning, set()).update(p.pages[0] for p in self.cohorts[number])
        return self._heard(part, outcome)

    def restored(self, part: Part, held: int) -> Run:
        """`held` is how many bytes of earlier results are still waiting to be written."""
        number = self._number[part]
        if number not in self.plans:
            self._early[self.main(number)] = self.settle(number, held)
        if part in self._early:
            return self._early.pop(part)
        plan = self.plans[number]
        return self._heard(part, run(self._observation(part, plan), plan))

    @property
    def placed_plans(self) -> list[tuple[Place, Plan]]:
        return [(cohort[0].place, self.plans[n]) for n, cohort in enumerate(self.cohorts)]

    @property
    def warnings(self) -> list[str]:
        """One that does not hold for the whole file says where it does."""
        firsts = sorted({part.pages[0] for part in self.parts})
        numbers = {page: page + 1 if self.noun == "page" else n for n, page in enumerate(firsts, 1)}
        is_deblurred = any(plan.kernel.size > 1 for plan in self.plans.values())
        repeated = [_DECONVOLVED] * (self.picture.was_deconvolved and is_deblurred)
        return (
            self._notes
            + repeated
            + [
                warning
                if len(pages) == len(firsts)
                else f"{_named(self.noun, {numbers[page] for page in pages})}: {warning}"
                for warning, pages in self._warned.items()
            ]
        )


@contextmanager
def open_runs(path: str, recipe: Recipe) -> Iterator[Runs]:
    """Whatever goes wrong inside the context is said of this file."""
    with while_working_on(path), open_picture(path, recipe.max_pixels, recipe.series) as picture:
        yield Runs(picture, recipe)
