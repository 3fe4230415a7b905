"""The open boundary for little more than the price of a periodic one.

Where pixels are observed, the squared-error split v = k * u is linear, so `SpectralFit` runs it
for the whole frame without leaving the transform domain. That is wrong only on the two unobserved
strips, and they are corrected here with small FFTs. The iterates are those of `PointwiseFit`.
"""

import math
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.transforms import Fourier, fast_length
from tvis_cli.runtime.compiling import kernel
from tvis_cli.runtime.threads import run_all
from tvis_cli.solvers.split.fits.spectral import SpectralFit
from tvis_cli.solvers.split.penalties import RELAXATION, Penalty

F: Any = np.float32
_MAX_SHARE = 0.35  # of the frame, in both strips
_FEWEST_PIXELS = 50_000  # in a smaller frame, their many calls cost more than they save
_FEWEST_PIXELS_FOR_THREADS = 500_000


def strips_are_cheaper(frame: Frame) -> bool:
    """The strips take two FFT pairs of their own size; the alternative is one more full pair."""
    sides = zip(frame.shape, frame.image_shape, frame.kernel.shape, strict=True)
    share = sum((full - seen + taps - 1) / full for full, seen, taps in sides)
    return share < _MAX_SHARE and math.prod(frame.shape) > _FEWEST_PIXELS


@kernel
def _advance(blurred: Array, state: Array, coupling: Any, relaxation: Any) -> float:
    """Turn the strip's blurred estimate into its correction, in place. Returns its squared error.

    `state` holds the filler, v's state as it should be, and v's state as SpectralFit has it.
    """
    share, total = F(1) / (F(1) + coupling), 0.0
    for i in range(state.shape[1]):
        row_total = F(0)
        for j in range(state.shape[2]):
            value, filler = blurred[i, j], state[0, i, j]
            free, seen = state[1, i, j], state[2, i, j]
            row_total += (value - filler) ** 2
            free += relaxation * (value - free)
            seen += relaxation * (value - share * (filler + coupling * seen))
            state[1, i, j], state[2, i, j] = free, seen
            blurred[i, j] = free + seen - F(2) * share * (filler + coupling * seen)
        total += row_total
    return total


class _Strip:
    """The unobserved rows below the picture (axis 0), or the columns to its right (axis 1)."""

    def __init__(self, frame: Frame, filled: Array, coupling: float, axis: int) -> None:
        self._axis, self._coupling = axis, coupling
        rows, columns = frame.image_shape
        filler = filled[:rows, columns:] if axis else filled[rows:]  # the corner only once
        self._state = np.array([filler] * 3)
        self._first, self._reach = frame.image_shape[axis], frame.kernel.shape[axis] - 1
        thickness = fast_length(filler.shape[axis] + self._reach, real=bool(axis))
        self._transform = Fourier(
            (frame.shape[0], thickness) if axis else (thickness, frame.shape[1])
        )
        self._response = self._transform.response(frame.kernel, frame.origin)
        self._adjoint = self._response.conj()
        self._buffer = np.zeros(self._transform.shape, F)
        self._spectrum = np.empty(self._transform.spectrum_shape, F)

    def _filter(self, response: Array) -> None:
        self._transform.forward(self._buffer, self._spectrum)
        self._transform.coefficients(self._spectrum)[...] *= response
        self._transform.inverse(self._spectrum, self._buffer)

    def _slabs(self, plane: Array) -> list[tuple[Array, Array]]:
        """The lines of `plane` whose light reaches the strip, and their places in the buffer."""
        plane, buffer = plane.swapaxes(0, self._axis), self._buffer.swapaxes(0, self._axis)
        depth = len(plane) - self._first
        return [
            (plane[self._first :], buffer[:depth]),
            (plane[: self._reach], buffer[depth : depth + self._reach]),
        ]

    def observe(self, estimate: Array) -> float:
        """Advance the states and prepare the correction. Returns the misfit wrongly counted."""
        for lines, place in self._slabs(estimate):
            place[...] = lines
        self._filter(self._response)
        squared_error = _advance(self._buffer, self._state, F(self._coupling), F(RELAXATION))
        self._buffer[self._state.shape[1] :] = self._buffer[:, self._state.shape[2] :] = 0
        self._filter(self._adjoint)
        return 0.5 * float(squared_error)

    def correct(self, source: Array, rho: float) -> None:
        self._buffer *= self._coupling / rho
        for lines, correction in self._slabs(source):
            lines += correction


class BorderFit:
    def __init__(self, frame: Frame, observed: Array, coupling: float) -> None:
        filled = frame.extend(observed)
        self._whole = SpectralFit(frame, filled, coupling)
        self._strips = [
            _Strip(frame, filled, coupling, axis)
            for axis in (0, 1)
            if frame.shape[axis] > frame.image_shape[axis]
        ]

    def step(self, source: Array, penalty: Penalty) -> float:
        for strip in self._strips:
            strip.correct(source, penalty.rho)
        misfit = self._whole.step(source, penalty)
        each = run_all if source.size > _FEWEST_PIXELS_FOR_THREADS else map
        surplus = sum(each(lambda strip: strip.observe(source), self._strips))  # type: ignore[operator]
        return max(misfit - surplus, 0.0)
