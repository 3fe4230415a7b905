"""Carry out a plan: every plane of every tile."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import Units, normalised
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.photometry import with_true_light
from tvis_cli.pipeline.plan import Plan, problem_for
from tvis_cli.pipeline.refine import refined
from tvis_cli.pipeline.result import Iteration, Progress
from tvis_cli.pipeline.stopping import photograph_tolerance, share_done
from tvis_cli.pipeline.tiles import Tile
from tvis_cli.runtime.stages import one_of, reached, stage
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.methods import solver_for
from tvis_cli.solvers.outcome import Controls, Solution, Step, unreported
from tvis_cli.solvers.refine.rounds import Refiner

_SOLVING_SHARE = {"none": 1.0, "fast": 0.6, "best": 0.3}


@dataclass(frozen=True, kw_only=True)
class Solved:
    light: Array | None  # the input's channels, on the scale of lambda; None if nothing was to do
    history: list[Iteration]
    converged: bool = True
    excess: float = 0.0  # of the objective over its minimum, where a method measures that
    is_wild: bool = False
    highlights_ring: bool = False
    unclipped: bool = False  # whether --clipped had to be added
    backed_off: bool = False  # whether lambda had to be raised


@dataclass(kw_only=True)
class _Run:
    canvas: Canvas
    plan: Plan
    progress: Progress | None
    tiled: bool
    histories: dict[int, list[list[Iteration]]] = field(default_factory=dict)
    converged: bool = True
    excess: float = 0.0
    # Colour differences are faint, and need settling only as far as the brightness beside them.
    reference_contrast: float = 0.0
    refiner: Refiner | None = None

    def _controls(self, index: int, contrast: float, reference: float) -> Controls:
        """For a plane of that `contrast`, whose steps are judged by the `reference` contrast."""
        settings = self.canvas.settings
        sigma = self.plan.planes[0 if self.canvas.is_opponent else index].noise_sigma
        enough = photograph_tolerance(self.canvas, self.plan.kernel, sigma / reference, index)
        looser = 1.0 if settings.method == "tvis" else reference / contrast
        return Controls(
            tol=settings.effective_tol * looser,
            photograph_tol=enough * looser,
            max_iter=settings.effective_max_iter,
            accelerate=settings.accelerate or "none",
            wavelet=settings.effective_wavelet or "",
        )

    def _problem(self, tile: Tile, index: int, values: Array | None = None) -> Problem:
        plan = self.plan
        problem = problem_for(self.canvas, plan.kernel, plan.planes[index], tile.source, index)
        if values is not None:
            problem = replace(problem, observed=values)
        # A tile of a periodic image is not periodic itself.
        wraps_falsely = self.tiled and problem.boundary == "periodic"
        return replace(problem, boundary="open") if wraps_falsely else problem

    def _solve(self, index: int, problem: Problem) -> Array:
        lam, dtype = problem.lam, problem.observed.dtype
        started, history = time.perf_counter(), list[Iteration]()
        self.histories.setdefault(index, []).append(history)
        problem, units = normalised(problem)
        reference = max(units.contrast, self.reference_contrast if index else 0.0)
        if index == 0 and self.canvas.is_opponent:
            self.reference_contrast = units.contrast

        controls = self._controls(index, units.contrast, reference)

        def report(step: Step) -> None:
            fidelity = step.fidelity * units.contrast**units.misfit_power
            tv, change = step.tv * units.contrast, step.change * units.contrast / reference
            history.append(
                Iteration(
                    plane=index,
                    iteration=len(history) + 1,
                    seconds=time.perf_counter() - started,
                    lam=lam,
                    objective=fidelity + lam * tv,
                    fidelity=fidelity,
                    tv=tv,
                    change=change,
                )
            )
            reached(share_done(step, len(history), controls))
            if self.progress:
                self.progress(history[-1])

        settings = self.canvas.settings
        with stage("", 0, _SOLVING_SHARE[settings.refine]):
            solution = solver_for(settings.method)(problem, controls, report)
        self.converged &= solution.converged
        self.excess = max(self.excess, solution.excess or 0.0)
        return units.restored(self._improved(index, problem, units, solution).picture, dtype)

    def _improved(self, index: int, problem: Problem, units: Units, solution: Solution) -> Solution:
        """What follows the solve, and needs its whole frame."""
        if solution.frame.kept_light < 1:  # back to the scale of the kernel before it was cut
            dark = solution.frame.spread(problem.dark)
            solution.estimate[...] = dark + (solution.estimate - dark) / solution.frame.kept_light
        if self.canvas.skies and problem.noise != "impulse":
            sky = self.canvas.skies[index]
            return with_true_light(problem, solution, sky.cell, sky.noise / units.contrast)
        if self.refiner and self.plan.strengths and (strength := self.plan.strengths[index]):
            with stage("refining", _SOLVING_SHARE[self.canvas.settings.refine], 1):
                return refined(self.refiner, problem, units, solution, strength)
        return solution

    def _unclipped_channels(self, tile: Tile) -> Array:
        """Clipping happens to R, G and B, so each is first solved alone to learn how bright its
        clipped pixels really were."""
        alone = replace(self.canvas, is_rgb=False)
        channels = np.stack([alone.plane(tile.source, index) for index in range(3)])
        for index, values in enumerate(channels):
            clipped = self.canvas.clipped(self.canvas.pixels[(*tile.source, index)])
            if clipped.any():
                problem, units = normalised(
                    replace(self._problem(tile, 0, values), clipped=clipped)
                )
                controls = self._controls(0, units.contrast, units.contrast)
                solution = solver_for("split")(problem, controls, unreported)
                blurred = units.restored(solution.frame.blur(solution.estimate), values.dtype)
                np.maximum(values, blurred, out=values, where=clipped)
        return channels

    def restore_tile(self, tile: Tile, image: Array) -> None:
        canvas, clips = self.canvas, self.canvas.settings.clipped
        if canvas.kept is not None and canvas.kept[tile.core].all():
            return
        unwanted = None
        if canvas.kept is not None and canvas.kept[tile.source].any():
            unwanted = canvas.kept[tile.source]
        unclipped = self._unclipped_channels(tile) if clips and canvas.is_opponent else None

        def problem(index: int) -> Problem:
            if unclipped is not None:
                weights = canvas.mixing[index].astype(unclipped.dtype)
                return self._problem(tile, index, np.tensordot(weights, unclipped, 1))
            plain = self._problem(tile, index)
            clipped = canvas.clipped(canvas.pixels[(*tile.source, index)]) if clips else None
            return replace(plain, clipped=clipped)

        for index, weights in enumerate(canvas.mixing):
            if self.plan.strengths and not (index and canvas.is_opponent):
                self.refiner = Refiner(canvas.settings.refine)
            with one_of("plane", index, canvas.plane_count):
                restored = self._solve(index, replace(problem(index), unwanted=unwanted))[tile.keep]
            _add_to_channels(image[tile.core], restored, weights)


def _add_to_channels(image: Array, plane: Array, weights: Array) -> None:
    def work(band: slice) -> None:
        for channel in np.flatnonzero(weights):
            image[band, ..., channel] += plane[band] * float(weights[channel])

    run_all(work, bands(len(plane), plane[0].size))


def _summed(tiles: list[list[Iteration]]) -> list[Iteration]:
    """One curve for a plane. A tile that has stopped keeps its last values."""
    rows = []
    longest = max(tiles, key=len)
    for step, row in enumerate(longest):
        parts = [history[min(step, len(history) - 1)] for history in tiles]
        names = ("seconds", "objective", "fidelity", "tv")
        sums = {name: sum(getattr(part, name) for part in parts) for name in names}
        rows.append(row._replace(change=max(part.change for part in parts), **sums))
    return rows


def _has_nothing_to_do(canvas: Canvas, plan: Plan) -> bool:
    if plan.kernel.size > 1 or canvas.mask is not None or any(plane.lam for plane in plan.planes):
        return False
    # A given lambda of 0 asks for the pixels as they are, holes and all.
    keeps_holes = bool(canvas.settings.given_lambdas)
    return keeps_holes or not canvas.storage.is_float or bool(np.isfinite(canvas.pixels).all())


def solved(canvas: Canvas, plan: Plan, tiles: list[Tile], progress: Progress | None) -> Solved:
    if _has_nothing_to_do(canvas, plan):
        return Solved(light=None, history=[])
    run = _Run(canvas=canvas, plan=plan, progress=progress, tiled=len(tiles) > 1)
    light = np.zeros(canvas.pixels.shape, canvas.working_dtype)
    for number, tile in enumerate(tiles):
        with one_of("tile", number, len(tiles)):
            run.restore_tile(tile, light)
    history = [row for tiles in run.histories.values() for row in _summed(tiles)]
    return Solved(light=light, history=history, converged=run.converged, excess=run.excess)
