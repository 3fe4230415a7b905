"""Carry out a plan, on every plane of every tile. Nothing is estimated here."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.plan import Plan
from tvis_cli.model.planes import Planes
from tvis_cli.model.posing import problem_for
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import Units, normalised
from tvis_cli.pipeline.finish import finished
from tvis_cli.pipeline.fringes import add_to_channels, calm_fringes
from tvis_cli.pipeline.photometry import restore_light
from tvis_cli.pipeline.refining import UNMIXING, ThroughCurve, refined
from tvis_cli.pipeline.result import Iteration, Progress, Run
from tvis_cli.pipeline.stopping import controls_for, share_done
from tvis_cli.pipeline.tiles import Tile, tiles_of
from tvis_cli.runtime.stages import one_of, reached, stage
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.methods import Controls, Solution, Step, solver_for, unreported
from tvis_cli.solvers.refine.rounds import Refiner

_GREEN_FIRST = (1, 0, 2)  # it has least noise, and so is the best lead for the others
_SOLVING_SHARE = {"none": 1.0, "fast": 0.6, "best": 0.3}


@dataclass(kw_only=True)
class _Solving:
    planes: Planes
    plan: Plan
    progress: Progress | None
    tiled: bool
    histories: dict[int, list[list[Iteration]]] = field(default_factory=dict)
    converged: bool = True
    excess: float = 0.0
    # Colour differences are faint, and need settling only as far as the brightness beside them.
    reference_contrast: float = 0.0
    refiner: Refiner | None = None
    window: Window = ()  # of the tile at hand

    def _controls(
        self, problem: Problem, index: int, contrast: float, reference: float
    ) -> Controls:
        """For a plane of that `contrast`, whose steps are judged by the `reference` contrast."""
        noise = self.plan.camera.planes[0 if self.planes.is_opponent else index].sigma / reference
        return controls_for(self.plan, index, noise, reference / contrast, problem.lead is not None)

    def _problem(self, tile: Tile, index: int, values: Array | None = None) -> Problem:
        kernel = self.plan.blur.taps_in(tile.cell, index)
        problem = problem_for(self.planes, self.plan, tile.source, index, kernel)
        problem = replace(problem, peak=self.planes.survey.peak, overlap=self.plan.tiling.overlap)
        if values is not None:
            problem = replace(problem, observed=values)
        # A tile of a periodic image is not periodic itself.
        wraps_falsely = self.tiled and problem.boundary == "periodic"
        return replace(problem, boundary="open") if wraps_falsely else problem

    def _solve(self, index: int, problem: Problem, units: Units) -> Solution:
        """`problem` is normalised."""
        lam = self.plan.lams[index]
        started, history = time.perf_counter(), list[Iteration]()
        self.histories.setdefault(index, []).append(history)
        reference = max(units.contrast, self.reference_contrast if index else 0.0)
        if index == 0 and self.planes.is_opponent:
            self.reference_contrast = units.contrast

        controls = self._controls(problem, index, units.contrast, reference)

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

        solution = solver_for(self.plan.solver.method)(problem, controls, report)
        self.converged &= solution.converged
        self.excess = max(self.excess, solution.excess or 0.0)
        return solution

    def _restored(self, index: int, problem_of: Callable[[int], Problem]) -> Array:
        """The problem is made here, so that only its normalised copy is held during the solve."""
        dtype = self.planes.observation.working_dtype
        problem, units = normalised(problem_of(index))
        with stage("", 0, _SOLVING_SHARE[self.plan.refine]):
            solution = self._solve(index, problem, units)
        return units.restored(self._improved(index, problem, units, solution).picture, dtype)

    def _through_curve(self, problem_of: Callable[[int], Problem]) -> Iterator[tuple[Array, Array]]:
        """Planes of a colour picture, each with its weights in the channels."""
        strength = self.plan.strengths[1] if self.plan.strengths else None
        share, waiting, lead = _SOLVING_SHARE[self.plan.refine], ThroughCurve(), None
        unit_of_lead = 1.0
        for number, index in enumerate(_GREEN_FIRST):
            problem, units = normalised(problem_of(index))
            if lead is not None:
                lead *= unit_of_lead / units.contrast
            with stage("", 0, share), one_of("plane", number, 3):
                solution = self._solve(index, replace(problem, lead=lead), units)
            if lead is None:
                lead = solution.frame.first_guess(problem.observed)
                np.subtract(solution.estimate, lead, out=lead)
            unit_of_lead = units.contrast
            if strength:
                waiting.add(index, problem, units, solution)
            else:
                yield units.restored(solution.picture, solution.picture.dtype), np.eye(3)[index]
            del problem, solution
        del lead
        if strength:
            with stage("refining", share, 1):
                planes = waiting.refined(self.plan.refine, strength)
            yield from zip(planes, UNMIXING, strict=True)

    def _one_by_one(self, problem_of: Callable[[int], Problem]) -> Iterator[tuple[Array, Array]]:
        for index, weights in enumerate(self.planes.mixing):
            if self.plan.strengths and not (index and self.planes.is_opponent):
                self.refiner = Refiner(self.plan.refine)
            with one_of("plane", index, self.planes.count):
                restored = self._restored(index, problem_of)
            yield restored, weights
            del restored

    def _improved(self, index: int, problem: Problem, units: Units, solution: Solution) -> Solution:
        """The steps after the solve that need its whole frame: photometry, or the second stage."""
        if solution.frame.kept_light < 1:  # back to the scale of the kernel before it was cut
            dark = solution.frame.spread(problem.dark)
            solution.estimate[...] = dark + (solution.estimate - dark) / solution.frame.kept_light
        if self.planes.survey.skies and not self.plan.camera.has_impulses:
            restore_light(
                problem,
                solution,
                self.planes.survey.skies[index].cropped(self.window),
                units.contrast,
            )
        elif self.refiner and self.plan.strengths and (strength := self.plan.strengths[index]):
            with stage("refining", _SOLVING_SHARE[self.plan.refine], 1):
                return refined(self.refiner, problem, units, solution, strength)
        return solution

    def _unclipped_channels(self, tile: Tile) -> Array:
        """Clipping happens to R, G and B, so each is first solved alone to learn how bright its
        clipped pixels really were."""
        alone = replace(self.planes, is_opponent=False)
        channels = np.stack([alone.plane(tile.source, index) for index in range(3)])
        for index, values in enumerate(channels):
            clipped = self.planes.saturated(self.planes.pixels[(*tile.source, index)])
            if clipped.any():
                problem, units = normalised(
                    replace(self._problem(tile, 0, values), clipped=clipped)
                )
                controls = self._controls(problem, 0, units.contrast, units.contrast)
                solution = solver_for("split")(problem, controls, unreported)
                blurred = units.restored(solution.frame.blur(solution.estimate), values.dtype)
                np.maximum(values, blurred, out=values, where=clipped)
        return channels

    def restore_tile(self, tile: Tile, image: Array) -> None:
        planes, clips = self.planes, self.plan.camera.clipped
        self.window = tuple(slice(start, None) for start in tile.corner)
        margins = planes.survey.margins
        if margins is not None and margins[tile.core].all():
            return
        unwanted = None
        if margins is not None and margins[tile.source].any():
            unwanted = margins[tile.source]
        unclipped = self._unclipped_channels(tile) if clips and planes.is_opponent else None

        def problem(index: int) -> Problem:
            if unclipped is not None:
                weights = planes.mixing[index].astype(unclipped.dtype)
                mixed = self._problem(tile, index, np.tensordot(weights, unclipped, 1))
                return replace(mixed, unwanted=unwanted)
            plain = self._problem(tile, index)
            clipped = planes.saturated(planes.pixels[(*tile.source, index)]) if clips else None
            return replace(plain, clipped=clipped, unwanted=unwanted)

        is_led = self.plan.has_alike_colours and planes.observation.is_rgb
        for restored, weights in (self._through_curve if is_led else self._one_by_one)(problem):
            restored = restored[tile.keep]
            if tile.shares:
                restored = restored * np.outer(*tile.shares)
            add_to_channels(image[tile.core], restored, weights)
            del restored


def summed(tiles: list[list[Iteration]]) -> list[Iteration]:
    """The tiles' logs as one. A tile that has stopped keeps its last values."""
    rows = []
    longest = max(tiles, key=len)
    for step, row in enumerate(longest):
        parts = [history[min(step, len(history) - 1)] for history in tiles]
        names = ("seconds", "objective", "fidelity", "tv")
        sums = {name: sum(getattr(part, name) for part in parts) for name in names}
        rows.append(row._replace(change=max(part.change for part in parts), **sums))
    return rows


def _has_nothing_to_do(planes: Planes, plan: Plan) -> bool:
    if planes.survey.margins is not None and planes.survey.margins.all():  # a crop may be so
        return True
    if plan.kernel.size > 1 or plan.mask is not None or any(plan.lams):
        return False
    return plan.keeps_holes or bool(np.isfinite(planes.pixels).all())


def apply(planes: Planes, plan: Plan, progress: Progress | None = None) -> Run:
    dtype = planes.observation.working_dtype
    if _has_nothing_to_do(planes, plan):
        image = np.empty(planes.pixels.shape, dtype)
        run_all(
            lambda at: np.copyto(image[at], planes.pixels[at]), bands(len(image), image[0].size)
        )
        return Run(plan=plan, image=np.maximum(image, 0) if plan.nonnegative else image)
    tiles = tiles_of(planes, plan, by_cell=plan.blur.varies)
    solving = _Solving(planes=planes, plan=plan, progress=progress, tiled=len(tiles) > 1)
    light = np.zeros(planes.pixels.shape, dtype)
    for number, tile in enumerate(tiles):
        with one_of("tile", number, len(tiles)):
            solving.restore_tile(tile, light)
    if plan.treatment.calm_fringes:
        calm_fringes(planes, plan, light)
    return Run(
        plan=plan,
        image=finished(planes, plan, light),
        history=[row for _, each in sorted(solving.histories.items()) for row in summed(each)],
        converged=solving.converged,
        excess=solving.excess,
    )
