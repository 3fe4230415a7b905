"""Updating a kernel by turns with the sharp picture.

Each turn takes the non-negative kernel that fits best, by Beck and Teboulle's FISTA (2009).
Holding its sum at 1 there would bias it.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import fft

from tvis_cli.estimate.blur.patch import response_of
from tvis_cli.estimate.blur.shapes import pruned
from tvis_cli.model.arrays import Array
from tvis_cli.model.transforms import fast_shape
from tvis_cli.runtime.compiling import kernel as compiled

F = np.float32
# With more taps than this, transforms are quicker than sums.
_MOST_SUMMED_TAPS = 300


@compiled
def _by_sums(autocorrelation: Array, correlation: Array, start: Array, steps: int) -> Array:
    rows, columns = start.shape
    kernel, ahead = start.copy(), start.copy()
    for step in range(steps):
        moved = ahead + correlation
        for i, j in np.argwhere(ahead):
            value = ahead[i, j]
            for row in range(rows):
                out, lags = moved[row], autocorrelation[rows - 1 - i + row, columns - 1 - j :]
                for column in range(columns):
                    out[column] -= value * lags[column]
        momentum = F(step / (step + 3))
        for i in range(rows):
            for j in range(columns):
                new = max(moved[i, j], F(0))
                kernel[i, j], ahead[i, j] = new, new + momentum * (new - kernel[i, j])
    return kernel


def fista(descended: Callable[[Array], Array], start: Array, steps: int) -> Array:
    """`descended` takes one gradient step."""
    kernel = ahead = start
    for step in range(steps):
        new = np.maximum(descended(ahead), 0)
        kernel, ahead = new, new + step / (step + 3) * (new - kernel)
    return kernel


def least_squares(autocorrelation: Array, correlation: Array, start: Array, steps: int) -> Array:
    shape, (rows, columns) = fast_shape(*autocorrelation.shape), start.shape
    gains = response_of(autocorrelation, shape).real
    largest = gains.max()
    kernel = start.astype(F)
    correlation = np.ascontiguousarray(correlation / largest, F)
    if np.count_nonzero(start) <= _MOST_SUMMED_TAPS:
        scaled = np.ascontiguousarray(autocorrelation / largest, F)
        return np.asarray(_by_sums(scaled, correlation, kernel, steps), float)
    gains = gains / largest

    def descended(at: Array) -> Array:
        return at + correlation - fft.irfft2(gains * fft.rfft2(at, shape), shape)[:rows, :columns]

    return fista(descended, kernel, steps).astype(float)


def by_turns(
    kernel: Array,
    turn: Callable[[Array, Array, float], Array],
    settings: Iterable[float],
    faintest: float,
    momentum: float = 0.0,
) -> Array:
    """`turn` fits a new kernel, given the last one, one extrapolated from that, and a setting."""
    ahead = kernel
    for setting in settings:
        new = turn(kernel, ahead, setting)
        if not new.max() > 0:
            break
        new = pruned(new, faintest)
        kernel, ahead = new, np.maximum(new + momentum * (new - kernel), 0)
        ahead /= ahead.sum()
    return kernel
