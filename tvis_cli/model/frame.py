"""The frame that a problem is solved on, and what each boundary means there.

`periodic` and `replicate` solve on the image itself. `open` solves for every pixel whose light
reaches the image: the *support*, larger than the image by the kernel. The frame pads the support
to a fast FFT size. The padding is in neither term of the objective, so it changes no result.

A volume's blur can be larger than the volume, and that support eight times as large. Its opposite
faces then share one unobserved margin, over which the frame wraps around.
"""

from functools import cached_property
from typing import Any

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.model.transforms import Cosine, Fourier, fast_shape
from tvis_cli.runtime.threads import bands, run_all

# A shared margin is about half a kernel wide, within these limits, or a quarter of a long side.
# It is no more than half of a short one.
_SIDE_MARGIN = (16, 32)
# In overlaps. With less, light from a tile's cut side wraps around to the volume's own edge.
_TILE_MARGIN = 1.5


def margins_of(image_shape: Shape, kernel_shape: Shape, overlap: int = 0) -> list[int]:
    """How far the open boundary's support exceeds the image. Less than a stack's depth rings.

    `overlap` is that of a volume's tile.
    """
    full = [taps - 1 for taps in kernel_shape]
    if len(image_shape) == 2:
        return full
    (least, most), of_tile = _SIDE_MARGIN, round(_TILE_MARGIN * overlap)
    sides = zip(image_shape[1:], kernel_shape[1:], strict=True)
    enough = [
        image_shape[0],
        *(min(taps // 2, max(min(most, n // 2), n // 4, of_tile)) for n, taps in sides),
    ]
    return [min(whole, max(part, least)) for whole, part in zip(full, enough, strict=True)]


def _cut_to(shape: Shape, kernel: Array) -> Array:
    starts = [max(taps // 2 - n // 2, 0) for taps, n in zip(kernel.shape, shape, strict=True)]
    return kernel[tuple(slice(at, at + n) for at, n in zip(starts, shape, strict=True))]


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
        self,
        image_shape: Shape,
        kernel: Array,
        boundary: str,
        dtype: Any = np.float32,
        depth_scale: float = 1.0,
        overlap: int = 0,
    ) -> None:
        """`depth_scale` is a volume's pixel size over its plane spacing."""
        require_solvable(kernel, boundary)
        self.image_shape, self.boundary, self.dtype = image_shape, boundary, np.dtype(dtype)
        self.scales = (depth_scale, 1.0, 1.0)[-len(image_shape) :]
        self.wraps = boundary != "replicate"
        self.has_edges = False  # whether differences end with the support
        self.support = self.shape = image_shape
        self.kept_light = 1.0  # of a kernel that had to be cut
        if boundary == "open":
            margins = margins_of(image_shape, kernel.shape, overlap)
            self.support = tuple(np.add(image_shape, margins).tolist())
            self.shape = fast_shape(*self.support)
            self.has_edges = margins == [taps - 1 for taps in kernel.shape]
            if not self.has_edges:
                self.support, kernel = self.shape, _cut_to(self.shape, kernel)
                self.kept_light = float(kernel.sum())
                kernel = kernel / self.kept_light
        self.kernel = kernel
        self.origin = tuple(taps - 1 if self.has_edges else taps // 2 for taps in kernel.shape)
        self.observed: Window = tuple(slice(0, length) for length in image_shape)
        self.picture: Window = tuple(
            slice(at - taps // 2, at - taps // 2 + length)
            for at, taps, length in zip(self.origin, kernel.shape, image_shape, strict=True)
        )
        self.transform = (
            Fourier(self.shape, dtype, depth_scale) if self.wraps else Cosine(self.shape, dtype)
        )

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

        def work(band: slice) -> None:
            coefficients[band] *= response[band]

        run_all(work, bands(*spectrum.shape))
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
        if not self.has_edges:
            return ((np.arange(gap) + 0.5) / gap).astype(self.dtype)
        after, before = taps // 2, taps - 1 - taps // 2
        ramp = np.interp(np.arange(-before, gap + after), (after - 1, gap - before), (0, 1))
        profile = (
            self.kernel.swapaxes(0, axis).reshape(taps, -1).sum(axis=1)
            if blurred
            else np.arange(taps) == after
        )
        return np.convolve(ramp, profile, "valid").astype(self.dtype)

    def _continued(self, image: Array, place: Window, blurred: bool) -> Array:
        frame = np.empty(self.shape, self.dtype)
        frame[place] = image
        for axis, side in reversed(list(enumerate(place))):
            lines = np.moveaxis(frame[place[:axis]], axis, 0)
            gap = np.arange(side.stop, side.start + len(lines)) % len(lines)
            if gap.size:
                share = self._crossing(axis, blurred).reshape(-1, *[1] * (frame.ndim - 1))
                lines[gap] = lines[side.stop - 1] * (1 - share) + lines[side.start] * share
        return frame

    def first_guess(self, image: Array) -> Array:
        """The image at `picture`, with its edges repeated over the support."""
        return self._continued(image, self.picture, blurred=False)

    def spread(self, level: float | Array) -> Array:
        """A level, or a picture of levels, for the whole frame."""
        if isinstance(level, np.ndarray):
            return self.first_guess(level)
        return np.broadcast_to(self.dtype.type(level), self.shape)

    def extend(self, image: Array) -> Array:
        """The image at `observed`, and elsewhere about what the first guess would be blurred to."""
        return self._continued(image, self.observed, blurred=True)
