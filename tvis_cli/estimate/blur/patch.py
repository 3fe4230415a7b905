"""A part of the picture at some scale, set in a periodic frame for blind estimation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvis_cli.model.arrays import Array, Shape
from tvis_cli.model.frame import Frame
from tvis_cli.model.transforms import Fourier

USUAL_SOFTNESS = 0.17  # of a sharp photograph; see PaddedDomain
_SETTLING_STEPS = 8
_SETTLING_WEIGHT = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Patch:
    values: Array  # with mean 0, and the same deviation in every picture
    burnt: Array  # where they are only a lower bound
    noise: float  # the variance of the picture's noise, in these values

    @cached_property
    def energy(self) -> float:
        """The mean squared gradient."""
        squares = (np.mean(np.diff(self.values, axis=axis) ** 2) for axis in (0, 1))
        return float(sum(squares)) + 1e-6

    def halves(self) -> list["Patch"]:
        axis = int(np.argmax(self.values.shape))
        values, burnt = (np.array_split(plane, 2, axis) for plane in (self.values, self.burnt))
        return [
            replace(self, values=np.ascontiguousarray(own), burnt=np.ascontiguousarray(marks))
            for own, marks in zip(values, burnt, strict=True)
        ]


def _dot(first: Array, second: Array) -> float:
    """BLAS would start threads of its own, and its sum depends on how many."""
    return float(np.einsum("ij,ij", first, second))


def response_of(taps: Array, transform: Fourier) -> Array:
    """The frequency response of taps whose middle stays put. They fit inside the frame."""
    rows, columns = transform.shape
    down, across = (
        (np.arange(n) - n // 2) % size for n, size in zip(taps.shape, transform.shape, strict=True)
    )
    lines = np.zeros((len(down), columns), np.float32)
    lines[:, across] = taps * (rows * columns) ** 0.5
    spectrum = np.zeros((rows, columns // 2 + 1), np.complex64)
    spectrum[down] = np.fft.rfft(lines, norm="ortho")
    transform.down_columns(spectrum, is_inverse=False)
    return spectrum


class PaddedDomain:
    """The patch in the corner of a frame that has room for a kernel of this shape.

    Even a sharp photograph is as soft as the filter (softness, 1 - 2 softness, softness), which is
    no part of the blur.
    """

    def __init__(self, patch: Patch, kernel_shape: Shape, softness: float) -> None:
        room = np.add(kernel_shape, 1)
        frame = Frame(patch.values.shape, np.full(room, 1 / room.prod()), "open")
        self.shape, self.observed, self._values = frame.shape, frame.observed, patch.values
        self._transform = frame.transform
        self._bridged = frame.extend(patch.values)
        down, across = frame.transform.row_eigenvalues, frame.transform.coefficient_eigenvalues
        self.laplacian = np.maximum(np.add.outer(down, across), np.float32(1e-6))
        self.softening = np.outer(1 - softness * down, 1 - softness * across).astype(np.float32)

    def spectrum(self, image: Array) -> Array:
        return self._transform.forward(image).view(np.complex64)

    def image(self, spectrum: Array) -> Array:
        return self._transform.inverse(spectrum.astype(np.complex64))

    def response(self, kernel: Array) -> Array:
        response = response_of(kernel, self._transform)
        response *= self.softening
        return response

    def lags(self, spectrum: Array, reach: Shape) -> Array:
        """The correlation with this cross spectrum, out to `reach` on each side."""
        down, across = (np.arange(-r, r + 1) % n for r, n in zip(reach, self.shape, strict=True))
        spectrum = spectrum.astype(np.complex64)
        self._transform.down_columns(spectrum, is_inverse=True)
        rows = np.fft.irfft(spectrum[down], self.shape[1], norm="ortho")
        return np.asarray(rows[:, across] * math.prod(self.shape) ** 0.5)

    def completed(self, outside: Array) -> Array:
        outside[self.observed] = self._values
        return outside

    def settled(self, response: Array) -> Array:
        """The patch, and around it what looks most as if it had the same blur."""
        rough = _SETTLING_WEIGHT * self.laplacian
        unlikeliness = rough / (np.abs(response) ** 2 + rough)

        def slope(image: Array) -> Array:
            filtered = self.image(self.spectrum(image) * unlikeliness)
            filtered[self.observed] = 0
            return filtered

        whole = self._bridged.copy()
        direction = residual = -slope(whole)
        for _ in range(_SETTLING_STEPS):  # of conjugate gradients
            energy = _dot(residual, residual)
            if energy < 1e-12:
                break
            curved = slope(direction)
            stride = energy / _dot(direction, curved)
            whole += stride * direction
            residual = residual - stride * curved
            direction = residual + _dot(residual, residual) / energy * direction
        return whole
