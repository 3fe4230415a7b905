"""Carry out a plan: every plane of every tile, then back to the input's channels and units."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array
from tvis_cli.model.colour import to_encoded
from tvis_cli.model.problem import Problem
from tvis_cli.model.threads import bands
from tvis_cli.model.units import normalised
from tvis_cli.pipeline import memory
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import Plan, problem_for
from tvis_cli.pipeline.result import Iteration, Result
from tvis_cli.pipeline.tiles import Tile, cut_into_tiles
from tvis_cli.solvers.methods import solver_for
from tvis_cli.solvers.outcome import Controls, Step, unreported

Progress = Callable[[Iteration], None]

# A hole this wide is a region without data, such as a mosaic's edge: filling it would invent sky.
_WIDEST_FILLED_HOLE = 16
_FAR_FROM_MINIMUM = 0.01
_RINGING_OVERSHOOT = 2.0


@dataclass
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

    def _controls(self, looser: float = 1.0) -> Controls:
        settings = self.canvas.settings
        return Controls(
            settings.effective_tol * (1.0 if settings.method == "tvis" else looser),
            settings.effective_max_iter,
            settings.accelerate or "none",
            settings.effective_wavelet or "",
        )

    def _problem(self, index: int, values: Array) -> Problem:
        problem = problem_for(self.canvas, self.plan.kernel, self.plan.planes[index], values)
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

        def report(step: Step) -> None:
            fidelity = step.fidelity * units.contrast**units.misfit_power
            tv, change = step.tv * units.contrast, step.change * units.contrast / reference
            seconds = time.perf_counter() - started
            record = (lam, fidelity + lam * tv, fidelity, tv, change)
            history.append(Iteration(index, len(history) + 1, seconds, *record))
            if self.progress:
                self.progress(history[-1])

        solve = solver_for(self.canvas.settings.method)
        solution = solve(problem, self._controls(reference / units.contrast), report)
        self.converged &= solution.converged
        self.excess = max(self.excess, solution.excess or 0.0)
        return units.restored(solution.picture, dtype)

    def _unclipped_channels(self, tile: Tile) -> Array:
        """Clipping happens to R, G and B, so each is first solved alone to learn how bright its
        clipped pixels really were."""
        alone = replace(self.canvas, is_rgb=False)
        channels = np.stack([alone.plane(tile.source, index) for index in range(3)])
        for index, values in enumerate(channels):
            clipped = self.canvas.clipped(self.canvas.pixels[(*tile.source, index)])
            if clipped.any():
                problem, units = normalised(replace(self._problem(0, values), clipped=clipped))
                solution = solver_for("split")(problem, self._controls(), unreported)
                blurred = units.restored(solution.frame.blur(solution.estimate), values.dtype)
                np.maximum(values, blurred, out=values, where=clipped)
        return channels

    def restore_tile(self, tile: Tile, image: Array) -> None:
        canvas, clips = self.canvas, self.canvas.settings.clipped
        unclipped = self._unclipped_channels(tile) if clips and canvas.is_opponent else None

        def problem(index: int) -> Problem:
            if unclipped is not None:
                weights = canvas.mixing[index].astype(unclipped.dtype)
                return self._problem(index, np.tensordot(weights, unclipped, 1))
            plain = self._problem(index, canvas.plane(tile.source, index))
            clipped = canvas.clipped(canvas.pixels[(*tile.source, index)]) if clips else None
            return replace(plain, clipped=clipped)

        for index, weights in enumerate(canvas.mixing):
            restored = self._solve(index, problem(index))[tile.keep]
            for channel in np.flatnonzero(weights):
                image[(*tile.core, channel)] += restored * float(weights[channel])

    def history(self) -> list[Iteration]:
        return [row for tiles in self.histories.values() for row in _summed(tiles)]

    def warnings(self) -> list[str]:
        settings = self.canvas.settings
        if self.excess > _FAR_FROM_MINIMUM and not self.converged:
            remedy = "use --method split" if settings.accelerate else "add --accelerate fista"
            return [
                f"the run ended far from the minimum, with the objective {self.excess:.1%} above "
                f"it; raise --max-iter, or {remedy}"
            ]
        if self.converged or not settings.effective_tol:
            return []
        return [f"not converged after {settings.effective_max_iter} iterations; raise --max-iter"]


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


def _tiles(canvas: Canvas, plan: Plan, max_memory: int | None) -> list[Tile]:
    settings, most_pixels = canvas.settings, np.inf
    if max_memory:
        spare = max_memory - memory.resident_bytes(canvas.pixels.shape, canvas.depth)
        most_pixels = spare / memory.bytes_per_pixel(
            settings, canvas.depth, canvas.mask is not None
        )
    tiles = cut_into_tiles(canvas.shape, plan.kernel, settings.boundary, most_pixels)
    if len(tiles) > 1 and settings.method != "split":
        raise InputError(
            f"--method {settings.method} needs more memory than is allowed, and does not tile; "
            "raise --max-memory, or use --method split"
        )
    return tiles


def _keep_flux(canvas: Canvas, plan: Plan, image: Array) -> None:
    """TV takes a share of the photons. Scaling them back keeps photometry true."""
    for index, plane in enumerate(plan.planes):
        restored, counted, found = image[..., index], 0.0, 0.0
        floor = problem_for(canvas, plan.kernel, plane, restored[:0]).floor or 0.0
        for band in bands(*canvas.shape):
            observed = canvas.plane((band,), index)
            known = ~np.isnan(observed)
            counted += float((observed - floor).sum(where=known, dtype=float))
            found += float((restored[band] - floor).sum(where=known, dtype=float))
        if counted > 0 and found > 0 and not canvas.settings.clipped:
            restored -= floor
            restored *= counted / found
            restored += floor
        np.maximum(restored, floor, out=restored)


def _keep_blank_regions(canvas: Canvas, image: Array) -> None:
    for index in range(canvas.plane_count if canvas.depth.is_float else 0):
        stored = canvas.pixels[..., index]
        blank = ~np.isfinite(stored)
        if blank.any():
            from scipy import ndimage

            side = [min(_WIDEST_FILLED_HOLE + 1, length) for length in blank.shape]
            wide = blank & ndimage.maximum_filter(ndimage.minimum_filter(blank, side), side)
            image[..., index][wide] = stored[wide]


def _advice_on_highlights(canvas: Canvas, image: Array) -> list[str]:
    settings, depth = canvas.settings, canvas.depth
    if settings.clipped or settings.noise == "impulse" or settings.method != "split":
        return []
    is_burnt_out = not depth.is_float and canvas.extremes[1] >= depth.highest
    if is_burnt_out and image.max() > _RINGING_OVERSHOOT * depth.highest:
        return ["burnt-out highlights may ring; if they do, add --clipped"]
    return []


def execute(
    canvas: Canvas, plan: Plan, progress: Progress | None = None, max_memory: int | None = None
) -> Result:
    settings, first = canvas.settings, plan.planes[0]
    lams = tuple(plane.lam for plane in plan.planes)
    result = Result(canvas.pixels, first.lam, first.noise_sigma, 0, True, [], first.lam_map, lams)
    asked_for_nothing = (
        settings.given_lambdas or not canvas.depth.is_float or np.isfinite(canvas.pixels).all()
    )
    if plan.kernel.size == 1 and not any(lams) and canvas.mask is None and asked_for_nothing:
        image = canvas.pixels.astype(canvas.depth.working_dtype)
        return replace(result, image=np.maximum(image, 0) if settings.nonnegative else image)

    tiles = _tiles(canvas, plan, max_memory)
    run = _Run(canvas, plan, progress, tiled=len(tiles) > 1)
    image = np.zeros(canvas.pixels.shape, canvas.depth.working_dtype)
    for tile in tiles:
        run.restore_tile(tile, image)
    if settings.noise == "poisson":
        _keep_flux(canvas, plan, image)
    if settings.nonnegative:
        np.maximum(image, 0, out=image)  # exactly, whatever the change of units rounded
    if settings.linear:
        for band in bands(*canvas.shape):
            image[band] = to_encoded(image[band])
    image *= canvas.depth.full_scale
    _keep_blank_regions(canvas, image)
    history, warnings = run.history(), run.warnings() + _advice_on_highlights(canvas, image)
    return replace(
        result, image=image, iterations=max(row.iteration for row in history),
        converged=run.converged, history=history, warnings=tuple(warnings),
    )  # fmt: skip
