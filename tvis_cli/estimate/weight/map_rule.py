"""The paper's rule for lambda: sigma^2 / beta."""

import math

import numpy as np

from tvis_cli.estimate.crops import Crop
from tvis_cli.model.arrays import Array
from tvis_cli.model.gradient import gradient_lengths, slopes_between
from tvis_cli.model.plan import DraftPlan
from tvis_cli.model.planes import Planes
from tvis_cli.model.units import filled

# Beta is exact up to this size, and from evenly spread rows beyond it.
_BETA_PIXELS = 600_000


def laplacian_scale(values: Array) -> float:
    """The paper's beta: the scale of a Laplacian with the variance of `values`."""
    return math.sqrt(0.5 * float(np.var(values, dtype=float))) if values.size else 0.0


def _beta(planes: Planes, index: int, crops: list[Crop], wavelet: str | None) -> float:
    if wavelet:
        from tvis_cli.solvers.paper.wavelets import basis_pursuit

        parts = (planes.plane(crop.window, index) for crop in crops)
        found = [basis_pursuit(filled(part, np.isnan(part)), wavelet).ravel() for part in parts]
        return laplacian_scale(np.concatenate(found))
    rows, columns = planes.shape
    if math.prod(planes.shape) <= _BETA_PIXELS or rows < 16:
        return laplacian_scale(gradient_lengths(planes.plane(planes.observation.whole, index)))
    starts = np.linspace(0, rows - 2, max(_BETA_PIXELS // columns // 2, 8)).astype(int)
    pairs = planes.plane((starts[:, None] + np.arange(2),), index).astype(float)
    lengths = slopes_between(pairs[:, 0], pairs[:, 1])
    return laplacian_scale(lengths[np.isfinite(lengths)])


def map_lambda(planes: Planes, plan: DraftPlan, index: int, crops: list[Crop]) -> float | None:
    """None where the paper's rule does not hold."""
    if not plan.camera.is_gaussian or plan.prior != "tv" or planes.observation.is_volume:
        return None
    beta = _beta(planes, index, crops, plan.solver.wavelet)
    return plan.camera.planes[index].sigma ** 2 / beta if beta else 0.0
