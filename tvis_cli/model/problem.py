"""One plane's or volume's problem: minimise misfit(k * u, g) + lambda * prior(u)."""

from dataclasses import dataclass

from tvis_cli.model.arrays import Array
from tvis_cli.model.curve import Curve


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What to solve. Solvers take it normalised: see `units.normalised`."""

    observed: Array
    kernel: Array
    lam: float
    prior: str = "tv"
    directions: float = 3
    boundary: str = "open"
    depth_scale: float = 1.0  # a volume's pixel size over its plane spacing
    overlap: int = 0  # with its neighbours, if it is a tile
    has_missing_cone: bool = False  # and so stray light, and weights that do not favour thinness
    noise: str = "gaussian"
    missing: Array | None = None  # left out of the fit
    unwanted: Array | None = None  # missing too, and not worth waiting for
    clipped: Array | None = None  # known only to be at least as bright as observed
    black: float = 0.0  # the value that zero photons give
    curve: Curve | None = None  # between the light that was blurred and `observed`
    white: float = 1.0  # where that curve ends
    outlier: float = 0.025  # under a curve, a larger residual counts linearly and not squared
    slopes: Array | None = None  # the curve's, which weigh the residuals once `observed` is light
    floor: float | Array | None = None  # a lower bound on u, for all pixels or for each
    sky: float | Array | None = None
    signal: float = 1.0  # the whole picture's mean above the sky
    peak: float | None = None  # the whole volume's brightest value
    start: Array | None = None  # a better first guess than `observed`
    # Under a curve, what the solve of a like plane added to its frame, in the solver's units.
    lead: Array | None = None

    @property
    def guess(self) -> Array:
        return self.observed if self.start is None else self.start

    @property
    def dark(self) -> float | Array:
        """The level from which brightness counts."""
        return self.black if self.sky is None else self.sky

    @property
    def is_plain_least_squares(self) -> bool:
        is_even = self.missing is None and self.clipped is None and self.curve is None
        return self.noise == "gaussian" and is_even

    @property
    def is_plain(self) -> bool:
        """Least squares, and no bound on the picture."""
        return self.is_plain_least_squares and self.floor is None
