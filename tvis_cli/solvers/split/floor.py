"""A lower bound on the picture: the split w = u with w >= lowest."""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.runtime.compiling import kernel
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.split import penalties

F = np.float32


@kernel
def _floor_band(estimate: Array, source: Array, state: Array, weights: Any) -> None:
    lowest, weight, relaxation, carry = weights
    for i in range(estimate.shape[0]):
        for j in range(estimate.shape[1]):
            value = state[i, j] + relaxation * estimate[i, j]
            allowed = max(value, lowest)
            removed = (value - allowed) * carry
            state[i, j] = (F(1) - relaxation) * allowed + removed
            source[i, j] += weight * (allowed - removed)


class Floor:
    def __init__(self, estimate: Array, lowest: float) -> None:
        self._state = F(1 - penalties.RELAXATION) * estimate
        self._weights = (F(lowest), F(penalties.FLOOR_PENALTY), F(penalties.RELAXATION))

    def step(self, estimate: Array, source: Array, carry: float) -> None:
        weights = (*self._weights, F(carry))
        run_all(
            lambda band: _floor_band(estimate[band], source[band], self._state[band], weights),
            bands(*estimate.shape),
        )
