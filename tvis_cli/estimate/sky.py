"""Find the sky between a picture's sources."""

import math

import numpy as np

from tvis_cli.estimate.camera.white_noise import MEDIAN_OF_ABS_NORMAL
from tvis_cli.estimate.scene import is_points
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import full_width
from tvis_cli.model.planes import Planes
from tvis_cli.model.sky import RIPPLES, SKY_SMOOTHING, Sky, binned
from tvis_cli.model.units import despeckled, filled

# Of smoothing. Each takes up what the last one left.
_ROUNDS = 6
_MIN_SOURCE_SIGMAS = 2.5  # above the sky
_MIN_HOLE_SIGMAS = 3.5  # below it
# A hole is this many times as deep once it is sharp.
_DEEPENING = 2.0
# A floor at the very sky would cut off the noise's dark half, and so add light. In a cell's noise.
_GAP = 0.5
_WIDEST_POINT = 5  # cells
_DARK_SHARE = 0.15
_SAMPLED_REACH = 150  # cells
# A cell is about as wide as a star, but pools a few photons or the pixels of a sharp picture.
_POOLED_CELL = 3
_MOST_CELLS = 1_000_000
_CELLS_A_BAND = 64


def _scatter(cells: Array) -> float:
    """The noise of a cell, from the smaller mixed differences, which slopes and stars miss."""
    mixed = np.abs(np.diff(np.diff(cells, axis=0), axis=1)) / 2
    mixed = mixed[mixed > 0]
    return float(np.quantile(mixed, 0.3)) / 0.385 if mixed.size else 0.0


def _dark_noise(excess: Array) -> float:
    """From the mixed differences of the darkest squares of four cells.

    Noise does not link a square's sum to that difference, so choosing by it adds no bias.
    """
    mixed = np.abs(np.diff(np.diff(excess, axis=0), axis=1)) / 2
    sums = excess[1:, 1:] + excess[1:, :-1] + excess[:-1, 1:] + excess[:-1, :-1]
    mixed, sums = mixed[mixed > 0], sums[mixed > 0]
    darkest = np.argsort(sums, kind="stable")[: math.ceil(_DARK_SHARE * len(sums))]
    return float(np.median(mixed[darkest])) / MEDIAN_OF_ABS_NORMAL if darkest.size else 0.0


def _in_cells(kernel: Array, cell: int) -> Array:
    sides = [-(-taps // cell) | 1 for taps in kernel.shape]
    before = [n * cell // 2 - taps // 2 for n, taps in zip(sides, kernel.shape, strict=True)]
    margins = [
        (b, n * cell - taps - b) for b, n, taps in zip(before, sides, kernel.shape, strict=True)
    ]
    return binned(np.pad(kernel, margins), cell) * cell**2


def background(cells: Array, blur: Array | None = None) -> tuple[Array, float]:
    """The level between the sources in `binned` cells, and the noise of one cell.

    With the `blur`, in cells, the faint wings of the sources do not raise it.
    """
    from scipy import ndimage, signal

    known, noise = ~np.isnan(cells), _scatter(cells)
    values = filled(cells, ~known)

    def smooth(plane: Array, width: float = SKY_SMOOTHING) -> Array:
        return np.asarray(ndimage.gaussian_filter(plane, width, truncate=3))

    level = smooth(ndimage.median_filter(values, 5), SKY_SMOOTHING / 2)
    for _ in range(_ROUNDS):
        excess = values - level
        lit = excess > _MIN_SOURCE_SIGMAS * noise
        lit |= smooth(excess, 1) > _MIN_SOURCE_SIGMAS * noise / (2 * math.sqrt(math.pi))
        # Faint light beside a source is its skirt, but what is dark there still counts.
        clear = known & ~(
            ndimage.maximum_filter(lit, 3) & (lit | (excess > -_MIN_SOURCE_SIGMAS * noise))
        )
        if blur is not None:
            excess -= signal.fftconvolve(excess * lit, blur, "same")
        level += smooth(excess * clear) / (smooth(clear.astype(float)) + 0.01)
    return level, noise


def _sky_in_cells(cells: Array, cell: int, kernel: Array, counts_photons: bool) -> Sky:
    """Wherever the picture dips under its background, the floor gives way.

    Unless the noise grows with the light, a glow is no noisier than the sky, and counts as sky.
    """
    from scipy import ndimage

    level, noise = background(cells, _in_cells(kernel, cell))
    lack = np.nan_to_num(level - cells)
    broad = ndimage.gaussian_filter(lack, 1)
    depth = np.maximum(
        lack - _MIN_HOLE_SIGMAS * noise, broad - _MIN_HOLE_SIGMAS * noise / (2 * math.sqrt(math.pi))
    )
    depth = ndimage.gaussian_filter(ndimage.maximum_filter(depth.clip(0), 5), 1.5)
    slope = ndimage.morphological_gradient(level, 3)  # within a cell, and past the outer ones
    floor = level - _GAP * noise - _DEEPENING * depth - slope
    if not counts_photons:
        glow = ndimage.median_filter(level - lack, _WIDEST_POINT)
        level = np.maximum(level, ndimage.gaussian_filter(glow, 1))
    signal = max(float(np.nan_to_num(cells - level).clip(0).mean()), noise)
    middle = tuple(
        slice(max(n // 2 - _SAMPLED_REACH, 0), n // 2 + _SAMPLED_REACH) for n in cells.shape
    )
    return Sky(
        cell=cell,
        level=level + RIPPLES * noise,
        floor=floor,
        signal=signal,
        noise=noise,
        has_points=is_points(cells[middle], 1),
        dark_noise=min(_dark_noise(-lack), noise),
    )


def sky_of(planes: Planes, kernel: Array, index: int) -> Sky:
    camera, coarsest = planes.camera, math.ceil(math.sqrt(math.prod(planes.shape) / _MOST_CELLS))
    pools = camera.counts_photons or kernel.size == 1
    cell = max(round(full_width(kernel)), _POOLED_CELL if pools else 1, coarsest)
    height = cell * _CELLS_A_BAND

    def cells(top: int) -> Array:
        band = planes.plane((slice(top, top + height),), index)
        if camera.has_impulses:
            band = despeckled(filled(band, np.isnan(band)))
        return binned(band, cell)

    whole = np.concatenate([cells(top) for top in range(0, planes.shape[0], height)])
    return _sky_in_cells(whole, cell, kernel, camera.counts_photons)
