"""A lower bound on the picture: the split w = u with w >= lowest."""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array, lines_of
from tvis_cli.runtime.compiling import kernel
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.split import penalties

F: Any = np.float32


@kernel
def _floor_band(
    estimate: Array, source: Array, state: Array, lowest: Array, costs: Any, weights: Any
) -> float:
    """`lowest` has a line for each line, or one for all. Returns the light's weighted sum."""
    weight, relaxation, carry, reach = weights
    total = 0.0
    for i in range(estimate.shape[0]):
        bounds, row_total = lowest[i % len(lowest)], F(0)
        for j in range(estimate.shape[1]):
            value = wanted = state[i, j] + relaxation * estimate[i, j]
            if costs is not None:
                wanted -= reach * costs[i, j] ** 2
                row_total += costs[i, j] ** 2 * max(estimate[i, j] - bounds[j], F(0))
            allowed = max(wanted, bounds[j])
            removed = (value - allowed) * carry
            state[i, j] = (F(1) - relaxation) * allowed + removed
            source[i, j] += weight * (allowed - removed)
        total += row_total
    return total


class Floor:
    def __init__(
        self, estimate: Array, lowest: Array, penalty: float, cost: tuple[float, Array] | None
    ) -> None:
        """`cost` is a factor, and weights whose squares the light above the floor counts by."""
        self._state = lines_of(F(1 - penalties.RELAXATION) * estimate)
        self._is_level = not any(lowest.strides)
        self._lowest = np.array(lines_of(lowest)[:1]) if self._is_level else lines_of(lowest)
        self._penalty = penalty
        self._factor = cost[0] if cost else 0.0
        self._costs = lines_of(cost[1]) if cost else None

    def step(self, estimate: Array, source: Array, threshold: float, carry: float) -> float:
        """Returns the light's part in the penalty."""
        estimate, source = lines_of(estimate), lines_of(source)
        reach = self._factor * threshold / self._penalty
        weights = (F(self._penalty), F(penalties.RELAXATION), F(carry), F(reach))

        def work(band: slice) -> Any:
            lowest = self._lowest if self._is_level else self._lowest[band]
            costs = None if self._costs is None else self._costs[band]
            planes = estimate[band], source[band], self._state[band]
            return _floor_band(*planes, lowest, costs, weights)

        return self._factor * float(sum(run_all(work, bands(*estimate.shape))))
