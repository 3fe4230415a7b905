"""Improve a kernel by turns with the picture that it restores through the camera's curve.

Only the strongest edges of that picture are fitted: the weak ones are too smooth, and would draw
the kernel together.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.patch import response_of
from tvis_cli.estimate.blur.shake.updating import by_turns, fista
from tvis_cli.estimate.blur.shapes import fitted
from tvis_cli.estimate.camera.curve import Sample
from tvis_cli.model.arrays import Array
from tvis_cli.model.curve import Curve
from tvis_cli.model.gradient import gradient
from tvis_cli.model.transforms import Fourier, fast_shape
from tvis_cli.model.units import normalised
from tvis_cli.runtime.threads import run_all
from tvis_cli.solvers.methods import solve_briefly
from tvis_cli.solvers.split.light import Light

_TURNS = 4
_PICTURE_STEPS = 15
_KERNEL_STEPS = 10
_LAMBDA = 0.004
_STRONG_SHARE = 0.1  # of the gradients
_FAINTEST = 0.08
_ROOM = 3  # for the kernel to grow into


class _Misfit:
    """Of a kernel: the weighted squared error between blurred and observed gradients of light."""

    def __init__(self, kernel: Array, curve: Curve, sample: Sample) -> None:
        problem, units = normalised(sample.problem(kernel, _LAMBDA, curve))
        picture, light = solve_briefly(problem, _PICTURE_STEPS).picture, Light(problem)
        slopes = np.hypot(*gradient(picture, wraps=False))
        is_strong = slopes > np.quantile(slopes[::2, ::2], 1 - _STRONG_SHARE)
        self._transform, observed = Fourier(fast_shape(*picture.shape)), light.of(problem.observed)
        self._padded = np.zeros(self._transform.shape, np.float32)
        self._inside = np.s_[: len(picture), : picture.shape[1]]
        edges = gradient(light.of(picture), wraps=False) * is_strong
        self._sharp = [self._spectrum(along) for along in edges]
        self._observed = gradient(observed, wraps=False)
        weights = ndimage.uniform_filter(light.slopes(observed), 5) * units.contrast**2
        weights[ndimage.maximum_filter(sample.burnt | np.isnan(sample.values), 5)] = 0
        down, across = (taps // 2 + 1 for taps in kernel.shape)
        weights[:down] = weights[-down:] = weights[:, :across] = weights[:, -across:] = 0
        self._weights = weights
        lags = zip(kernel.shape, self._transform.shape, strict=True)
        self._taps = np.ix_(*((np.arange(taps) - taps // 2) % n for taps, n in lags))

    def _spectrum(self, plane: Array) -> Array:
        self._padded[self._inside] = plane
        return self._transform.coefficients(self._transform.forward(self._padded))

    def slope(self, kernel: Array, with_data: bool = True) -> Array:
        transform = self._transform
        response, total = response_of(kernel, transform), np.zeros_like(self._sharp[0])
        for sharp, observed in zip(self._sharp, self._observed, strict=True):
            error = transform.inverse(sharp * response)[self._inside]
            error -= observed if with_data else 0
            total += sharp.conj() * self._spectrum(self._weights * error)
        return np.asarray(transform.inverse(total)[self._taps], float)


def _fitted(misfits: Sequence[_Misfit], kernel: Array) -> Array:
    """Some steps of FISTA. Many more would follow the noise."""

    def slope(at: Array, with_data: bool = True) -> Array:
        return np.sum(run_all(lambda misfit: misfit.slope(at, with_data), misfits), axis=0)

    # The largest curvature is that of an even kernel, nearly. A power step finds it.
    steepest = slope(np.ones(kernel.shape), with_data=False)
    if not steepest.any():
        return kernel
    curvature = 1.1 * np.linalg.norm(slope(steepest / np.linalg.norm(steepest), with_data=False))
    return fista(lambda at: at - slope(at) / curvature, kernel, _KERNEL_STEPS)


def improved(samples: Sequence[Sample], kernel: Array, curve: Curve) -> Array:
    def turn(last: Array, *_: object) -> Array:
        return _fitted(run_all(partial(_Misfit, last, curve), samples), last)

    return by_turns(fitted(kernel, _ROOM), turn, range(_TURNS), _FAINTEST)
