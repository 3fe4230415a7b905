"""A lower bound on the picture: the split w = u with w >= lowest."""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array, lines_of
from tvis_cli.runtime.compiling import kernel
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.split import penalties

F = np.float32


@kernel
def _floor_band(estimate: Array, source: Array, state: Array, lowest: Array, weights: Any) -> None:
    """`lowest` has a line for each line, or one for all."""
    weight, relaxation, carry = weights
    for i in range(estimate.shape[0]):
        bounds = lowest[i % len(lowest)]
        for j in range(estimate.shape[1]):
            value = state[i, j] + relaxation * estimate[i, j]
            allowed = max(value, bounds[j])
            removed = (value - allowed) * carry
            state[i, j] = (F(1) - relaxation) * allowed + removed
            source[i, j] += weight * (allowed - removed)


class Floor:
    def __init__(self, estimate: Array, lowest: Array, penalty: float) -> None:
        self._state = lines_of(F(1 - penalties.RELAXATION) * estimate)
        self._is_level = not any(lowest.strides)
        self._lowest = np.array(lines_of(lowest)[:1]) if self._is_level else lines_of(lowest)
        self._weights = (F(penalty), F(penalties.RELAXATION))

    def step(self, estimate: Array, source: Array, carry: float) -> None:
        estimate, source, weights = lines_of(estimate), lines_of(source), (*self._weights, F(carry))

        def work(band: slice) -> None:
            lowest = self._lowest if self._is_level else self._lowest[band]
            _floor_band(estimate[band], source[band], self._state[band], lowest, weights)

        run_all(work, bands(*estimate.shape))
