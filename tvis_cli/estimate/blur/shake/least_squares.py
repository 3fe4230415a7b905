"""The non-negative kernel that fits best, by FISTA. Holding its sum at 1 would bias it."""

import numpy as np
from scipy import fft

from tvis_cli.estimate.blur.patch import response_of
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


def least_squares(autocorrelation: Array, correlation: Array, start: Array, steps: int) -> Array:
    shape, (rows, columns) = fast_shape(*autocorrelation.shape), start.shape
    gains = response_of(autocorrelation, shape).real
    largest = gains.max()
    kernel = ahead = start.astype(F)
    correlation = np.ascontiguousarray(correlation / largest, F)
    if np.count_nonzero(start) <= _MOST_SUMMED_TAPS:
        scaled = np.ascontiguousarray(autocorrelation / largest, F)
        return np.asarray(_by_sums(scaled, correlation, kernel, steps), float)
    gains = gains / largest
    for step in range(steps):
        fit = fft.irfft2(gains * fft.rfft2(ahead, shape), shape)[:rows, :columns]
        new = np.maximum(ahead + correlation - fit, 0)
        kernel, ahead = new, new + F(step / (step + 3)) * (new - kernel)
    return kernel.astype(float)
