"""One score for every kind of blur: how likely a patch is under it, whatever the sharp picture.

Each gradient of the sharp picture is Gaussian with a variance of its own, and the variances are
fitted. The picture is integrated out as if the variance around each pixel were uniform. Without
that term no blur at all would always score best.
"""

from typing import Any

import numpy as np

from tvis_cli.estimate.blur.patch import Patch, Sheet
from tvis_cli.model.arrays import Array
from tvis_cli.runtime.compiling import kernel as compiled

F = np.float32
# The variance of what no kernel explains, besides the noise.
_MODEL_ERROR = 3e-4
_ROUNDS, _STEPS_A_ROUND, _COUPLING = 10, 2, 100
# The variances that the tables cover, as natural logarithms, and their entries a unit.
_LOWEST, _ENTRIES_A_UNIT = -16, 8
_SMALLEST_VARIANCE, _LEAST_DETERMINED = 1e-6, 0.02
_ROOM = 8


@compiled
def _weighted_step(
    picture: Array, removed: Array, shares: Array, source: Array, squares: Array
) -> None:
    """One step of splitting for the penalty sum(weight * gradient^2), with periodic differences."""
    rows, columns = picture.shape
    source[...] = 0
    for i in range(rows):
        above = i - 1 if i else rows - 1
        for j in range(columns):
            left = j - 1 if j else columns - 1
            down, across = picture[i, j] - picture[above, j], picture[i, j] - picture[i, left]
            squares[i, j] = down * down + across * across
            down, across = down + removed[0, i, j], across + removed[1, i, j]
            removed[0, i, j], removed[1, i, j] = down * shares[i, j], across * shares[i, j]
            down, across = down - 2 * removed[0, i, j], across - 2 * removed[1, i, j]
            source[i, j] += down + across
            source[above, j] -= down
            source[i, left] -= across


def _tables(kernel: Array, noise: float) -> tuple[Array, Array]:
    """For each variance: how much of it the data leave in doubt, and what it costs."""
    side = max(32, *kernel.shape)
    sheet = Sheet(Patch(values=np.zeros((side, side), F), scale=1, noise=0), (side, side))
    weights = np.full(sheet.laplacian.shape, 2.0)
    weights[:, [0, -1]], weights[0, 0] = 1, 0
    gains = np.abs(sheet.response(kernel)) ** 2 / (noise * np.maximum(sheet.laplacian, 1e-9))
    logs = np.arange(_LOWEST, 1)
    ratios = np.exp(logs)[:, None] * gains.ravel()
    doubts = np.exp(logs) * np.average(1 / (1 + ratios), axis=1, weights=weights.ravel())
    costs = np.average(np.log1p(ratios), axis=1, weights=weights.ravel())
    fine = np.arange(_LOWEST * _ENTRIES_A_UNIT, 1) / _ENTRIES_A_UNIT
    doubt, cost = (
        np.exp(np.interp(fine, logs, np.log(table))).astype(F) for table in (doubts, costs)
    )
    return doubt, cost


def _squared_gradient(picture: Array) -> Array:
    return np.asarray(sum((picture - np.roll(picture, 1, axis)) ** 2 for axis in (0, 1)))


def surprises(patch: Patch, kernel: Array) -> Array:
    """Minus twice the log-likelihood of each pixel. `kernel` is in the patch's pixels."""
    noise = F(patch.noise + _MODEL_ERROR)
    sheet = Sheet(patch, (kernel.shape[0] + _ROOM, kernel.shape[1] + _ROOM))
    response, (doubts, costs) = sheet.response(kernel), _tables(kernel, float(noise))
    whole, coupling = sheet.settled(response), noise * _COUPLING
    share = 1 / (np.abs(response) ** 2 + coupling * sheet.laplacian)
    from_data, from_prior = response.conj() * sheet.spectrum(whole) * share, coupling * share
    picture = sheet.image(from_data.copy())
    squares, source = _squared_gradient(picture), np.empty_like(picture)
    removed = np.zeros((2, *sheet.shape), F)
    doubt: Any = F(1e-4)
    variance = squares
    for number in range(_ROUNDS):
        # Expectation-maximisation at first, and then MacKay's faster rule.
        variance = (
            squares + doubt
            if number < 2
            else squares / np.maximum(1 - doubt / variance, _LEAST_DETERMINED)
        )
        variance += _SMALLEST_VARIANCE
        entry = ((np.log(variance) - _LOWEST) * _ENTRIES_A_UNIT + 0.5).astype(np.intp)
        doubt, shares = doubts.take(entry, mode="clip"), 1 / (1 + _COUPLING * variance)
        for _ in range(_STEPS_A_ROUND):
            _weighted_step(picture, removed, shares, source, squares)
            spectrum = from_data + from_prior * sheet.spectrum(source)
            picture = sheet.image(spectrum.copy())
    each = (sheet.image(spectrum * response) - whole) ** 2 / noise
    each += _squared_gradient(picture) / variance + costs.take(entry, mode="clip")
    rim = min(patch.values.shape) // 10
    return np.asarray(each[sheet.observed][rim:-rim, rim:-rim])


def surprise(patch: Patch, kernel: Array) -> float:
    """The score. Lower is better."""
    return float(surprises(patch, kernel).mean(dtype=float))
