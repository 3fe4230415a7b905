"""What a restoration returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tvis_cli.errors import Notice
from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import Plan


class Iteration(NamedTuple):
    """One row of the convergence log, on the scale of lambda."""

    plane: int
    iteration: int
    seconds: float  # since this plane's solve began
    lam: float
    objective: float  # fidelity + lam * tv
    fidelity: float
    tv: float
    change: float  # fourth-power mean of the step, relative to the picture's contrast


Progress = Callable[[Iteration], None]


@dataclass(frozen=True, kw_only=True)
class Run:
    """What the pipeline makes of one part of a file."""

    plan: Plan  # as it was in the end
    image: Array  # floating point, in the input's units
    history: list[Iteration] = field(default_factory=list)
    converged: bool = True
    excess: float = 0.0  # of the objective over its minimum, where a method measures that
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Result:
    """For colour, `lam`, `lam_map` and `noise_sigma` are those of the first plane."""

    image: Array  # floating point, in the input's units, not clipped
    lam: float
    noise_sigma: float
    iterations: int  # of the plane that took most
    converged: bool
    history: list[Iteration]
    lam_map: float | None
    lam_planes: tuple[float, ...]
    blur: str | None  # as a SPEC; None when it was given as an array
    warnings: tuple[str, ...]
    kernel: Array  # as it was used, whether drawn, given or found
    plan: dict[str, Any] = field(repr=False)  # what --save-plan writes
