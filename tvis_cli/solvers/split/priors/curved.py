"""TV of the stored values, for an estimate that is light: each gradient times the curve's slope."""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.split.light import Light
from tvis_cli.solvers.split.priors.tv import TotalVariation

# The weights are the geometric mean of the slopes at these steps, and then stay. Those at the data
# alone leave noise under the trails of lamps, and those at the estimate alone flatten dark detail.
_WEIGHING_STEPS = (0, 8)


class VariationThroughCurve(TotalVariation):
    floor_penalty = 0.07

    def __init__(self, frame: Frame, problem: Problem, light: Light) -> None:
        super().__init__(frame, problem)
        self._light, self._steps, self._skipped = light, 0, 0
        self.weights: Array = np.zeros(frame.shape, np.float32)

    def skip_ahead(self, data: Array) -> None:
        """For a start that is as good as the estimate of the last weighing step."""
        self._light.weigh(data, self.weights)
        self._steps = self._skipped = _WEIGHING_STEPS[-1]

    def threshold(self, step: int) -> float:
        """Wider than usual, since lamps have far to rise."""
        return 0.8 + 7 * 0.87 ** (step + self._skipped)

    def step(
        self, estimate: Array, source: Array, threshold: float, carry: float
    ) -> tuple[float, float]:
        if self._steps in _WEIGHING_STEPS:
            self._light.weigh(estimate, self.weights)
        self._steps += 1
        return super().step(estimate, source, threshold, carry)
