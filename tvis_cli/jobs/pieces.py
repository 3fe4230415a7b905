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
from tvis_cli.jobs.context import FileContext, Settled
from tvis_cli.jobs.executor import Executor
from tvis_cli.jobs.parts import Part
from tvis_cli.jobs.rounding import rounding_biases
from tvis_cli.jobs.storing import RestoredPage, range_of
from tvis_cli.jobs.volume_tiles import for_window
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


class Summary(NamedTuple):
    history: list[Iteration]
    converged: bool
    warnings: tuple[Notice, ...]
    # These two are measured only for a measurement, whose output's depth depends on them.
    range: tuple[float, float] = (0.0, 0.0)
    is_biased: bool = False  # if it is rounded as its input was


class _Piece(NamedTuple):
    part: int
    tile: int = 0
    levels: Levels | None = None  # of its volume, if that is tiled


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


def _kept(context: FileContext, spool: Spool, piece: _Piece, solved: Run) -> Summary:
    spool.save(piece, solved.image)
    summary = Summary(solved.history, solved.converged, solved.warnings)
    if not context.is_measured:
        return summary
    page = context.pages.page(context.parts[piece.part])
    is_biased = page.scale.is_physical and rounding_biases(solved.image, page.storage)
    return summary._replace(range=range_of(page, solved.image), is_biased=is_biased)


def _settle(context: FileContext, spool: Spool, cohort: int) -> tuple[Settled, Summary | None]:
    _, solved, settled = context.settled(cohort)
    piece = _Piece(context.parts.index(settled.main))
    return settled, _kept(context, spool, piece, solved) if solved else None


def _levels(context: FileContext, _: None, block: tuple[int, Window]) -> Levels | None:
    part, window = context.parts[block[0]], block[1]
    plan = for_window(context.plan_for(part), window)
    return levels_of(context.pages.window(part, window), plan)


def _run_on_tile(context: FileContext, part: Part, tile: Tile, plan: Plan, levels: Levels) -> Run:
    observation = replace(context.pages.window(part, tile.source), whole_levels=levels)
    draft = for_window(plan, tile.source)
    if draft.mask is not None and draft.mask.all():  # there is nothing to fill it in from
        solved = Run(plan=plan, image=observation.pixels.astype(observation.working_dtype))
    else:
        solved = run(observation, draft, progress=context.progress_of(part))
    return replace(solved, image=solved.image[tile.keep])


def _restore(context: FileContext, spool: Spool, piece: _Piece) -> Summary:
    part = context.parts[piece.part]
    plan = context.plan_for(part)
    if piece.levels:
        solved = _run_on_tile(context, part, context.tiles(part)[piece.tile], plan, piece.levels)
    else:
        solved = run(context.observation(part, plan), plan, progress=context.progress_of(part))
    return _kept(context, spool, piece, solved)


def _together(summaries: list[Summary]) -> Summary:
    lows, highs = zip(*(summary.range for summary in summaries), strict=True)
    histories = [summary.history for summary in summaries if summary.history]
    return Summary(
        summed(histories) if histories[1:] else histories[0] if histories else [],
        all(summary.converged for summary in summaries),
        tuple(warning for summary in summaries for warning in summary.warnings),
        (min(lows), max(highs)),
        any(summary.is_biased for summary in summaries),
    )


def _settle_all(executor: Executor, spool: Spool) -> dict[int, list[Summary]]:
    """Decides every plan. Returns the summaries of the parts that were solved on the way."""
    context, summaries = executor.context, {}
    cohorts = list(range(len(context.cohorts)))
    first = cohorts[: 1 if context.shares_found_blur else None]
    for wave in filter(None, (first, cohorts[len(first) :])):
        with stage("", wave[0] / len(cohorts), (wave[-1] + 1) / len(cohorts)):
            answers = executor.each(_settle, spool, wave, "plan")
        for cohort, (settled, summary) in zip(wave, answers, strict=True):
            context.adopt(cohort, settled)
            if summary:
                summaries[context.parts.index(settled.main)] = [summary]
    return summaries


def _levels_of_tiled_parts(executor: Executor) -> dict[int, Levels]:
    context = executor.context
    found = {n: list[Levels]() for n, part in enumerate(context.parts) if context.is_tiled(part)}
    blocks = [
        (number, block)
        for number in found
        for block in context.tiled_volume(context.parts[number]).blocks(
            context.tiling(context.parts[number])
        )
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


def restore_pieces(executor: Executor, spool: Spool) -> list[Summary]:
    """Fills the spool, and returns a summary for each part."""
    context = executor.context
    first = context.parts[0]
    tiles = context.tiled_volume(first).tiling.tile_count if first.is_volume else 1
    # Deciding takes about as long as solving.
    share = (
        len(context.cohorts)
        * (1 + (tiles == 1))
        / (len(context.cohorts) + tiles * len(context.parts))
    )
    with stage("", 0, share):
        summaries = _settle_all(executor, spool)
    if executor.workers and first.is_volume:
        needs = (
            context.tiled_volume(part).bytes_for(context.tiling(part))
            for part, *_ in context.cohorts
        )
        executor.workers.limit_to(max(needs))
    with stage("", share, 1):
        with stage("", 0, _MEASURING_SHARE):
            levels = _levels_of_tiled_parts(executor)
        pieces = [
            _Piece(number, tile, levels.get(number))
            for number, part in enumerate(context.parts)
            if number not in summaries
            for tile in range(len(context.tiles(part)) if number in levels else 1)
        ]
        with stage("", _MEASURING_SHARE, 1):
            answers = executor.each(_restore, spool, pieces, "tile" if levels else context.noun)
    for piece, summary in zip(pieces, answers, strict=True):
        summaries.setdefault(piece.part, []).append(summary)
    whole = [_together(summaries[number]) for number in range(len(context.parts))]
    for part, summary in zip(context.parts, whole, strict=True):
        context.add_warnings(part, summary.warnings)
    return whole


def _plane(context: FileContext, spool: Spool, number: int, depth: int) -> Array:
    part = context.parts[number]
    if not context.is_tiled(part):
        return spool.load(number, depth=depth if part.is_volume else None)
    page = context.pages.page(part)
    plane = np.empty((*page.upright_shape[:2], 1), working_dtype(page.storage.dtype))
    for index, tile in enumerate(context.tiles(part)):
        deep, *across = tile.core
        if deep.start <= depth < deep.stop:
            plane[tuple(across)] = spool.load(number, index, depth - deep.start)
    return plane


def spooled_part(context: FileContext, spool: Spool, number: int) -> Array:
    if not context.is_tiled(context.parts[number]):
        return spool.load(number)
    return np.array(
        [_plane(context, spool, number, n) for n in range(len(context.parts[number].pages))]
    )


def spooled_page(context: FileContext, spool: Spool, index: int) -> RestoredPage:
    planes = [_plane(context, spool, *place) for place in context.places.get(index, ())]
    planes = planes or [np.empty((*context.picture.pages[index].upright_shape[:2], 0))]
    colours = np.concatenate(planes, axis=2) if planes[1:] else planes[0]
    return RestoredPage(colours, context.pages.passing_through(index))


def spooled_pages(context: FileContext, spool: Spool) -> Iterator[RestoredPage]:
    return (spooled_page(context, spool, index) for index in range(len(context.picture.pages)))


def before_and_after(context: FileContext, spool: Spool, number: int) -> tuple[Array, Array]:
    """The input and the result of a part, or of its tile with most contrast."""
    part = context.parts[number]
    if not context.is_tiled(part):
        return context.pages.observation(part).pixels, spool.load(number)
    cores = [tile.core for tile in context.tiles(part)]
    fullest = context.tiled_volume(part).fullest(cores)
    return context.pages.window(part, cores[fullest]).pixels, spool.load(number, fullest)
