"""Vogel's lagged diffusivity, for isotropic TV with |grad u| smoothed to sqrt(|grad u|^2 + eps).

    (H* H - lambda div(w grad)) u = H* g,    w = 1 / sqrt(|grad u_old|^2 + eps)

One iteration is one such system, solved by conjugate gradients. Eps is halved from 1e-2 to 1e-6.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.gradient import counted_differences, divergence, gradient
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.methods import Controls, Report, Solution, Step, change_between

_FIRST_SMOOTHING, _LAST_SMOOTHING = 1e-2, 1e-6
# Eps is halved once the picture has nearly settled, or has had this many iterations.
_NEARLY_SETTLED, _MOST_ITERATIONS_A_STAGE = 5e-3, 5
_CG_REDUCTION, _MOST_CG_STEPS = 0.05, 100


def _update(frame: Frame, estimate: Array, pull: Array, diffusivity: Array) -> Array:
    def system(image: Array) -> Array:
        image = image.reshape(frame.shape)
        flow = diffusivity * gradient(image, frame.wraps)
        return (frame.blur_adjoint(frame.blur(image)) - divergence(flow, frame.wraps)).ravel()

    diagonal = np.sum(frame.kernel**2) + sum(
        diffusivity[axis] + np.roll(diffusivity[axis], -1, axis) for axis in (0, 1)
    )
    size = (estimate.size, estimate.size)
    update, _ = cg(
        LinearOperator(size, system, dtype=float),
        pull.ravel() - system(estimate),
        rtol=_CG_REDUCTION,
        atol=1e-12,
        maxiter=_MOST_CG_STEPS,
        M=LinearOperator(size, lambda residual: residual / diagonal.ravel(), dtype=float),
    )
    return update.reshape(frame.shape)


def solve(problem: Problem, controls: Controls, report: Report) -> Solution:
    frame = Frame(problem.observed.shape, problem.kernel, problem.boundary, np.float64)
    counted, pull = counted_differences(frame), frame.blur_adjoint(problem.observed)

    def squared_lengths(image: Array) -> Array:
        return np.sum(counted * gradient(image, frame.wraps) ** 2, axis=0)

    estimate, smoothing, in_stage = frame.first_guess(problem.observed), _FIRST_SMOOTHING, 0
    for _ in range(controls.max_iter):
        diffusivity = problem.lam * counted / np.sqrt(squared_lengths(estimate) + smoothing)
        previous, estimate = estimate, estimate + _update(frame, estimate, pull, diffusivity)
        change = change_between(frame, previous, estimate)
        fidelity = 0.5 * float(np.sum((frame.blur(estimate) - problem.observed) ** 2))
        report(Step(fidelity, float(np.sqrt(squared_lengths(estimate)).sum()), change))
        if smoothing == _LAST_SMOOTHING and change < controls.tol:
            return Solution(frame=frame, estimate=estimate, converged=True)
        in_stage += 1
        if change < _NEARLY_SETTLED or in_stage == _MOST_ITERATIONS_A_STAGE:
            smoothing, in_stage = max(smoothing / 2, _LAST_SMOOTHING), 0
    return Solution(frame=frame, estimate=estimate, converged=False)
