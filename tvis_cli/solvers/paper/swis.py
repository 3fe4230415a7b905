"""Sparse wavelet iterative shrinkage: minimise 1/2 |k * Psi x - g|^2 + lambda |x|_1.

    x <- S_{lambda / c} { x + Psi* H* (g - H Psi x) / c }

The log's `tv` column holds |x|_1.
"""

from itertools import islice

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.gradient import soft_threshold
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.methods import Controls, Report, Solution, Step, change_between
from tvis_cli.solvers.paper.momentum import with_momentum, without_momentum
from tvis_cli.solvers.paper.wavelets import StationaryWavelets


def solve(problem: Problem, controls: Controls, report: Report) -> Solution:
    frame = Frame(problem.observed.shape, problem.kernel, problem.boundary)
    wavelets = StationaryWavelets(frame.shape, controls.wavelet)
    c = float(np.abs(frame.response).max()) ** 2 * 1.001  # Psi has norm 1

    def step(coefficients: Array) -> Array:
        residual = problem.observed - frame.blur(wavelets.synthesise(coefficients))
        descent = wavelets.analyse(frame.blur_adjoint(residual))
        return soft_threshold(coefficients + descent / c, problem.lam / c)

    estimate = frame.first_guess(problem.observed)
    iterate = with_momentum if controls.accelerate == "fista" else without_momentum
    for coefficients in islice(iterate(step, wavelets.analyse(estimate)), controls.max_iter):
        previous, estimate = estimate, wavelets.synthesise(coefficients)
        change = change_between(frame, previous, estimate)
        fidelity = 0.5 * float(np.sum((frame.blur(estimate) - problem.observed) ** 2, dtype=float))
        report(Step(fidelity, float(np.abs(coefficients).sum(dtype=float)), change))
        if change < controls.tol:
            return Solution(frame=frame, estimate=estimate, converged=True)
    return Solution(frame=frame, estimate=estimate, converged=False)
