"""The size of step at which split shrinkage stops."""

import numpy as np

from tvis_cli.model.arrays import Array, ranked_at
from tvis_cli.model.gradient import slopes_between
from tvis_cli.solvers.outcome import Controls

# In a drawing three quarters of the slopes are under this share of their mean, and the variation
# comes in jumps of over this many contrasts.
_FLAT, _JUMP = 0.4, 1.6
_SAMPLED_ROWS = 64
# Steps within this factor of a photograph's last leave the kind of picture plain to see.
_NEAR_THE_END = 3


def is_drawing(picture: Array) -> bool:
    """Flat areas and hard edges. TV is then the truth's own model, and its last steps count."""
    stride = -(-len(picture) // _SAMPLED_ROWS)
    slopes = slopes_between(picture[:-1:stride], picture[1::stride])
    if not slopes.any():
        return False
    mean = slopes.mean()
    return bool(
        ranked_at(slopes.ravel(), 0.75) < _FLAT * mean and np.mean(slopes**2) > _JUMP * mean
    )


def aim_for(picture: Array, change: float, controls: Controls) -> float:
    if controls.photograph_tol <= controls.tol:
        return controls.tol
    is_evident = change < _NEAR_THE_END * controls.photograph_tol
    return controls.tol if is_evident and is_drawing(picture) else controls.photograph_tol
