"""What the search for a blur answers."""

from collections.abc import Callable
from dataclasses import dataclass

from tvis_cli.errors import Notice
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import StarCount
from tvis_cli.model.curve import Curve
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import BlurSpec

DECIDED = 0.5
# The last step in drawing a shake, which depends on the camera's curve.
Finish = Callable[[Planes, Curve | None], Array]


@dataclass(frozen=True, kw_only=True)
class FoundBlur:
    spec: BlurSpec
    confidence: float  # 0 to 1, with DECIDED on the threshold of the decision; not a probability
    reason: str = ""  # where that number does not say why
    is_surprising: bool = False  # whether little speaks for it, or the gauge rather reads sharp
    is_confirmed: bool = False  # whether separate regions of a large picture show this path
    runner_up: "FoundBlur | None" = None  # which only a trial on crops can tell from this one
    kernel: Array | None = None  # where the spec does not draw it
    grid: Array | None = None  # where it has more kernels than that
    colours: Array | None = None
    finish: Finish | None = None
    warnings: tuple[Notice, ...] = ()
    stars: StarCount | None = None


def confidence_over(value: float, threshold: float) -> float:
    """A confidence that `value` is over `threshold`."""
    value = max(value, 0.0)
    return value**2 / (value**2 + threshold**2)
