"""Improve a kernel by turns with a cartoon of the sharp picture, which has few non-zero gradients.

After Xu, Zheng and Jia, "Unnatural L0 Sparse Representation for Natural Image Deblurring", 2013.
It draws a short, clean shake more finely than the posterior does.
"""

from typing import Any

import numpy as np

from tvis_cli.estimate.blur.patch import USUAL_SOFTNESS, PaddedDomain, Patch
from tvis_cli.estimate.blur.shake.updating import by_turns, least_squares
from tvis_cli.model.arrays import Array
from tvis_cli.runtime.compiling import kernel as compiled

F = np.float32
_FIRST_PRICE = 6e-4  # of a non-zero gradient. It falls tenfold over the turns...
_PRICE_OF_NOISE = 4  # ...but not below this many times the noise's variance
_TURNS = 12
_KERNEL_STEPS = 30
_MOMENTUM = 0.5
_FAINTEST = 0.025
# The cartoon is tied to its gradients by so many prices at first, then by this factor more.
_FIRST_COUPLING = 12
_GROWTH = 1.7
_LAST_COUPLING = 30


@compiled
def _strong_gradients(picture: Array, threshold: Any, source: Array, lines: Array) -> None:
    """Minus the divergence of the gradients whose square passes `threshold`, with wrapping."""
    rows, columns = picture.shape
    down, across = lines[0], lines[1]  # scratch, one longer than a row
    for j in range(columns):
        source[rows - 1, j] = 0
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
        for j in range(columns):
            out[j] = (out[j] if i == rows - 1 else F(0)) + down[j] + across[j] - across[j + 1]
            out_above[j] -= down[j]


@compiled
def _filter(spectrum: Array, pull: Array, power: Array, laplacian: Array, coupling: Any) -> None:
    for i in range(spectrum.shape[0]):
        for j in range(power.shape[1]):
            share = F(1) / (power[i, j] + coupling * laplacian[i, j])
            for part in range(2 * j, 2 * j + 2):
                spectrum[i, part] = (pull[i, part] + coupling * spectrum[i, part]) * share


def _cartoon(domain: PaddedDomain, whole: Array, response: Array, price: float) -> Array:
    """The spectrum of the picture that pays `price` for each gradient, by half-quadratic steps."""
    power, pull = np.abs(response) ** 2, response.conj() * domain.spectrum(whole)
    picture, source = whole, np.empty_like(whole)
    lines = np.empty((2, whole.shape[1] + 1), F)
    coupling = min(_FIRST_COUPLING * price, _LAST_COUPLING / 2)
    while True:
        _strong_gradients(picture, F(price / coupling), source, lines)
        spectrum = domain.spectrum(source)
        _filter(spectrum.view(F), pull.view(F), power, domain.laplacian, F(coupling))
        coupling *= _GROWTH
        if coupling >= _LAST_COUPLING:
            return spectrum
        picture = domain.image(spectrum)


def improved(patch: Patch, kernel: Array) -> Array:
    """Of the same size as `kernel`."""
    domain = PaddedDomain(patch, kernel.shape, USUAL_SOFTNESS)
    down, across = kernel.shape[0] // 2, kernel.shape[1] // 2
    ridge = _PRICE_OF_NOISE * patch.noise * patch.values.size
    whole = domain.settled(domain.response(kernel))

    def turn(_: Array, ahead: Array, price: float) -> Array:
        nonlocal whole
        response = domain.response(ahead)
        cartoon = _cartoon(domain, whole, response, price)
        whole = domain.completed(domain.image(cartoon * response))
        cartoon *= domain.softening
        gradients = cartoon.conj() * domain.laplacian
        autocorrelation = domain.lags(gradients * cartoon, (2 * down, 2 * across))
        autocorrelation[2 * down, 2 * across] += ridge
        correlation = domain.lags(gradients * domain.spectrum(whole), (down, across))
        return least_squares(autocorrelation, correlation, ahead, _KERNEL_STEPS)

    prices = np.geomspace(_FIRST_PRICE, _FIRST_PRICE / 10, _TURNS)
    return by_turns(kernel, turn, prices.clip(_PRICE_OF_NOISE * patch.noise), _FAINTEST, _MOMENTUM)
