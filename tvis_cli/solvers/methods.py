"""The methods by name. Each is imported when asked for."""

import importlib
from collections.abc import Callable

from tvis_cli.model.problem import Problem
from tvis_cli.solvers.outcome import Controls, Report, Solution

Solver = Callable[[Problem, Controls, Report], Solution]

_MODULES = {"split": "split.loop", "tvis": "paper.tvis", "mld": "paper.mld", "swis": "paper.swis"}


def solver_for(method: str) -> Solver:
    solve: Solver = importlib.import_module(f"tvis_cli.solvers.{_MODULES[method]}").solve
    return solve
