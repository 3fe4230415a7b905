"""The three-level stationary wavelet transform: ten bands that form a Parseval frame.

PyWavelets supplies the filters. They are applied as frequency responses, because its own
transform takes only sizes divisible by 8.
"""

import numpy as np
import pywt

from tvis_cli.model.arrays import Array, Shape
from tvis_cli.model.gradient import soft_threshold

LEVELS = 3
_PYWAVELETS_NAMES = {"sym1": "haar", "sym4": "sym4"}  # Symlet 1 is Haar's wavelet
_PURSUIT_STEPS, _PURSUIT_THRESHOLD = 150, 0.05


class StationaryWavelets:
    """Bands in the order: three details of the finest level, ..., the approximation."""

    def __init__(self, shape: Shape, name: str) -> None:
        wavelet = pywt.Wavelet(_PYWAVELETS_NAMES[name])
        filters = np.array([wavelet.dec_lo, wavelet.dec_hi]) / np.sqrt(2)
        taps = np.arange(filters.shape[1]) - filters.shape[1] // 2
        frequencies = (np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]))
        responses, smooth = [], np.ones(1)
        for level in range(LEVELS):
            down, across = (
                filters @ np.exp(-2j * np.pi * 2**level * np.outer(taps, cycles))
                for cycles in frequencies
            )
            responses += [
                smooth * np.outer(down[i], across[j]) for i, j in ((1, 0), (0, 1), (1, 1))
            ]
            smooth = smooth * np.outer(down[0], across[0])
        self._shape = shape
        self._responses = np.array([*responses, smooth], np.complex64)

    def analyse(self, image: Array) -> Array:
        spectrum = np.fft.rfft2(image, norm="ortho")
        return np.fft.irfft2(spectrum * self._responses, self._shape, norm="ortho")

    def synthesise(self, coefficients: Array) -> Array:
        spectra = np.fft.rfft2(coefficients, norm="ortho") * self._responses.conj()
        return np.fft.irfft2(spectra.sum(axis=0), self._shape, norm="ortho")


def basis_pursuit(image: Array, name: str) -> Array:
    """The coefficients of least absolute sum that give `image` less its mean (Douglas-Rachford)."""
    wavelets, scale = StationaryWavelets(image.shape, name), float(image.std(dtype=float)) or 1.0
    target = ((image - image.mean(dtype=float)) / scale).astype(np.float32)
    state = wavelets.analyse(target)
    for _ in range(_PURSUIT_STEPS):
        exact = state + wavelets.analyse(target - wavelets.synthesise(state))
        state += soft_threshold(2 * exact - state, _PURSUIT_THRESHOLD) - exact
    return exact.astype(float) * scale
