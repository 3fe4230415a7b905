"""The step sizes of split shrinkage. They change its speed, never its minimiser.

All are in units of the plane's contrast, so they hold at any scale and image size.
"""

import math
from typing import NamedTuple

import numpy as np

from tvis_cli.model.problem import Problem

RELAXATION = 1.8
# A few points brighter than this, in mean signals, must not set the pace for all the rest.
_WIDEST_RANGE = 1000


class Penalty(NamedTuple):
    """What the filter adds to the blur's squared gain: rho * ((-Laplacian)^order + floor)."""

    rho: float
    order: int
    floor: float

    @property
    def squared(self) -> bool | None:
        """None rather than False, so that Numba compiles the first order without the choice."""
        return True if self.order == 2 else None


def closing_threshold(step: int) -> float:
    """For a first-order prior. A step moves an edge by about the threshold at most, so it starts
    wide. Flat areas settle sooner under a narrow one, so it then closes in."""
    return 0.3 + 2.7 * 0.87**step


def plain_threshold(step: int, kernel_energy: float) -> float:
    """The same where every pixel is known, so that edges have no further to go than the blur took
    them."""
    return 0.2 + max(-math.log(kernel_energy), 0) * math.exp(-((step / 8) ** 2))


def dynamic_range(problem: Problem) -> float:
    peak = float(np.max((problem.guess if problem.peak is None else problem.peak) - problem.dark))
    return min(max(peak / problem.signal, 1.0), _WIDEST_RANGE)


def coupling(problem: Problem) -> float:
    """Weight of the split v = k * u. Too high stalls the unobserved border, too low the rest."""
    if problem.noise == "impulse":
        return 10.0
    if problem.prior == "hessian" and problem.noise == "gaussian":
        return 0.15
    if problem.prior == "hessian":  # between the curvatures of the sky and of the brightest point
        mean = max(float(problem.observed.mean()) - problem.black, problem.signal)
        return min(dynamic_range(problem) ** -0.5, 0.4) / mean
    if problem.noise == "poisson":  # whose curvature is one over the signal
        signal = max(float(problem.observed.mean()) - problem.black, 1e-3)
        return 2.5 * _squared_error_coupling(problem.lam * signal) / signal
    return _squared_error_coupling(problem.lam) * (0.4 if problem.curve else 1)


def _squared_error_coupling(lam: float) -> float:
    return min(max(1.5 * math.sqrt(lam), 0.04), 1.0)
