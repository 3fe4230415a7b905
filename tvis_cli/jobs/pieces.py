"""One file as independent pieces: its pages, its volumes, or the tiles of those.

Each piece's result waits in a spool, since the output's type and the order of its pages are known
only at the end. Any worker may do any piece, and may do it twice.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.files.faults import while_writing
from tvis_cli.files.scratch import save_array
from tvis_cli.jobs.dividing import for_window
from tvis_cli.jobs.executor import Executor
from tvis_cli.jobs.parts import Part
from tvis_cli.jobs.rounding import rounding_biases
from tvis_cli.jobs.runs import Runs, Settled
from tvis_cli.jobs.storing import Processed, range_of
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.observation import Levels
from tvis_cli.model.plan import Plan
from tvis_cli.model.samples import working_dtype
from tvis_cli.pipeline.apply import summed
from tvis_cli.pipeline.decide import levels_of
from tvis_cli.pipeline.result import Iteration, Run
from tvis_cli.pipeline.run import run
from tvis_cli.pipeline.tiles import Tile
from tvis_cli.runtime.stages import stage

_MEASURING_SHARE = 0.03


class Report(NamedTuple):
    history: list[Iteration]
    converged: bool
    warnings: tuple[Notice, ...]
    # These two are measured only for a measurement, whose output's depth depends on them.
    range: tuple[float, float] = (0.0, 0.0)
    is_biased: bool = False  # if it is rounded as its input was


class _Piece(NamedTuple):
    part: int
    tile: int = 0
    levels: Levels | None = None  # of its volume, if that is divided


@dataclass(frozen=True)
class Spool:
    """Where results wait to be written: in a folder, or else in memory."""

    folder: Path | None
    output: str  # which a full disk is said of
    _held: dict[tuple[int, int], Array] = field(default_factory=dict)

    def save(self, piece: _Piece, image: Array) -> None:
        if not self.folder:
            self._held[piece.part, piece.tile] = image
            return
        final = self.folder / f"{piece.part}-{piece.tile}.npy"
        temporary = final.with_suffix(f".{os.urandom(4).hex()}")
        with while_writing(self.output):
            with temporary.open("wb") as stream:
                save_array(stream, image)
            temporary.replace(final)

    def load(self, part: int, tile: int = 0, depth: int | None = None) -> Array:
        """A result, or one plane of it. Only what is asked for is read."""
        if not self.folder:
            held = self._held[part, tile]
            return held if depth is None else held[depth]
        mapped = np.load(self.folder / f"{part}-{tile}.npy", mmap_mode="r")
        return np.array(mapped if depth is None else mapped[depth])


def _kept(runs: Runs, spool: Spool, piece: _Piece, solved: Run) -> Report:
    spool.save(piece, solved.image)
    report = Report(solved.history, solved.converged, solved.warnings)
    if not runs.is_measured:
        return report
    page = runs.pages.page(runs.parts[piece.part])
    is_biased = page.scale.is_physical and rounding_biases(solved.image, page.storage)
    return report._replace(range=range_of(page, solved.image), is_biased=is_biased)


def _settle(runs: Runs, spool: Spool, cohort: int) -> tuple[Settled, Report | None]:
    _, solved, settled = runs.settled(cohort)
    piece = _Piece(runs.parts.index(settled.main))
    return settled, _kept(runs, spool, piece, solved) if solved else None


def _levels(runs: Runs, _: None, block: tuple[int, Window]) -> Levels | None:
    part, window = runs.parts[block[0]], block[1]
    plan = for_window(runs.plan_for(part), window)
    return levels_of(runs.pages.window(part, window), plan)


def _run_on_tile(runs: Runs, part: Part, tile: Tile, plan: Plan, levels: Levels) -> Run:
    observation = replace(runs.pages.window(part, tile.source), whole_levels=levels)
    draft = for_window(plan, tile.source)
    if draft.mask is not None and draft.mask.all():  # there is nothing to fill it in from
        solved = Run(plan=plan, image=observation.pixels.astype(observation.working_dtype))
    else:
        solved = run(observation, draft, progress=runs.progress_of(part))
    return replace(solved, image=solved.image[tile.keep])


def _restore(runs: Runs, spool: Spool, piece: _Piece) -> Report:
    part = runs.parts[piece.part]
    plan = runs.plan_for(part)
    if piece.levels:
        solved = _run_on_tile(runs, part, runs.tiles(part)[piece.tile], plan, piece.levels)
    else:
        solved = run(runs.observation(part, plan), plan, progress=runs.progress_of(part))
    return _kept(runs, spool, piece, solved)


def _together(reports: list[Report]) -> Report:
    lows, highs = zip(*(report.range for report in reports), strict=True)
    histories = [report.history for report in reports if report.history]
    return Report(
        summed(histories) if histories[1:] else histories[0] if histories else [],
        all(report.converged for report in reports),
        tuple(warning for report in reports for warning in report.warnings),
        (min(lows), max(highs)),
        any(report.is_biased for report in reports),
    )


def _settle_all(executor: Executor, spool: Spool) -> dict[int, list[Report]]:
    """Returns the reports of the parts that were solved on the way."""
    runs, reports = executor.runs, {}
    cohorts = list(range(len(runs.cohorts)))
    first = cohorts[: 1 if runs.shares_found_blur else None]
    for wave in filter(None, (first, cohorts[len(first) :])):
        with stage("", wave[0] / len(cohorts), (wave[-1] + 1) / len(cohorts)):
            answers = executor.each(_settle, spool, wave, "plan")
        for cohort, (settled, report) in zip(wave, answers, strict=True):
            runs.adopt(cohort, settled)
            if report:
                reports[runs.parts.index(settled.main)] = [report]
    return reports


def _levels_of_divided_parts(executor: Executor) -> dict[int, Levels]:
    runs = executor.runs
    found = {n: list[Levels]() for n, part in enumerate(runs.parts) if runs.is_divided(part)}
    blocks = [
        (number, block)
        for number in found
        for block in runs.division(runs.parts[number]).blocks(runs.tiling(runs.parts[number]))
    ]
    for (number, _), levels in zip(
        blocks, executor.each(_levels, None, blocks, "block"), strict=True
    ):
        found[number] += [levels] if levels else []
    return {
        number: Levels(min(one.floor for one in own), max(one.peak for one in own))
        if own
        else Levels(0, 0)
        for number, own in found.items()
    }


def restore_pieces(executor: Executor, spool: Spool) -> list[Report]:
    """Fills the spool, and returns a report for each part."""
    runs = executor.runs
    first = runs.parts[0]
    tiles = runs.division(first).tiling.tile_count if first.is_volume else 1
    # Deciding takes about as long as solving.
    share = len(runs.cohorts) * (1 + (tiles == 1)) / (len(runs.cohorts) + tiles * len(runs.parts))
    with stage("", 0, share):
        reports = _settle_all(executor, spool)
    if executor.workers and first.is_volume:
        needs = (runs.division(part).bytes_for(runs.tiling(part)) for part, *_ in runs.cohorts)
        executor.workers.limit_to(max(needs))
    with stage("", share, 1):
        with stage("", 0, _MEASURING_SHARE):
            levels = _levels_of_divided_parts(executor)
        pieces = [
            _Piece(number, tile, levels.get(number))
            for number, part in enumerate(runs.parts)
            if number not in reports
            for tile in range(len(runs.tiles(part)) if number in levels else 1)
        ]
        with stage("", _MEASURING_SHARE, 1):
            answers = executor.each(_restore, spool, pieces, "tile" if levels else runs.noun)
    for piece, report in zip(pieces, answers, strict=True):
        reports.setdefault(piece.part, []).append(report)
    whole = [_together(reports[number]) for number in range(len(runs.parts))]
    for part, report in zip(runs.parts, whole, strict=True):
        runs.hear(part, report.warnings)
    return whole


def _plane(runs: Runs, spool: Spool, number: int, depth: int) -> Array:
    part = runs.parts[number]
    if not runs.is_divided(part):
        return spool.load(number, depth=depth if part.is_volume else None)
    page = runs.pages.page(part)
    plane = np.empty((*page.upright_shape[:2], 1), working_dtype(page.storage.dtype))
    for index, tile in enumerate(runs.tiles(part)):
        deep, *across = tile.core
        if deep.start <= depth < deep.stop:
            plane[tuple(across)] = spool.load(number, index, depth - deep.start)
    return plane


def spooled_part(runs: Runs, spool: Spool, number: int) -> Array:
    if not runs.is_divided(runs.parts[number]):
        return spool.load(number)
    return np.array([_plane(runs, spool, number, n) for n in range(len(runs.parts[number].pages))])


def spooled_page(runs: Runs, spool: Spool, index: int) -> Processed:
    planes = [_plane(runs, spool, *place) for place in runs.places.get(index, ())]
    planes = planes or [np.empty((*runs.picture.pages[index].upright_shape[:2], 0))]
    colours = np.concatenate(planes, axis=2) if planes[1:] else planes[0]
    return Processed(colours, runs.pages.passing_through(index))


def spooled_pages(runs: Runs, spool: Spool) -> Iterator[Processed]:
    return (spooled_page(runs, spool, index) for index in range(len(runs.picture.pages)))


def before_and_after(runs: Runs, spool: Spool, number: int) -> tuple[Array, Array]:
    """Of a part, or of its fullest tile."""
    part = runs.parts[number]
    if not runs.is_divided(part):
        return runs.pages.observation(part).pixels, spool.load(number)
    cores = [tile.core for tile in runs.tiles(part)]
    fullest = runs.division(part).fullest(cores)
    return runs.pages.window(part, cores[fullest]).pixels, spool.load(number, fullest)
