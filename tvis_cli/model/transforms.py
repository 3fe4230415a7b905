"""Orthonormal transforms that turn both the blur and the Laplacian into products.

A spectrum is a real array. The Fourier one holds real and imaginary parts side by side, so one
real-valued kernel filters either kind.
"""

import math
from functools import cache, lru_cache
from importlib import import_module
from itertools import product
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array, Shape, lines_of
from tvis_cli.runtime.threads import bands, run_all, thread_limit


@lru_cache(maxsize=1024)
def fast_length(length: int, real: bool) -> int:
    """The next length that `fft.py` takes."""
    if real:
        return 2 * fast_length(-(-length // 2), real=False)
    while True:
        rest = length
        for factor in (2, 3, 5):
            while rest % factor == 0:
                rest //= factor
        if rest == 1:
            return length
        length += 1


def fast_shape(*lengths: int) -> Shape:
    *leading, last = lengths
    return *(fast_length(n, real=False) for n in leading), fast_length(last, real=True)


def cosine_basis(size: int) -> Array:
    """The orthonormal DCT as a matrix, for small blocks."""
    index = np.arange(size)
    basis = np.cos(np.pi * np.outer(index, index + 0.5) / size) * math.sqrt(2 / size)
    basis[0] /= math.sqrt(2)
    return basis


@cache
def _compiled() -> Any:
    return import_module("tvis_cli.model.fft")  # Numba is slow to import


def _along_rows(image: Array, spectrum: Array, is_inverse: bool) -> None:
    """NumPy's FFT serves double precision, and the lengths that `fft.py` does not take."""
    if is_inverse:
        np.fft.irfft(spectrum, image.shape[1], norm="ortho", out=image)
    else:
        np.fft.rfft(image, norm="ortho", out=spectrum)


def _down_columns(values: Array, columns: slice, is_inverse: bool) -> None:
    transform = np.fft.ifft if is_inverse else np.fft.fft
    transform(values[:, columns], axis=0, norm="ortho", out=values[:, columns])


class Fourier:
    """The real DFT, for periodic frames. It works in place, band by band, on our threads.

    A spectrum has two axes whatever the frame has: all but the last are run together.
    """

    def __init__(self, shape: Shape, dtype: Any = np.float32, depth_scale: float = 1.0) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self._complex = np.result_type(dtype, np.complex64)
        *leading, columns = shape
        rows, half = math.prod(leading), columns // 2 + 1
        self.spectrum_shape: Shape = (rows, 2 * half)
        self._rows = bands(rows, columns)
        sides = zip(shape, fast_shape(*shape), strict=True)
        self._is_fast = [self.dtype == np.float32 and own == fast for own, fast in sides]
        # The eigenvalues of -div(grad) are row_eigenvalues[i] + column_eigenvalues[j].
        *deep, down = (self._eigenvalues(np.arange(length) / length) for length in leading)
        self.row_eigenvalues = (
            np.add.outer(deep[0] * depth_scale**2, down).ravel() if deep else down
        )
        self.coefficient_eigenvalues = self._eigenvalues(np.arange(half) / columns)
        self.column_eigenvalues = np.repeat(self.coefficient_eigenvalues, 2)
        # Every column stands for its mirror image too, but for the two that are their own.
        self.column_weight = np.full(2 * half, 2, dtype)
        self.column_weight[:2] = 1
        if columns % 2 == 0:
            self.column_weight[-2:] = 1

    def _eigenvalues(self, cycles: Array) -> Array:
        return (4 * np.sin(np.pi * cycles) ** 2).astype(self.dtype)

    def down_columns(self, values: Array, is_inverse: bool) -> None:
        """Along every axis but the last, in place."""
        for axis, length in enumerate(self.shape[:-1]):
            transform = _compiled().down_columns if self._is_fast[axis] else _down_columns
            planes = values.reshape(math.prod(self.shape[:axis]), length, -1)
            tasks = product(planes, bands(planes.shape[2], 2 * length), [is_inverse])
            run_all(lambda task, transform=transform: transform(*task), list(tasks))  # type: ignore[misc]

    def _along_rows(self, lines: Array, values: Array, is_inverse: bool) -> None:
        transform = _compiled().along_rows if self._is_fast[-1] else _along_rows
        run_all(lambda band: transform(lines[band], values[band], is_inverse), self._rows)

    def forward(self, image: Array, out: Array | None = None) -> Array:
        out = np.empty(self.spectrum_shape, self.dtype) if out is None else out
        values = out.view(self._complex)
        self._along_rows(
            lines_of(np.ascontiguousarray(image, self.dtype)), values, is_inverse=False
        )
        self.down_columns(values, is_inverse=False)
        return out

    def inverse(self, spectrum: Array, out: Array | None = None) -> Array:
        """The image of `spectrum`, which is destroyed."""
        image = np.empty(self.shape, self.dtype) if out is None else out
        values = spectrum.view(self._complex)
        self.down_columns(values, is_inverse=True)
        self._along_rows(lines_of(image), values, is_inverse=True)
        return image

    def coefficients(self, spectrum: Array) -> Array:
        """The same memory, as numbers that a response can multiply."""
        return spectrum.view(self._complex)

    def spread(self, gain: Array) -> Array:
        """A real gain for each coefficient, laid out like a spectrum."""
        return np.repeat(gain, 2, axis=1)

    def response(self, kernel: Array, origin: Shape) -> Array:
        """The frequency response of convolving with `kernel`, whose pixel `origin` stays put."""
        *leading, columns = self.shape
        *down, across = (
            (np.arange(taps) - at) % length
            for taps, at, length in zip(kernel.shape, origin, self.shape, strict=True)
        )
        wrapped = np.zeros(
            (kernel.size // len(across), columns), np.result_type(self.dtype, kernel)
        )
        np.add.at(wrapped.T, across, lines_of(kernel).T)
        values = np.zeros((math.prod(leading), columns // 2 + 1), self._complex)
        places = np.ravel_multi_index(np.ix_(*down), leading).ravel()
        for place, line in zip(places, np.fft.rfft(wrapped) * np.sqrt(len(values)), strict=True):
            values[place] += line
        self.down_columns(values, is_inverse=False)
        return values


class Cosine(Fourier):
    """The 2-D DCT, for replicative frames. It serves kernels that equal their mirror images."""

    def __init__(self, shape: Shape, dtype: Any = np.float32) -> None:
        self.shape = self.spectrum_shape = shape
        self.dtype = np.dtype(dtype)
        self.row_eigenvalues = self._eigenvalues(np.arange(shape[0]) / shape[0] / 2)
        self.column_eigenvalues = self._eigenvalues(np.arange(shape[1]) / shape[1] / 2)
        self.coefficient_eigenvalues = self.column_eigenvalues
        self.column_weight = np.ones(shape[1], dtype)

    def _apply(self, name: str, values: Array, out: Array | None) -> Array:
        import scipy.fft

        out = np.empty(self.shape, self.dtype) if out is None else out
        out[...] = values
        transform = getattr(scipy.fft, name)
        result = transform(out, norm="ortho", overwrite_x=True, workers=thread_limit())
        if not np.may_share_memory(result, out):
            out[...] = result
        return out

    def forward(self, image: Array, out: Array | None = None) -> Array:
        return self._apply("dctn", image, out)

    def inverse(self, spectrum: Array, out: Array | None = None) -> Array:
        return self._apply("idctn", spectrum, out)

    def coefficients(self, spectrum: Array) -> Array:
        return spectrum

    def spread(self, gain: Array) -> Array:
        return gain

    def response(self, kernel: Array, origin: Shape) -> Array:
        down, across = (
            np.cos(np.pi * np.outer(np.arange(length), np.arange(taps) - centre) / length)
            for length, taps, centre in zip(self.shape, kernel.shape, origin, strict=True)
        )
        return (down @ kernel).astype(self.dtype) @ across.T.astype(self.dtype)
