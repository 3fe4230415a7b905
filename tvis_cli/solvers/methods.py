"""What every method takes and gives back, and the methods by name."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Controls:
    tol: float
    max_iter: int
    # From the picture so far and its last change, the tolerance to use in place of `tol`.
    tol_for: Callable[[Array, float], float] | None = None
    accelerate: str = "none"
    wavelet: str = "sym4"


class Step(NamedTuple):
    """One iteration, in the problem's units."""

    fidelity: float
    tv: float
    # The fourth root of the picture's mean fourth power of change. The last things to settle are
    # a few edges and stars, which a root mean square would lose among the still pixels.
    change: float
    aim: float | None = None  # the change to stop at, where that follows the picture


Report = Callable[[Step], None]


def unreported(step: Step) -> None:
    """The `Report` of a solve whose course nobody watches."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    frame: Frame
    estimate: Array  # over the whole frame
    converged: bool
    excess: float | None = None  # of the objective over its minimum, relative, where measured
    recorded: Array | None = None  # where a curve or stray light makes it more than the blur

    @property
    def prediction(self) -> Array:
        """Of the observed pixels."""
        return self.frame.blur(self.estimate) if self.recorded is None else self.recorded

    @property
    def picture(self) -> Array:
        return self.estimate[self.frame.picture]


def change_between(frame: Frame, before: Array, after: Array) -> float:
    return float(((after - before)[frame.picture] ** 4).mean() ** 0.25)


Solver = Callable[[Problem, Controls, Report], Solution]

_MODULES = {"split": "split.loop", "tvis": "paper.tvis", "mld": "paper.mld", "swis": "paper.swis"}


def solver_for(method: str) -> Solver:
    solve: Solver = importlib.import_module(f"tvis_cli.solvers.{_MODULES[method]}").solve
    return solve


def solve_briefly(problem: Problem, steps: int) -> Solution:
    """A normalised `problem`, by a fixed number of the default method's steps."""
    return solver_for("split")(problem, Controls(tol=0, max_iter=steps), unreported)
