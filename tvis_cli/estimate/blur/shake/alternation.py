"""Improve a kernel on one patch, by turns with a cartoon of the sharp picture."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvis_cli.estimate.blur.patch import NATIVE_SOFTNESS, Patch, Sheet
from tvis_cli.estimate.blur.shapes import pruned
from tvis_cli.model.arrays import Array
from tvis_cli.model.transforms import fast_shape
from tvis_cli.runtime.compiling import kernel as compiled

F = np.float32
_KERNEL_STEPS, _MOMENTUM, _RIDGE = 30, 0.5, 2.0
# A gradient's price never falls below this many times the noise's variance.
_PRICE_OF_NOISE = 4


@dataclass(frozen=True, kw_only=True)
class Schedule:
    prices: Array  # of a non-zero gradient, for each turn
    # The cartoon is tied to its gradients this tightly, in prices at first; then by this factor
    # more, up to the last. Tightening slowly is what lets thin lines come apart.
    first_coupling: float = 16
    growth: float = 1.45
    last_coupling: float = 10
    softness: float = NATIVE_SOFTNESS
    faintest: float = 0.04  # of the kernel's peak
    noise_ridge: float = 0.0


@compiled
def _strong_gradients(picture: Array, threshold: Any, source: Array) -> None:
    """Minus the divergence of the gradients whose square passes `threshold`, with wrapping."""
    rows, columns = picture.shape
    down, across = np.empty(columns, F), np.empty(columns + 1, F)
    source[rows - 1] = 0
    for i in range(rows):
        here, above = picture[i], picture[i - 1]
        across[0] = here[0] - here[columns - 1]
        for j in range(1, columns):
            across[j] = here[j] - here[j - 1]
        for j in range(columns):
            a, b = here[j] - above[j], across[j]
            is_strong = F(a * a + b * b > threshold)
            down[j], across[j] = a * is_strong, b * is_strong
        across[columns] = across[0]
        out, out_above = source[i], source[i - 1]
        if i < rows - 1:
            out[:] = 0
        for j in range(columns):
            out[j] += down[j] + across[j] - across[j + 1]
            out_above[j] -= down[j]


@compiled
def _filter(spectrum: Array, pull: Array, power: Array, laplacian: Array, coupling: Any) -> None:
    for i in range(spectrum.shape[0]):
        for j in range(power.shape[1]):
            share = F(1) / (power[i, j] + coupling * laplacian[i, j])
            for part in range(2 * j, 2 * j + 2):
                spectrum[i, part] = (pull[i, part] + coupling * spectrum[i, part]) * share


def _cartoon(
    sheet: Sheet, whole: Array, response: Array, price: float, schedule: Schedule
) -> Array:
    """The spectrum of the picture that pays `price` for each gradient, by half-quadratic steps."""
    power, pull = np.abs(response) ** 2, response.conj() * sheet.spectrum(whole)
    picture, source, spectrum = whole.copy(), np.empty_like(whole), np.empty_like(pull)
    coupling = min(schedule.first_coupling * price, schedule.last_coupling / 2)
    while True:
        _strong_gradients(picture, F(price / coupling), source)
        sheet.spectrum(source, out=spectrum)
        _filter(spectrum.view(F), pull.view(F), power, sheet.laplacian, F(coupling))
        coupling *= schedule.growth
        if coupling >= schedule.last_coupling:
            return spectrum
        sheet.image(spectrum, out=picture)


@compiled
def _least_squares(autocorrelation: Array, correlation: Array, start: Array) -> Array:
    """The non-negative kernel that fits best, by FISTA. Holding its sum at 1 would bias it.

    The first two are scaled to a largest gain of 1. Most of a kernel is zero, and is skipped.
    """
    rows, columns = start.shape
    kernel, ahead, pace = start.copy(), start.copy(), 1.0
    for _ in range(_KERNEL_STEPS):
        moved = ahead + correlation
        for i, j in np.argwhere(ahead):
            value = ahead[i, j]
            for row in range(rows):
                out, lags = moved[row], autocorrelation[rows - 1 - i + row, columns - 1 - j :]
                for column in range(columns):
                    out[column] -= value * lags[column]
        next_pace = (1 + math.sqrt(1 + 4 * pace**2)) / 2
        for i in range(rows):
            for j in range(columns):
                new = max(moved[i, j], F(0))
                kernel[i, j], ahead[i, j] = new, new + (pace - 1) / next_pace * (new - kernel[i, j])
        pace = next_pace
    return kernel


def _best_kernel(autocorrelation: Array, correlation: Array, start: Array) -> Array:
    gain = np.abs(np.fft.rfft2(autocorrelation, fast_shape(*autocorrelation.shape))).max()
    scaled = (autocorrelation / gain, correlation / gain, start)
    return _least_squares(*(np.ascontiguousarray(part, F) for part in scaled)).astype(float)


def improved(patch: Patch, kernel: Array, schedule: Schedule) -> Array:
    """Of the same size as `kernel`."""
    sheet = Sheet(patch, (kernel.shape[0] + 1, kernel.shape[1] + 1), schedule.softness)
    down, across = kernel.shape[0] // 2, kernel.shape[1] // 2
    ridge = _RIDGE + schedule.noise_ridge * patch.noise * patch.values.size
    whole, ahead = sheet.settled(sheet.response(kernel)), kernel
    for price in np.maximum(schedule.prices, _PRICE_OF_NOISE * patch.noise):
        response = sheet.response(ahead)
        cartoon = _cartoon(sheet, whole, response, price, schedule)
        whole = sheet.completed(sheet.image(cartoon * response))
        cartoon *= sheet.softening
        gradients = cartoon.conj() * sheet.laplacian
        autocorrelation = sheet.lags(gradients * cartoon, (2 * down, 2 * across))
        autocorrelation[2 * down, 2 * across] += ridge
        new = _best_kernel(
            autocorrelation, sheet.lags(gradients * sheet.spectrum(whole), (down, across)), ahead
        )
        if not new.max() > 0:
            break
        new = pruned(new, schedule.faintest)
        kernel, ahead = new, np.maximum(new + _MOMENTUM * (new - kernel), 0)
        ahead /= ahead.sum()
    return kernel
