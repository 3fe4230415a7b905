"""The step sizes of split shrinkage. They change its speed, never its minimiser.

All are in units of the plane's contrast, so they hold at any scale and image size.
"""

import math
from typing import NamedTuple

from tvis_cli.model.problem import Problem

RELAXATION = 1.8

# Weight of the split that keeps u non-negative, relative to the gradient's.
FLOOR_PENALTY = 1.0


class Penalty(NamedTuple):
    """What the filter adds to the blur's squared gain: rho * ((-Laplacian)^order + floor)."""

    rho: float
    order: int
    floor: float

    @property
    def squared(self) -> bool | None:
        """None rather than False, so that Numba compiles the first order without the choice."""
        return True if self.order == 2 else None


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
