"""The forward model with seeded noise, for experiments."""

import math
from dataclasses import dataclass

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.grids import shares_along
from tvis_cli.model.transforms import fast_shape


def blurred(plane: Array, kernel: Array, boundary: str) -> Array:
    """Of the same size. For `open` the scene beyond the frame is taken to be its mirror image."""
    if kernel.size == 1:
        return plane.astype(float)
    if boundary == "periodic":
        return Frame(plane.shape, kernel, boundary, np.float64).blur(plane)
    margins = [(taps - 1 - taps // 2, taps // 2) for taps in kernel.shape]
    padded = np.pad(plane, margins, "symmetric")
    frame = Frame(fast_shape(*padded.shape), kernel, "periodic", np.float64)
    padded = np.pad(padded, [(0, spare) for spare in np.subtract(frame.shape, padded.shape)])
    inner = (slice(at, at + n) for (at, _), n in zip(margins, plane.shape, strict=True))
    return frame.blur(padded)[tuple(inner)]


def blurred_by_grid(plane: Array, grid: Array) -> Array:
    """Each point spreads by the kernels around it, the nearer the more, and so keeps its light."""
    from scipy import signal

    margins = [(taps - 1 - taps // 2, taps // 2) for taps in grid.shape[2:]]
    padded, axes = np.pad(plane.astype(float), margins, "symmetric"), []
    for length, count, (before, after) in zip(plane.shape, grid.shape, margins, strict=False):
        whole = np.zeros((count, length))
        for row, (span, shares) in zip(whole, shares_along(length, count, math.inf), strict=True):
            row[span] = shares
        axes.append(np.pad(whole, ((0, 0), (before, after)), "edge"))
    light = np.zeros(np.add(padded.shape, grid.shape[2:]) - 1)
    for row, column in np.ndindex(grid.shape[:2]):
        down, across = (np.flatnonzero(shares) for shares in (axes[0][row], axes[1][column]))
        if down.size and across.size:
            part = padded[np.ix_(down, across)] * np.outer(
                axes[0][row, down], axes[1][column, across]
            )
            spread = signal.fftconvolve(part, grid[row, column])
            light[down[0] :, across[0] :][: spread.shape[0], : spread.shape[1]] += spread
    top, left = np.subtract(grid.shape[2:], 1)
    return light[top : top + plane.shape[0], left : left + plane.shape[1]]


def sigma_for_psnr(sharp: Array, soft: Array, psnr: float, peak: float) -> float:
    """The noise that brings the blurred picture down to `psnr`, before any clipping."""
    from_blur = float(np.nanmean((soft - sharp) ** 2))
    variance = peak**2 * 10 ** (-psnr / 10) - from_blur
    if variance < 0:
        reached = 10 * math.log10(peak**2 / from_blur)
        raise InputError(f"the blur alone gives {reached:.1f} dB; ask for a --psnr below that")
    return math.sqrt(variance)


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Levels on the scale of sigma, where `white` is full scale."""

    sigma: float = 0.0
    photons: float | None = None  # at full scale
    impulses: float = 0.0  # the share of pixels struck
    white: float = 1.0

    def added_to(self, values: Array, random: np.random.Generator) -> Array:
        if self.photons:
            gain = self.white / self.photons
            counts = random.poisson(np.nan_to_num(values / gain, posinf=0).clip(0))
            values = np.where(np.isfinite(values), counts * gain, values)
        if self.sigma:
            values = values + self.sigma * random.standard_normal(values.shape)
        if self.impulses:
            struck = random.random(values.shape) < self.impulses
            values = np.where(struck, self.white * random.integers(0, 2, values.shape), values)
        return values
