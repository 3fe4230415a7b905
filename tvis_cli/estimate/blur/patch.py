"""A part of the picture at some scale, set in a periodic frame for blind estimation."""

from dataclasses import dataclass

import numpy as np

from tvis_cli.model.arrays import Array, Shape
from tvis_cli.model.frame import Frame

# A sharp photograph is as soft as the filter (s, 1 - 2s, s), which is no part of the blur.
NATIVE_SOFTNESS = 0.1
_SETTLING_STEPS, _SETTLING_WEIGHT = 8, 0.02


@dataclass(frozen=True, kw_only=True)
class Patch:
    values: Array  # with mean 0, and the same deviation in every picture
    scale: float  # its pixels to one of the picture's
    noise: float  # the variance of the picture's noise, in these values


def _dot(first: Array, second: Array) -> float:
    """BLAS would start threads of its own, and its sum depends on how many."""
    return float(np.einsum("ij,ij", first, second))


class Sheet:
    """The patch in the corner of a frame that has room for a kernel of `reach`."""

    def __init__(self, patch: Patch, reach: Shape, softness: float = NATIVE_SOFTNESS) -> None:
        frame = Frame(patch.values.shape, np.full(reach, 1 / np.prod(reach)), "open")
        self.shape, self.observed, self._values = frame.shape, frame.observed, patch.values
        self._transform = transform = frame.transform
        self._bridged = frame.extend(patch.values)
        down, across = transform.row_roughness, transform.coefficient_roughness
        self.laplacian = np.add.outer(down, across)
        self.softening = np.outer(1 - softness * down, 1 - softness * across).astype(np.float32)

    def spectrum(self, image: Array, out: Array | None = None) -> Array:
        real = None if out is None else out.view(np.float32)
        return self._transform.coefficients(self._transform.forward(image, real))

    def image(self, spectrum: Array, out: Array | None = None) -> Array:
        """`spectrum` is used up."""
        real = spectrum.astype(np.complex64, copy=False).view(np.float32)
        return self._transform.inverse(real, out)

    def response(self, kernel: Array) -> Array:
        centre = (kernel.shape[0] // 2, kernel.shape[1] // 2)
        return np.asarray(self._transform.response(kernel, centre) * self.softening)

    def lags(self, spectrum: Array, reach: Shape) -> Array:
        """The correlation with this cross spectrum, out to `reach` on each side."""
        down, across = (np.arange(-steps, steps + 1) for steps in reach)
        correlation = self.image(spectrum) * np.sqrt(np.prod(self.shape), dtype=np.float32)
        return np.asarray(correlation[np.ix_(down % self.shape[0], across % self.shape[1])])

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
