"""Second-order total variation: the sum of W * |Hessian u|, in Frobenius's norm.

The weights fall with brightness, which spares stars and puncta. They are taken from a few early
estimates and then stay, so that the rest of the run is convex. Renewing them on sharpens noise.

Such weights also favour a thin, bright body over a thick one. Where the data cannot tell the two
apart, only narrow things are spared, and a wide body gives the same weight to all planes.
"""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.kernels import full_width
from tvis_cli.model.problem import Problem
from tvis_cli.runtime.threads import run_all
from tvis_cli.solvers.split.penalties import dynamic_range
from tvis_cli.solvers.split.priors.lengths import Lengths
from tvis_cli.solvers.split.priors.stencils import second_differences

_WEIGHING_STEPS = (5, 10, 20)
# W = (light / mean signal + _FAINT) ^ _POWER. With a square root, a lambda that calms the sky
# leaves bright stars soft.
_FAINT, _POWER = 0.2, -0.75
# Faint light settles under a threshold near the mean signal, and bright points under a far wider
# one. At these steps it has these shares of that widening.
_WIDENING = ((5, 15, 25, 60), (0, 1, 1, 0.3))
# A run that lasts this long is flattening a sky under noise, which a narrow threshold does sooner.
# If it narrowed earlier, faint stars would stop short of their sharpness.
_CLOSING_STEPS, _CLOSING = (340, 430), 0.07
# Under a missing cone: what is this many FWHM across, and so many pixels, is a wide body...
_WIDE_IN_WIDTHS = 5
_LEAST_WIDE_PIXELS = 7
# ...whose light counts up to so many mean signals, at these FWHM in pixels. Coarse pixels lose the
# fine detail that tells how thick a body is.
_MOST_WIDE_LIGHT = ((1.2, 2), (3.5, 8))
# A second-order prior rounds a flat top into a narrower peak, so light in the body counts less.
_LEAN_TO_THICK = 0.8
# Light itself costs this * W^2 there, so that the background is left to the stray light.
_COST_OF_LIGHT = 0.05
# The result is far brighter than such data, so its steps are measured by this * the signal.
_BRIGHTER_IF_MISSING_CONE = 2.5


def hessian_weight(light: float) -> float:
    """For light above the sky, in mean signals."""
    return float((light + _FAINT) ** _POWER)


class Hessian:
    order = 2

    def __init__(self, frame: Frame, problem: Problem) -> None:
        self._lengths = Lengths(frame, second_differences(frame.scales), problem.unwanted)
        # Most of a sky lies on its floor, and little of a volume.
        self.floor_penalty = 10.0 if len(frame.shape) == 2 else 1.5
        self._signal, self._steps = problem.signal, 0
        self._widest = 1 + 0.3 * dynamic_range(problem) ** 1.5
        self._dark = frame.spread(problem.dark)
        self._smoothing = [min(max(scale, 0.5), 1) for scale in frame.scales]
        self._mode = "wrap" if frame.wraps else "reflect"
        self._wide, self.cost_of_light, self._scale = 0, None, problem.signal
        if problem.has_missing_cone:
            across = round(_WIDE_IN_WIDTHS * full_width(problem.kernel))
            self._wide = max(across, _LEAST_WIDE_PIXELS) | 1
            self._most_wide_light = float(np.interp(full_width(problem.kernel), *_MOST_WIDE_LIGHT))
            self.cost_of_light = (_COST_OF_LIGHT, self.weights)
            self._scale *= _BRIGHTER_IF_MISSING_CONE

    @property
    def weights(self) -> Array:
        return self._lengths.weights

    def _level_wide_bodies(self, light: Array) -> None:
        from scipy import ndimage

        wide = run_all(
            lambda plane: ndimage.grey_opening(plane, self._wide, mode=self._mode), list(light)
        )
        widest = np.maximum.reduce(wide)
        for plane, body in zip(light, wide, strict=True):
            plane /= np.maximum(body / self._most_wide_light, 1)
            np.maximum(plane, np.minimum(widest, self._most_wide_light), out=plane)
            plane *= 1 - _LEAN_TO_THICK * body / (widest + self._most_wide_light)

    def _weigh(self, estimate: Array) -> None:
        from scipy import ndimage

        light = np.maximum(estimate - self._dark, 0, out=self.weights)
        ndimage.gaussian_filter(light, self._smoothing, output=light, mode=self._mode, truncate=2.5)
        light /= self._signal
        if self._wide:
            self._level_wide_bodies(light)
        light += _FAINT
        light **= _POWER

    def threshold(self, step: int) -> float:
        closing = _CLOSING ** np.interp(step, _CLOSING_STEPS, (0, 1))
        return float(self._scale * self._widest ** np.interp(step, *_WIDENING) * closing)

    def step(
        self, estimate: Array, source: Array, threshold: float, carry: float
    ) -> tuple[float, float]:
        """The change is weighted too, and relative to the signal, so that faint points count."""
        if self._steps in _WEIGHING_STEPS:
            self._weigh(estimate)
        self._steps += 1
        penalty, moved = self._lengths.step(estimate, source, threshold, carry)
        return penalty, moved / self._scale**4
