"""The data term's part in split shrinkage: the filter."""

from typing import Protocol

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.split import penalties
from tvis_cli.solvers.split.fits.border import BorderFit, strips_are_cheaper
from tvis_cli.solvers.split.fits.pointwise import PointwiseFit
from tvis_cli.solvers.split.fits.spectral import SpectralFit


class Fit(Protocol):
    def step(self, source: Array, penalty: penalties.Penalty) -> float:
        """Turn `source` into the next estimate, in place, and return that estimate's misfit."""


def fit_for(frame: Frame, problem: Problem) -> Fit:
    """The cheapest of those that solve the problem exactly."""
    if problem.is_plain_least_squares and not problem.has_missing_cone:
        if frame.shape == frame.image_shape:
            return SpectralFit(frame, problem.observed.astype(frame.dtype, copy=False))
        if len(frame.shape) == 2 and strips_are_cheaper(frame):
            return BorderFit(frame, problem.observed, penalties.coupling(problem))
    return PointwiseFit(frame, problem, penalties.coupling(problem))
