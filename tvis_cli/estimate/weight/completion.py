"""A periodic stand-in for an open crop. Its steps cost half as much, and it needs fewer."""

from dataclasses import replace

from tvis_cli.model.arrays import Array
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.methods import solver_for
from tvis_cli.solvers.outcome import Controls, unreported

_OPEN, _PERIODIC = Controls(tol=0, max_iter=14), Controls(tol=0, max_iter=12)


def can_complete(problem: Problem) -> bool:
    return problem.is_plain and problem.boundary == "open" and problem.kernel.size > 1


class Completion:
    """The crop, and around it what one open solve of `problem` expects there."""

    def __init__(self, problem: Problem) -> None:
        solution = solver_for("split")(problem, _OPEN, unreported)
        self._inner = solution.frame.observed
        self._whole = solution.frame.filter(solution.estimate, solution.frame.response)

    def solved(self, problem: Problem) -> tuple[Array, Array]:
        """The picture and its blur, for the same crop with any data and lambda."""
        observed = self._whole.copy()
        observed[self._inner] = problem.observed
        periodic = replace(problem, observed=observed, boundary="periodic")
        solution = solver_for("split")(periodic, _PERIODIC, unreported)
        return solution.picture[self._inner], solution.frame.blur(solution.estimate)[self._inner]
