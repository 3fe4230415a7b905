"""The inner loops of `Posterior`. A spectrum comes as real and imaginary parts, side by side.

Variances and signal-to-noise gains are sorted into bins a quarter of an octave wide, so that sums
over all pairs of a pixel and a frequency become sums over pairs of bins.
"""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.runtime.compiling import inlined, kernel

F = np.float32
# A float's exponent and the first two bits of its mantissa are its bin.
_SHIFT = np.finfo(F).nmant - 2
_LARGEST = 3e8
_FIRST_BIN, _END_BIN = (np.array([1 / _LARGEST, _LARGEST], F).view(np.int32) >> _SHIFT).tolist()
BINS = _END_BIN - _FIRST_BIN
CENTRES = ((np.arange(_FIRST_BIN, _END_BIN) + 0.5) * (1 << _SHIFT)).astype(np.int32).view(F)
# By the bin of the variance and that of the gain.
_POSTERIOR_VARIANCES = CENTRES[:, None] / (1 + np.outer(CENTRES, CENTRES))
_LOG_DETERMINANTS = np.log1p(np.outer(CENTRES, CENTRES))
# Keeps an error that is white in the gradients finite at the lowest frequencies.
_LEAST_ROUGHNESS = 0.02
_LEAST_DETERMINED = 0.02


@inlined
def _bin(value: Any) -> Any:
    return min(max((F(value).view(np.int32) >> _SHIFT) - _FIRST_BIN, 0), BINS - 1)


@kernel
def weigh(
    response: Array, laplacian: Array, in_pixels: Any, in_gradients: Any, weight: Array, gain: Array
) -> None:
    """Each frequency's weight and the bin of its gain, for errors of these variances."""
    for i in range(laplacian.shape[0]):
        for j in range(laplacian.shape[1]):
            rough = laplacian[i, j] + F(_LEAST_ROUGHNESS)
            weight[i, j] = rough / (in_pixels * rough + in_gradients)
            power = response[i, 2 * j] ** 2 + response[i, 2 * j + 1] ** 2
            gain[i, j] = _bin(power * weight[i, j] / laplacian[i, j])


def bins_of(values: Array) -> Array:
    return np.asarray((values.view(np.int32) >> _SHIFT) - _FIRST_BIN).clip(0, BINS - 1)


def shares_of(bins: Array) -> Array:
    return np.bincount(bins.ravel(), minlength=BINS).astype(F) / F(bins.size)


def posterior_by_variance(shares_of_gains: Array) -> Array:
    """How much of a gradient's variance the data leave, if all around it had the same."""
    return np.asarray(np.einsum("vg,g", _POSTERIOR_VARIANCES, shares_of_gains))


def posterior_by_gain(shares_of_variances: Array) -> Array:
    """The same, averaged over the pixels for each frequency."""
    return np.asarray(np.einsum("vg,v", _POSTERIOR_VARIANCES, shares_of_variances))


def cost_of(variance: Array, shares_of_gains: Array) -> Array:
    """Each pixel's part of the data's log-determinant."""
    return np.asarray(np.einsum("vg,g", _LOG_DETERMINANTS, shares_of_gains)[bins_of(variance)])


@inlined
def _gradients(picture: Array, i: int, down: Array, across: Array) -> None:
    here, above = picture[i], picture[i - 1]
    across[0] = here[0] - here[-1]
    for j in range(1, len(here)):
        across[j] = here[j] - here[j - 1]
    for j in range(len(here)):
        down[j] = here[j] - above[j]


def refit_variances(
    picture: Array, posterior_variances: Array, least: Any, commits: bool, variance: Array
) -> None:
    """By expectation-maximisation, or by MacKay's faster rule, which `commits` sooner."""
    table = posterior_variances
    if commits:
        table = 1 / np.maximum(1 - posterior_variances / CENTRES, F(_LEAST_DETERMINED))
    _refit(picture, table, least, commits, variance, *np.empty((3, picture.shape[1]), F))


@kernel
def _refit(
    picture: Array,
    table: Array,
    least: Any,
    commits: bool,
    variance: Array,
    down: Array,
    across: Array,
    looked_up: Array,
) -> None:
    columns = picture.shape[1]
    for i in range(picture.shape[0]):
        _gradients(picture, i, down, across)
        row = variance[i]
        for j in range(columns):
            looked_up[j] = table[_bin(row[j])]
        for j in range(columns):
            square = down[j] ** 2 + across[j] ** 2
            row[j] = least + (square * looked_up[j] if commits else square + looked_up[j])


@kernel
def shrink_gradients(
    picture: Array, variance: Array, coupling: Any, removed: Array, source: Array, lines: Array
) -> None:
    """One step of splitting for the penalty sum(gradient^2 / variance), with wrapping."""
    rows, columns = picture.shape
    down, across = lines[0], lines[1]  # scratch, one longer than a row
    for j in range(columns):
        source[rows - 1, j] = 0
    for i in range(rows):
        _gradients(picture, i, down, across)
        own, removed_down, removed_across = variance[i], removed[0, i], removed[1, i]
        for j in range(columns):
            share = F(1) / (F(1) + coupling * own[j])
            a, b = down[j] + removed_down[j], across[j] + removed_across[j]
            removed_down[j], removed_across[j] = a * share, b * share
            down[j], across[j] = a - F(2) * a * share, b - F(2) * b * share
        across[columns] = across[0]
        out, out_above = source[i], source[i - 1]
        for j in range(columns):
            out[j] = (out[j] if i == rows - 1 else F(0)) + down[j] + across[j] - across[j + 1]
        for j in range(columns):
            out_above[j] -= down[j]


@kernel
def solve(
    spectrum: Array, response: Array, data: Array, weight: Array, laplacian: Array, coupling: Any
) -> None:
    """From the source's spectrum to the picture's, in place."""
    for i in range(laplacian.shape[0]):
        for j in range(laplacian.shape[1]):
            a, b = response[i, 2 * j], response[i, 2 * j + 1]
            x, y, w = data[i, 2 * j], data[i, 2 * j + 1], weight[i, j]
            share = F(1) / ((a * a + b * b) * w + coupling * laplacian[i, j])
            spectrum[i, 2 * j] = ((a * x + b * y) * w + coupling * spectrum[i, 2 * j]) * share
            spectrum[i, 2 * j + 1] = (
                (a * y - b * x) * w + coupling * spectrum[i, 2 * j + 1]
            ) * share


@kernel
def complete(blurred: Array, seen: Array, burnt: Array) -> None:
    """What was seen replaces the model's picture, but a burnt-out pixel may be any brighter."""
    for i in range(seen.shape[0]):
        for j in range(seen.shape[1]):
            blurred[i, j] = max(blurred[i, j], seen[i, j]) if burnt[i, j] else seen[i, j]


@kernel
def power_by_direction(
    sharp: Array, response: Array, laplacian: Array, direction: Array, sums: Array
) -> None:
    """Of the gradients, where the blur lets them through. It adds to its sums and their weights."""
    for i in range(laplacian.shape[0]):
        for j in range(laplacian.shape[1]):
            passed = (response[i, 2 * j] ** 2 + response[i, 2 * j + 1] ** 2) ** 2
            power = (sharp[i, 2 * j] ** 2 + sharp[i, 2 * j + 1] ** 2) * laplacian[i, j]
            sums[0, direction[i, j]] += passed * power
            sums[1, direction[i, j]] += passed


@kernel
def correlate(
    sharp: Array,
    data: Array,
    weight: Array,
    softening: Array,
    laplacian: Array,
    gain: Array,
    posterior_variances: Array,
    direction: Array,
    strengths: Array,
    own: Array,
    cross: Array,
) -> None:
    """The sharp picture's spectra with itself and with the data. Its variance adds power."""
    for i in range(laplacian.shape[0]):
        for j in range(laplacian.shape[1]):
            a, b = sharp[i, 2 * j], sharp[i, 2 * j + 1]
            x, y, w = data[i, 2 * j], data[i, 2 * j + 1], weight[i, j] * softening[i, j]
            posterior_variance = (
                posterior_variances[gain[i, j]] * strengths[direction[i, j]] / laplacian[i, j]
            )
            own[i, 2 * j], own[i, 2 * j + 1] = (
                w * softening[i, j] * (a * a + b * b + posterior_variance),
                0,
            )
            cross[i, 2 * j], cross[i, 2 * j + 1] = w * (a * x + b * y), w * (a * y - b * x)
