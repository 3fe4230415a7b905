"""Give each source, and the sky, the light that the second-order penalty and the floor moved."""

from dataclasses import replace

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.problem import Problem
from tvis_cli.model.sky import SKY_SMOOTHING, binned, unbinned
from tvis_cli.solvers.outcome import Solution

# In cells, which are about as wide as a star: the Gaussian sigma of the aperture.
_APERTURE = 1.3
# A source is rescaled if its mean over that aperture is about this many times a cell's noise.
_SURE, _ROUNDS, _MOST_CHANGE = 1.0, 2, 0.3


def with_true_light(problem: Problem, solution: Solution, cell: int, noise: float) -> Solution:
    """`noise` is a cell's, in the solver's units. The solution's estimate is changed in place."""
    from scipy import ndimage

    frame, estimate = solution.frame, solution.estimate
    pixels = [np.arange(n) - at.start for n, at in zip(frame.shape, frame.picture, strict=True)]
    sky = frame.spread(problem.dark)

    def around(values: Array, width: float) -> Array:
        for untrusted in (problem.missing, problem.clipped):
            if untrusted is not None:
                values[untrusted] = 0
        return np.asarray(ndimage.gaussian_filter(binned(values, cell), width), np.float32)

    for _ in range(_ROUNDS):
        sources = np.maximum(estimate - sky, 0)
        lack = around(problem.observed - frame.blur(estimate), _APERTURE)
        held = around(frame.blur(sources), _APERTURE)
        gain = lack * held / (held**2 + (_SURE * noise) ** 2 + 1e-20)
        estimate += sources * unbinned(gain.clip(-_MOST_CHANGE, _MOST_CHANGE), cell, pixels)
    lack = around(problem.observed - frame.blur(estimate), SKY_SMOOTHING)
    return replace(solution, estimate=estimate + unbinned(lack, cell, pixels))
