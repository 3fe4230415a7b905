"""Algorithm 2 of Michailovich's paper (Algorithm 1 when L = 1), in float64.

    f <- grad_L U { S_tau { f + (b - R f) / c } },    tau = lambda d_L / c

Its steps are tiny long before it is near the minimum, so their size cannot be the stopping rule.
It is held against the minimum itself, which split shrinkage finds in a fraction of the time.
"""

from functools import cache
from itertools import islice

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.methods import Controls, Report, Solution, Step, change_between
from tvis_cli.solvers.paper.tvis_operators import Operators, integration_filter
from tvis_cli.solvers.paper.tvis_steps import SCHEMES, Recursion
from tvis_cli.solvers.split import loop

# Preconditioning caps |W_i| |H_c|^2 here, which is c times L at every image size.
_PRECONDITIONED_GAIN = 30.0
_REFERENCE = Controls(tol=2e-5, max_iter=1000)


def _minimum(problem: Problem) -> float:
    steps: list[Step] = []
    loop.solve(problem, _REFERENCE, steps.append)
    return min(step.fidelity + problem.lam * step.tv for step in steps)


def _auxiliary_filter(frame: Frame) -> Array:
    gain = np.maximum(np.abs(integration_filter(frame)), _PRECONDITIONED_GAIN)
    return np.sqrt(_PRECONDITIONED_GAIN / gain)


def solve(problem: Problem, controls: Controls, report: Report) -> Solution:
    frame = Frame(problem.observed.shape, problem.kernel, problem.boundary, np.float64)
    observed = problem.observed.astype(float)
    operators, data = Operators(frame, int(problem.directions)), observed - observed.mean()
    if controls.accelerate == "precondition":
        auxiliary = _auxiliary_filter(frame)
        operators = Operators(frame, operators.directions, auxiliary)
        data = frame.filter(data, auxiliary)
    weights = operators.weights()
    iteration = Recursion(
        operators=operators, data=data, weights=problem.lam * weights, pull=operators.adjoint(data)
    )
    estimate = frame.first_guess(observed)
    minimum = cache(lambda: _minimum(problem))

    def excess(step: Step) -> float:
        surplus = step.fidelity + problem.lam * step.tv - minimum()
        return surplus / max(minimum(), 1e-9 * observed.size)

    iterates = SCHEMES[controls.accelerate](iteration, operators.gradient(estimate))
    for field in islice(iterates, controls.max_iter):
        previous, estimate = estimate, operators.integrate(field)
        residual = observed - frame.blur(estimate)
        estimate += residual.mean()
        step = Step(
            0.5 * float(residual.var()) * residual.size,
            float(np.sum(weights * np.abs(field))),
            change_between(frame, previous, estimate),
        )
        report(step)
        if controls.tol and excess(step) < controls.tol:
            return Solution(frame=frame, estimate=estimate, converged=True, excess=excess(step))
    return Solution(frame=frame, estimate=estimate, converged=False, excess=excess(step))
