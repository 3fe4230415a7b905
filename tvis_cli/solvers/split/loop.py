"""Split shrinkage (ADMM): the paper's filter and soft threshold, with an exact data step.

u <- (|H|^2 + rho D* D)^-1 (H* g + rho D* (z - y))     the fit's step
z <- shrink(D u + y, lambda / rho)                     the prior's step
y <- y + D u - z

After Goldstein and Osher's split Bregman method (2009), over-relaxed as in Eckstein and Bertsekas
(1992). The open boundary is from Almeida and Figueiredo (2013).
"""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.methods import Controls, Report, Solution, Step
from tvis_cli.solvers.split.fits import fit_for
from tvis_cli.solvers.split.fits.pointwise import PointwiseFit
from tvis_cli.solvers.split.floor import Floor
from tvis_cli.solvers.split.light import Light
from tvis_cli.solvers.split.penalties import Penalty, coupling
from tvis_cli.solvers.split.priors import PRIORS, Prior
from tvis_cli.solvers.split.priors.curved import VariationThroughCurve

# The filter divides by rho where the blur's gain is zero, so lambda = 0 is solved as this.
_SMALLEST_LAMBDA = 1e-8
# Far past the lambda that makes any picture flat, and safe from overflow.
_LARGEST_LAMBDA = 1e6
# An over-relaxed step can pass through a standstill, so one quiet step proves nothing.
_QUIET_STEPS = 2


def solve(problem: Problem, controls: Controls, report: Report) -> Solution:
    frame = Frame(
        problem.observed.shape,
        problem.kernel,
        problem.boundary,
        depth_scale=problem.depth_scale,
        overlap=problem.overlap,
    )
    if not problem.curve:
        return _Split(frame, problem, PRIORS[problem.prior](frame, problem)).run(controls, report)
    light = Light(problem)
    solution = _through_curve(frame, problem, light).run(controls, report)
    recorded = light.stored(solution.prediction)
    light.stored(solution.estimate, out=solution.estimate)
    return replace(solution, recorded=recorded)


def _through_curve(frame: Frame, problem: Problem, light: Light) -> "_Split":
    posed = light.posed(problem, frame)
    prior, start = VariationThroughCurve(frame, posed, light), None
    if problem.lead is not None:
        prior.skip_ahead(frame.first_guess(posed.observed))
        start = frame.first_guess(problem.observed)
        start += problem.lead
        start = light.of(start)
        np.maximum(start, 0, out=start)
    return _Split(frame, posed, prior, start)


class _Split:
    """It keeps none of the problem's planes, so that their memory is free while it runs."""

    def __init__(
        self, frame: Frame, problem: Problem, prior: Prior, start: Array | None = None
    ) -> None:
        """`start` is an estimate that is already near the end."""
        self._frame, self._prior = frame, prior
        self._lam = min(max(problem.lam, _SMALLEST_LAMBDA), _LARGEST_LAMBDA)
        problem = replace(problem, lam=self._lam)
        if start is None:
            self._fit, self._start = fit_for(frame, problem), frame.first_guess(problem.guess)
        else:
            self._fit, self._start = PointwiseFit(frame, problem, coupling(problem), start), start
        self._lowest = None if problem.floor is None else frame.spread(problem.floor)

    def run(self, controls: Controls, report: Report) -> Solution:
        frame, fit, prior, estimate = self._frame, self._fit, self._prior, self._start
        floor, floor_penalty = None, 0.0
        if self._lowest is not None:
            floor_penalty = prior.floor_penalty
            floor = Floor(estimate, self._lowest, floor_penalty, prior.cost_of_light)

        def shrink(source: Array, threshold: float, carry: float) -> tuple[float, float]:
            tv, moved = prior.step(estimate, source, threshold, carry)
            if floor:
                tv += floor.step(estimate, source, threshold, carry)
            return tv, moved

        # Two planes take turns: the fit makes `source` the new estimate, and the prior makes the
        # old estimate the next source.
        source = np.zeros(estimate.shape, estimate.dtype)  # whose pages the threads touch first
        shrink(source, prior.threshold(0), 1.0)
        quiet = 0
        for iteration in range(controls.max_iter):
            threshold = prior.threshold(iteration)
            penalty = Penalty(rho=self._lam / threshold, order=prior.order, floor=floor_penalty)
            fidelity = fit.step(source, penalty)
            estimate, source = source, estimate
            tv, moved = shrink(source, threshold, prior.threshold(iteration + 1) / threshold)
            change, aim = (moved / math.prod(frame.image_shape)) ** 0.25, controls.tol
            if controls.tol_for:
                aim = controls.tol_for(estimate[frame.picture], change)
            report(Step(fidelity, tv, change, aim))
            quiet = quiet + 1 if change < aim else 0
            if quiet == _QUIET_STEPS:
                break
        if self._lowest is not None:
            np.maximum(estimate, self._lowest, out=estimate)
        recorded = fit.with_stray_light(estimate) if isinstance(fit, PointwiseFit) else None
        return Solution(
            frame=frame, estimate=estimate, converged=quiet == _QUIET_STEPS, recorded=recorded
        )
