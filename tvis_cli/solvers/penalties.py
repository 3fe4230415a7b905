"""The step sizes of split shrinkage. They change its speed, never its minimiser.

All are in units of the plane's contrast, so they hold at any scale and image size.
"""

import math

from tvis_cli.model.problem import Problem

RELAXATION = 1.8

# Weight of the split that keeps u non-negative, relative to the gradient's.
FLOOR_PENALTY = 1.0


def threshold(step: int) -> float:
    """The soft threshold, lambda / rho.

    A step moves an edge by about the threshold at most, so it starts wide. Flat areas settle
    sooner under a narrow one, so it then closes in.
    """
    return 0.3 + 2.7 * 0.87**step


def coupling(problem: Problem) -> float:
    """Weight of the split v = k * u. Too high stalls the unobserved border, too low the rest."""
    if problem.noise == "impulse":
        return 10.0
    if problem.noise == "poisson":  # whose curvature is one over the signal
        signal = max(float(problem.observed.mean()) - problem.black, 1e-3)
        return 2.5 * _squared_error_coupling(problem.lam * signal) / signal
    return _squared_error_coupling(problem.lam)


def _squared_error_coupling(lam: float) -> float:
    return min(max(1.5 * math.sqrt(lam), 0.04), 1.0)
