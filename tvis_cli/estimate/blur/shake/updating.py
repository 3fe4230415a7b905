"""Updating a kernel by turns with the sharp picture.

Each turn takes the non-negative kernel that fits best, by Beck and Teboulle's FISTA (2009).
Holding its sum at 1 there would bias it.
"""

from collections.abc import Callable, Iterable

import numpy as np

from tvis_cli.estimate.blur.patch import response_of
from tvis_cli.estimate.blur.shapes import pruned
from tvis_cli.model.arrays import Array
from tvis_cli.model.transforms import Fourier, fast_shape
from tvis_cli.runtime.compiling import kernel as compiled

F = np.float32
# With more taps than this, transforms are quicker than sums.
_MOST_SUMMED_TAPS = 300


@compiled
def _subtract_fit(autocorrelation: Array, taps: Array, out: Array) -> None:
    """By sums over the taps that are not 0."""
    rows, columns = taps.shape
    for i in range(rows):
        for j in range(columns):
            value = taps[i, j]
            if value != 0:
                for row in range(rows):
                    down, left = np.uint64(rows - 1 - i + row), np.uint64(columns - 1 - j)
                    for column in range(np.uint64(columns)):
                        out[row, column] -= value * autocorrelation[down, left + column]


def fista(descended: Callable[[Array], Array], start: Array, steps: int) -> Array:
    """`descended` takes one gradient step."""
    kernel = ahead = start
    for step in range(steps):
        new = np.maximum(descended(ahead), 0)
        kernel, ahead = new, new + step / (step + 3) * (new - kernel)
    return kernel


def least_squares(autocorrelation: Array, correlation: Array, start: Array, steps: int) -> Array:
    transform, (rows, columns) = Fourier(fast_shape(*autocorrelation.shape)), start.shape
    gains = response_of(autocorrelation, transform).real
    scale, padded = 1 / gains.max(), np.zeros(transform.shape, F)
    correlation, lags = (np.ascontiguousarray(v * scale, F) for v in (correlation, autocorrelation))

    def by_sums(at: Array) -> Array:
        _subtract_fit(lags, at, moved := at + correlation)
        return moved

    def by_transforms(at: Array) -> Array:
        padded[:rows, :columns] = at * scale
        fit = transform.inverse(transform.coefficients(transform.forward(padded)) * gains)
        return at + correlation - fit[:rows, :columns]

    descended = by_sums if np.count_nonzero(start) <= _MOST_SUMMED_TAPS else by_transforms
    return fista(descended, np.ascontiguousarray(start, F), steps).astype(float)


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
