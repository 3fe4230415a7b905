"""One open file: its parts, their plans and their warnings.

Parts that must look alike form a cohort. Its plan is decided on the part with most contrast, and
then serves the others unchanged.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

from tvis_cli.errors import InputError, Notice
from tvis_cli.files.faults import while_working_on
from tvis_cli.files.picture import Picture
from tvis_cli.files.reading import open_picture
from tvis_cli.files.series import as_sections, channel_counts
from tvis_cli.files.volumes import as_volumes, on_oblong_pixels
from tvis_cli.jobs.job import Recipe
from tvis_cli.jobs.pages import Pages
from tvis_cli.jobs.parts import Part, channel_count, cohorts_in, layout_of, parts_of
from tvis_cli.jobs.subjects import (
    for_any_map,
    for_any_stack,
    on_unmodelled_microscopes,
    subject_of,
    with_meaning,
)
from tvis_cli.jobs.volume_tiles import TiledVolume, for_window
from tvis_cli.model.arrays import Shape
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import DraftPlan, Place, Plan, Tiling
from tvis_cli.pipeline.advice import before_solving, on_bleaching, on_plan
from tvis_cli.pipeline.decisions import Decision, findings_of
from tvis_cli.pipeline.memory import BYTES_A_PAGE, PROCESS_BYTES, resident_bytes
from tvis_cli.pipeline.request import Request
from tvis_cli.pipeline.result import Progress, Run
from tvis_cli.pipeline.run import run, settle
from tvis_cli.pipeline.tiles import Tile, tiles_in
from tvis_cli.runtime.machine import free_memory, resident_memory

_MEGABYTE = 2**20
_MOST_NAMED_RANGES = 8
_DECONVOLVED = Notice(
    "deconvolved-already",
    "the file says that it was deconvolved already, so this sharpens it twice; "
    "restore the raw data instead",
)


def _check_memory(picture: Picture[Any], parts: list[Part], max_memory: int | None) -> list[Notice]:
    """Tiles shrink the solver, but a part and its result must fit whole. Returns any warning."""
    needed = max(resident_bytes(*part.layout(picture)) for part in parts)
    need = f"it needs {needed // _MEGABYTE} MB even in tiles"
    if needed - PROCESS_BYTES > free_memory():
        raise InputError(f"{need}, more than is free; crop it, or use a larger machine")
    if max_memory and needed > max_memory:
        return [Notice("over-budget", f"{need}, which is more than --max-memory")]
    return []


def _named(noun: str, numbers: set[int]) -> str:
    """A list of numbers in words, such as `pages 2, 5-9`."""
    starts = sorted(number for number in numbers if number - 1 not in numbers)
    ends = sorted(number for number in numbers if number + 1 not in numbers)
    ranges = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True)]
    if ranges[_MOST_NAMED_RANGES:]:
        ranges[_MOST_NAMED_RANGES:] = [f"... ({len(numbers)} in all)"]
    return f"{noun}{'s' if len(numbers) > 1 else ''} {', '.join(ranges)}"


def _channels_to_serve(picture: Picture[Any], request: Request) -> int:
    """How many channels the blurs must suit. If they suit each series, they are repeated."""
    given = len(request.blurs)
    return given if channel_counts(picture) == {given} else channel_count(picture)


class Settled(NamedTuple):
    """What deciding a cohort's plan leaves, wherever that was done."""

    plan: Plan
    main: Part
    findings: list[Decision]
    on_cohort: list[Notice]
    on_main: list[Notice]


class FileContext:
    def __init__(
        self, picture: Picture[Any], parts: list[Part], recipe: Recipe, notes: list[Notice]
    ) -> None:
        self.pages, self.parts, self._notes, request = Pages(picture), parts, notes, recipe.request
        self.cohorts = cohorts_in(picture, self.parts)
        self.main = cache(lambda number: self.pages.fullest(self.cohorts[number]))
        if request.is_open:
            request = request.for_subject(subject_of(self.pages, self.main(0), request))
            recipe = replace(recipe, request=request)
        self.recipe = recipe
        self.picture = self.pages.picture = with_meaning(picture, request.subject_name)
        self._number = {part: n for n, cohort in enumerate(self.cohorts) for part in cohort}
        self._drafts = request.drafts(layout_of(picture, self.cohorts))
        is_one_lens = len(request.blurs) == 1 and not request.is_3d
        self.shares_found_blur = is_one_lens and not self._drafts[0].blur.is_known
        self.noun = "volume" if request.is_3d else "page"
        self.plans: dict[int, Plan] = {}  # those that are settled, by the cohort's number
        self.findings: dict[int, list[Decision]] = {}  # in each one's fullest part
        self._tiles: dict[tuple[Shape, Tiling], list[Tile]] = {}
        self._warned: dict[Notice, set[int]] = {}  # the first pages that each warning is about

    def observation(self, part: Part, plan: DraftPlan) -> Observation:
        if not plan.only_converts:
            self.pages.refuse_mosaic(part)
        return self.pages.observation(part)

    def progress_of(self, part: Part) -> Progress | None:
        if not (progress := self.recipe.progress):
            return None
        return lambda row: progress(row._replace(plane=part.channel + row.plane))

    def _budget(self) -> int:
        held = BYTES_A_PAGE * len(self.picture.pages)
        return max((self.recipe.max_memory or free_memory() + resident_memory()) - held, 1)

    def _draft(self, number: int) -> DraftPlan:
        """The channels of one stack went through one lens, so its blur is looked for once."""
        draft = self._drafts[number]
        if not (number and self.shares_found_blur):
            return draft
        first, own = (self.pages.page(self.cohorts[n][0]) for n in (0, number))
        if first.shape != own.shape or own.stands_alone:
            return draft
        reasons = {name: self.plans[0].reasons[name] for name in ("blur", "exact_blur")}
        blur = replace(self.plans[0].blur, warnings=())
        return replace(draft, blur=blur, reasons={**draft.reasons, **reasons})

    @property
    def is_measured(self) -> bool:
        """Whether its output may need floating point to keep the values true."""
        return self.recipe.request.is_3d or self.picture.pages[0].scale.is_physical

    @property
    def may_change(self) -> bool:
        """Whether any pixel may change. It is False once every part is known to be copied."""
        return any(self.plans.get(n, draft).changes_pixels for n, draft in enumerate(self._drafts))

    def plan_for(self, part: Part) -> Plan:
        return self.plans[self._number[part]]

    def tiled_volume(self, part: Part) -> TiledVolume:
        number = self._number[part]
        plan = self.plans.get(number) or self._drafts[number]
        volume = TiledVolume(self.pages, part, plan, self._budget())
        self._drafts[number] = volume.plan  # so that its blur is drawn once
        return volume

    def tiling(self, part: Part) -> Tiling:
        return self.plan_for(part).tiling

    def is_tiled(self, part: Part) -> bool:
        return part.is_volume and self.tiling(part).tile_count > 1

    def tiles(self, part: Part) -> list[Tile]:
        header_only, plan = self.pages.header_only(part), self.plan_for(part)
        key = header_only.shape, self.tiling(part)
        if key not in self._tiles:
            self._tiles[key] = tiles_in(header_only.whole, key[1], plan.boundary)
        return self._tiles[key]

    @cached_property
    def places(self) -> dict[int, list[tuple[int, int]]]:
        """For each page, the numbers of its parts, each with the page's depth in it."""
        places: dict[int, list[tuple[int, int]]] = {}
        for number, part in enumerate(self.parts):
            for depth, page in enumerate(part.pages):
                places.setdefault(page, []).append((number, depth))
        return places

    def _settled_on_block(self, part: Part, volume: TiledVolume) -> tuple[Plan, list[Notice]]:
        """A volume that is solved in tiles has its plan decided on its fullest block."""
        tiling, draft = volume.tiling, replace(volume.plan, tiling=Tiling())
        blocks = volume.blocks(tiling)
        block = blocks[volume.fullest(blocks)]
        sample = self.pages.window(part, block)
        plan = settle(sample, for_window(draft, block), is_sample=True)
        warnings = [*before_solving(plan), *on_bleaching(plan.planes_of(sample), plan)]
        fingerprint = plan.fingerprint._replace(shape=(*volume.shape, part.width))
        plan = replace(plan, mask=draft.mask, boundary=draft.boundary, tiling=tiling)
        plan = plan.because("measured", "it does not fit in memory", "tiles")
        return replace(plan, fingerprint=fingerprint), warnings

    def settled(self, number: int, only_plan: bool = False) -> tuple[Plan, Run | None, Settled]:
        """A cohort's plan, and the run on its fullest part if that was solved on the way.

        Nothing changes here until `adopt` is called, so a worker can do it.
        """
        part, draft, solved = self.main(number), self._draft(number), None
        volume = self.tiled_volume(part) if part.is_volume else None
        budget = None if volume else self._budget()
        if volume:
            draft = replace(volume.plan, tiling=Tiling())
            draft = draft.because("measured", "it fits in memory", "tiles")
        if volume and volume.tiling.tile_count > 1:
            plan, on_main = self._settled_on_block(part, volume)
        elif only_plan:
            plan = settle(self.observation(part, draft), draft, budget)
            on_main = list(before_solving(plan))
        else:
            solved = run(self.observation(part, draft), draft, budget, self.progress_of(part))
            plan, on_main = solved.plan, list(solved.warnings)
        assert plan.survey
        on_cohort = [*on_plan(plan), *(volume.warnings(volume.tiling) if volume else ())]
        findings = findings_of(plan.survey)
        return plan, solved, Settled(plan.for_other_pictures(), part, findings, on_cohort, on_main)

    def adopt(self, number: int, settled: Settled) -> None:
        self.plans[number], self.findings[number] = settled.plan, settled.findings
        for part in self.cohorts[number]:
            self.add_warnings(part, settled.on_cohort)
        self.add_warnings(settled.main, settled.on_main)

    def add_warnings(self, part: Part, warnings: Iterable[Notice]) -> None:
        for warning in warnings:
            self._warned.setdefault(warning, set()).add(part.pages[0])

    def settle(self, number: int) -> Plan:
        """Decides a cohort's plan in this process, without carrying it out."""
        plan, _, settled = self.settled(number, only_plan=True)
        self.adopt(number, settled)
        return plan

    @property
    def placed_plans(self) -> list[tuple[Place, Plan]]:
        return [(cohort[0].place, self.plans[n]) for n, cohort in enumerate(self.cohorts)]

    @property
    def warnings(self) -> list[Notice]:
        """All so far. One that holds for only some pages or volumes names them."""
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
                else Notice(
                    warning.code,
                    f"{_named(self.noun, {numbers[page] for page in pages})}: {warning.message}",
                )
                for warning, pages in self._warned.items()
            ]
        )


def _context_of(picture: Picture[Any], recipe: Recipe) -> FileContext:
    request = for_any_stack(picture, recipe.request)
    picture = (as_volumes if request.is_3d else as_sections)(picture)
    request, notes = request.for_channels(_channels_to_serve(picture, request))
    parts = parts_of(picture, request.is_3d, request.splits_channels)
    if request.is_3d:
        notes += on_oblong_pixels(picture)
    else:
        notes += _check_memory(picture, parts, recipe.max_memory)
    notes += on_unmodelled_microscopes(picture, request)
    return FileContext(picture, parts, replace(recipe, request=request), notes)


@contextmanager
def open_context(path: str, recipe: Recipe) -> Iterator[FileContext]:
    """Opens a file. Any fault inside the `with` block gets the file's name."""
    with (
        while_working_on(path),
        open_picture(path, recipe.max_pixels, recipe.series, recipe.max_memory) as picture,
    ):
        request = for_any_map(picture, path, recipe.request)
        context = _context_of(picture, replace(recipe, request=request))
        try:
            yield context
        finally:
            context.pages.forget()
