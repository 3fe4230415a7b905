"""What the search for a blur answers."""

from dataclasses import dataclass

from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import StarCount
from tvis_cli.model.spec import BlurSpec

DECIDED = 0.5


@dataclass(frozen=True, kw_only=True)
class FoundBlur:
    spec: BlurSpec
    confidence: float  # 0 to 1, with DECIDED on the threshold of the decision; not a probability
    kernel: Array | None = None  # where the spec does not draw it
    warnings: tuple[str, ...] = ()
    stars: StarCount | None = None


def clearance(value: float, threshold: float) -> float:
    """A confidence that `value` is over `threshold`."""
    value = max(value, 0.0)
    return value**2 / (value**2 + threshold**2)
