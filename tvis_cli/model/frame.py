"""The frame that a problem is solved on, and what each boundary means there.

`periodic` and `replicate` solve on the image itself. `open` solves for every pixel whose light
reaches the image: the *support*, larger than the image by the kernel. The frame pads the support
to a fast FFT size. The padding is in neither term of the objective, so it changes no result.
"""

from functools import cached_property
from typing import Any

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.model.transforms import Cosine, Fourier, fast_shape


def require_solvable(kernel: Array, boundary: str) -> None:
    if boundary != "replicate":
        return
    centred = np.pad(kernel, [(0, 1 - taps % 2) for taps in kernel.shape])
    slack = 1e-6 * np.abs(kernel).max()
    if any(np.abs(centred - np.flip(centred, axis)).max() > slack for axis in (0, 1)):
        raise SettingsError(
            "--boundary replicate is exact only for a kernel that equals its left-right and "
            "up-down mirror images, and this one does not; use --boundary open"
        )


class Frame:
    """Geometry and blur for one image shape, kernel and boundary.

    In an estimate, the picture is at `picture`. In a blurred estimate it is at `observed`.
    """

    def __init__(
        self, image_shape: Shape, kernel: Array, boundary: str, dtype: Any = np.float32
    ) -> None:
        require_solvable(kernel, boundary)
        self.image_shape, self.kernel, self.boundary = image_shape, kernel, boundary
        self.dtype = np.dtype(dtype)
        (rows, columns), (height, width) = image_shape, kernel.shape
        self.observed: Window = (slice(0, rows), slice(0, columns))
        if boundary == "open":
            self.support = (rows + height - 1, columns + width - 1)
            self.shape = fast_shape(*self.support)
            self.origin = (height - 1, width - 1)
        else:
            self.support = self.shape = image_shape
            self.origin = (height // 2, width // 2)
        top, left = self.origin[0] - height // 2, self.origin[1] - width // 2
        self.picture: Window = (slice(top, top + rows), slice(left, left + columns))
        self.transform = (Cosine if boundary == "replicate" else Fourier)(self.shape, dtype)
        self.wraps = boundary != "replicate"
        self.has_edges = boundary == "open"  # whether differences end with the support
        self.scales = (1.0, 1.0)

    @cached_property
    def response(self) -> Array:
        return self.transform.response(self.kernel, self.origin)

    def counted(self, axis: int) -> tuple[Array, Array, Array]:
        """1 or 0 along `axis`: pixels in the support, differences in it, pixels in the picture."""
        inside = (np.arange(self.shape[axis]) < self.support[axis]).astype(self.dtype)
        difference = inside.copy()
        difference[0] = self.boundary == "periodic"
        shown = np.zeros_like(inside)
        shown[self.picture[axis]] = 1
        return inside, difference, shown

    def filter(self, values: Array, response: Array) -> Array:
        spectrum = self.transform.forward(values.astype(self.dtype, copy=False))
        coefficients = self.transform.coefficients(spectrum)
        coefficients *= response
        return self.transform.inverse(spectrum)

    def blur(self, estimate: Array) -> Array:
        """What the camera would record of a frame-sized estimate."""
        return self.filter(estimate, self.response)[self.observed]

    def blur_adjoint(self, residual: Array) -> Array:
        padded = np.zeros(self.shape, self.dtype)
        padded[self.observed] = residual
        return self.filter(padded, self.response.conj())

    def _crossing(self, axis: int, blurred: bool) -> Array:
        """Past the image along `axis`: 0 where its far edge goes on, 1 where its near edge does."""
        taps, gap = self.kernel.shape[axis], self.shape[axis] - self.image_shape[axis]
        after, before = taps // 2, taps - 1 - taps // 2
        ramp = np.interp(np.arange(-before, gap + after), (after - 1, gap - before), (0, 1))
        profile = self.kernel.sum(axis=1 - axis) if blurred else np.arange(taps) == after
        return np.convolve(ramp, profile, "valid").astype(self.dtype)

    def _continued(self, image: Array, blurred: bool) -> Array:
        rows, columns = self.image_shape
        frame = np.empty(self.shape, self.dtype)
        frame[self.observed] = image
        for axis, lines, length in ((1, frame[:rows].T, columns), (0, frame, rows)):
            if len(lines) > length:
                share = self._crossing(axis, blurred)[:, None]
                lines[length:] = lines[length - 1] * (1 - share) + lines[0] * share
        return frame

    def first_guess(self, image: Array) -> Array:
        """The image at `picture`, with its edges repeated over the support."""
        guess, shift = self._continued(image, False), (self.picture[0].start, self.picture[1].start)
        return np.roll(guess, shift, (0, 1)) if any(shift) else guess

    def spread(self, level: float | Array) -> Array:
        """A level, or a picture of levels, for the whole frame."""
        if isinstance(level, np.ndarray):
            return self.first_guess(level)
        return np.broadcast_to(self.dtype.type(level), self.shape)

    def extend(self, image: Array) -> Array:
        """The image at `observed`, and elsewhere about what the first guess would be blurred to."""
        return self._continued(image, True)
