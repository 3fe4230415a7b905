"""The penalty's part in split shrinkage: the split z = D u, and its soft threshold."""

from collections.abc import Callable
from typing import Protocol

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.split.priors.hessian import Hessian
from tvis_cli.solvers.split.priors.isotropic import IsotropicVariation
from tvis_cli.solvers.split.priors.tv import TotalVariation


class Prior(Protocol):
    order: int  # D* D must be minus the Laplacian to this power, 1 or 2, for the filter's sake
    floor_penalty: float  # the weight of the split that keeps u above a floor, relative to rho
    cost_of_light: tuple[float, Array] | None  # a factor and weights, for u above that floor

    def threshold(self, step: int) -> float:
        """Lambda / rho, in units of the contrast. It changes the speed, never the minimiser."""

    def step(
        self, estimate: Array, source: Array, threshold: float, carry: float
    ) -> tuple[float, float]:
        """Turn `source`, the previous estimate, into D* (z - y), the filter's next input.

        `carry` rescales y when the threshold is about to change by that factor.
        Returns the penalty of `estimate`, and the sum of the picture's change to the fourth power.
        """


def _variation(frame: Frame, problem: Problem) -> Prior:
    return (TotalVariation if len(frame.shape) == 2 else IsotropicVariation)(frame, problem)


PRIORS: dict[str, Callable[[Frame, Problem], Prior]] = {"tv": _variation, "hessian": Hessian}
