"""Isotropic total variation of a volume. TV_L has no cheap form on three axes."""

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.split.penalties import closing_threshold
from tvis_cli.solvers.split.priors.lengths import Lengths
from tvis_cli.solvers.split.priors.stencils import first_differences


class IsotropicVariation:
    order, floor_penalty = 1, 1.0
    cost_of_light: tuple[float, Array] | None = None

    def __init__(self, frame: Frame, problem: Problem) -> None:
        self._lengths = Lengths(frame, first_differences(frame.scales), problem.unwanted)

    def threshold(self, step: int) -> float:
        return closing_threshold(step)

    def step(
        self, estimate: Array, source: Array, threshold: float, carry: float
    ) -> tuple[float, float]:
        return self._lengths.step(estimate, source, threshold, carry)
