"""Split shrinkage (ADMM): the paper's filter and soft threshold, with an exact data step.

u <- (|H|^2 + rho |W|)^-1 (H* g - rho div(z - y))     the fit's step
z <- shrink(grad u + y, lambda / rho)                 the shrinkage's step
y <- y + grad u - z
"""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.model.threads import bands, run_all
from tvis_cli.solvers import penalties
from tvis_cli.solvers.border_fit import BorderFit, strips_are_cheaper
from tvis_cli.solvers.compiling import kernel
from tvis_cli.solvers.outcome import Controls, Report, Solution, Step
from tvis_cli.solvers.pointwise_fit import PointwiseFit
from tvis_cli.solvers.shrinkage import Shrinkage
from tvis_cli.solvers.spectral_fit import SpectralFit

F = np.float32

# The filter divides by rho where the blur's gain is zero, so lambda = 0 is solved as this.
_SMALLEST_LAMBDA = 1e-8
# Far past the lambda that makes any picture flat, and safe from overflow.
_LARGEST_LAMBDA = 1e6
# An over-relaxed step can pass through a standstill, so one quiet step proves nothing.
_QUIET_STEPS = 2


@kernel
def _floor_band(estimate: Array, source: Array, state: Array, weights: Any) -> None:
    lowest, weight, relaxation, carry = weights
    for i in range(estimate.shape[0]):
        for j in range(estimate.shape[1]):
            value = state[i, j] + relaxation * estimate[i, j]
            allowed = max(value, lowest)
            removed = (value - allowed) * carry
            state[i, j] = (F(1) - relaxation) * allowed + removed
            source[i, j] += weight * (allowed - removed)


class _Floor:
    """The split w = u with w >= lowest."""

    def __init__(self, estimate: Array, lowest: float) -> None:
        self._state = F(1 - penalties.RELAXATION) * estimate
        self._weights = (F(lowest), F(penalties.FLOOR_PENALTY), F(penalties.RELAXATION))

    def step(self, estimate: Array, source: Array, carry: float) -> None:
        weights = (*self._weights, F(carry))
        run_all(
            lambda band: _floor_band(estimate[band], source[band], self._state[band], weights),
            bands(*estimate.shape),
        )


def _choose_fit(
    frame: Frame, problem: Problem, guess: Array
) -> SpectralFit | BorderFit | PointwiseFit:
    if problem.is_plain_least_squares:
        if frame.shape == frame.image_shape:
            return SpectralFit(frame, problem.observed.astype(F, copy=False))
        if strips_are_cheaper(frame):
            return BorderFit(frame, problem.observed, penalties.coupling(problem))
    return PointwiseFit(frame, problem, guess, penalties.coupling(problem))


def solve(problem: Problem, controls: Controls, report: Report) -> Solution:
    frame = Frame(problem.observed.shape, problem.kernel, problem.boundary)
    guess = problem.observed if problem.start is None else problem.start
    fit = _choose_fit(frame, problem, guess)
    shrinkage = Shrinkage(frame, problem.directions)
    estimate = frame.first_guess(guess)
    floor = None if problem.floor is None else _Floor(estimate, problem.floor)
    floor_penalty = penalties.FLOOR_PENALTY if floor else 0.0
    lam = min(max(problem.lam, _SMALLEST_LAMBDA), _LARGEST_LAMBDA)

    def shrink(source: Array, threshold: float, carry: float) -> tuple[float, float]:
        measures = shrinkage.step(estimate, source, threshold, carry)
        if floor:
            floor.step(estimate, source, carry)
        return measures

    # Two planes take turns: the fit makes `source` the new estimate, and the shrinkage makes the
    # old estimate the next source.
    source = np.zeros_like(estimate)
    shrink(source, penalties.threshold(0), 1.0)
    quiet = 0
    for iteration in range(controls.max_iter):
        threshold = penalties.threshold(iteration)
        fidelity = fit.step(source, lam / threshold, floor_penalty)
        estimate, source = source, estimate
        tv, moved = shrink(source, threshold, penalties.threshold(iteration + 1) / threshold)
        change = (moved / problem.observed.size) ** 0.25
        report(Step(fidelity, tv, change))
        quiet = quiet + 1 if change < controls.tol else 0
        if quiet == _QUIET_STEPS:
            break
    if floor:
        np.maximum(estimate, F(problem.floor), out=estimate)
    return Solution(frame, estimate, converged=quiet == _QUIET_STEPS)
