"""The open boundary for little more than the price of a periodic one.

Where pixels are observed, the squared-error split v = k * u is linear, so `SpectralFit` runs it
for the whole frame without leaving the transform domain. That is wrong only on the two unobserved
strips, and they are corrected here with small FFTs. The iterates are those of `PointwiseFit`.
"""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.threads import run_all
from tvis_cli.model.transforms import fast_length
from tvis_cli.solvers.penalties import RELAXATION
from tvis_cli.solvers.spectral_fit import SpectralFit

F = np.float32


def strips_are_cheaper(frame: Frame) -> bool:
    """The strips take two FFT pairs of their own size; the alternative is one more full pair."""
    sides = zip(frame.shape, frame.image_shape, frame.kernel.shape, strict=True)
    return sum((full - seen + taps - 1) / full for full, seen, taps in sides) < 0.35


class _Strip:
    """The unobserved rows below the picture or, `transposed`, the columns to its right."""

    def __init__(self, frame: Frame, filled: Array, coupling: float, transposed: bool) -> None:
        self._transposed = transposed
        self._coupling = coupling
        kernel, filled = self._turned(frame.kernel), self._turned(filled)
        seen_rows, seen_columns = frame.image_shape[::-1] if transposed else frame.image_shape
        rows, columns = filled.shape
        self._first, self._reach = seen_rows, kernel.shape[0] - 1
        # The corner belongs to the other strip.
        self._window = (slice(rows - seen_rows), slice(seen_columns if transposed else columns))
        self._filler = filled[seen_rows:][self._window].copy()
        self._free = self._filler.copy()  # the state of v as it should be
        self._as_if_seen = self._filler.copy()  # and as SpectralFit has it
        self._height = rows - seen_rows + self._reach
        padded = np.zeros((fast_length(self._height, real=False), columns), F)
        padded[: kernel.shape[0], : kernel.shape[1]] = kernel
        self._response = np.fft.rfft2(np.roll(padded, (-self._reach, 1 - kernel.shape[1]), (0, 1)))
        self._adjoint = self._response.conj()
        self._buffer: Array = padded
        self._spectrum = np.empty_like(self._response)

    def _turned(self, plane: Array) -> Array:
        return plane.T if self._transposed else plane

    def _filtered(self, response: Array) -> Array:
        spectrum = np.fft.rfft(self._buffer, norm="ortho", out=self._spectrum)
        np.fft.fft(spectrum, axis=0, norm="ortho", out=spectrum)
        spectrum *= response
        np.fft.ifft(spectrum, axis=0, norm="ortho", out=spectrum)
        return np.fft.irfft(spectrum, self._buffer.shape[1], norm="ortho", out=self._buffer)

    def _slabs(self, plane: Array) -> list[tuple[Array, Array]]:
        """The rows of `plane` that reach the strip, and their places in the buffer."""
        plane, depth = self._turned(plane), len(self._filler)
        return [
            (plane[self._first :], self._buffer[:depth]),
            (plane[: self._reach], self._buffer[depth : self._height]),
        ]

    def _fitted_as_if_seen(self) -> Array:
        return (self._filler + self._coupling * self._as_if_seen) / (1 + self._coupling)

    def observe(self, estimate: Array) -> float:
        """Advance both states and prepare the correction. Returns the misfit wrongly counted."""
        for rows, place in self._slabs(estimate):
            place[...] = rows
        self._buffer[self._height :] = 0
        blurred = self._filtered(self._response)[self._window]
        misfit = 0.5 * float(np.square(blurred - self._filler).sum(dtype=float))
        self._free += RELAXATION * (blurred - self._free)
        self._as_if_seen += RELAXATION * (blurred - self._fitted_as_if_seen())
        self._buffer[...] = 0
        self._buffer[self._window] = self._free + self._as_if_seen - 2 * self._fitted_as_if_seen()
        self._filtered(self._adjoint)
        return misfit

    def correct(self, source: Array, penalty: float) -> None:
        for rows, correction in self._slabs(source):
            rows += (self._coupling / penalty) * correction


class BorderFit:
    def __init__(self, frame: Frame, observed: Array, coupling: float) -> None:
        filled = frame.extend(observed)
        self._whole = SpectralFit(frame, filled, coupling)
        self._strips = [
            _Strip(frame, filled, coupling, transposed=bool(axis))
            for axis in (0, 1)
            if frame.shape[axis] > frame.image_shape[axis]
        ]
        self._started = False

    def step(self, source: Array, penalty: float, floor: float) -> float:
        """Turn `source` into the next estimate, in place, and return that estimate's misfit."""
        if self._started:
            for strip in self._strips:
                strip.correct(source, penalty)
        self._started = True
        misfit = self._whole.step(source, penalty, floor)
        surplus = sum(run_all(lambda strip: strip.observe(source), self._strips))
        return max(misfit - surplus, 0.0)
