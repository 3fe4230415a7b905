"""Each volume stands on its own floor, and under the second-order prior each plane on its sky."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.estimate.noise import sample_blocks
from tvis_cli.estimate.sky import Sky, binned, estimate_sky
from tvis_cli.estimate.volume import darkest_light
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import full_width
from tvis_cli.model.units import despeckled, filled
from tvis_cli.pipeline.canvas import Canvas

# A cell is about as wide as a star, but pools a few photons or the pixels of a sharp picture.
_POOLED_CELL, _MOST_CELLS, _CELLS_A_BAND = 3, 1_000_000, 64
# Lambda over the sky's noise and the stars' FWHM, from which a blank sky stays free of false stars.
_CALM_SKY = 0.06
_VOLUME_CELL = 4


def _darkness(canvas: Canvas, kernel: Array, index: int) -> float:
    planes = (canvas.plane((at,), index) for at in range(canvas.shape[0]))
    cells = np.array([binned(plane, _VOLUME_CELL) for plane in planes])
    return darkest_light(cells, canvas.sampled(sample_blocks, index), kernel)


def with_sky(canvas: Canvas, kernel: Array) -> Canvas:
    if canvas.is_volume:
        floors = (_darkness(canvas, kernel, index) for index in range(canvas.plane_count))
        return canvas if canvas.darkness else replace(canvas, darkness=tuple(floors))
    if canvas.settings.prior != "hessian" or canvas.skies:
        return canvas
    coarsest = math.ceil(math.sqrt(math.prod(canvas.shape) / _MOST_CELLS))
    counts_photons = canvas.settings.noise == "poisson"
    pools = counts_photons or kernel.size == 1
    cell = max(round(full_width(kernel)), _POOLED_CELL if pools else 1, coarsest)
    height = cell * _CELLS_A_BAND

    def cells(index: int, top: int) -> Array:
        band = canvas.plane((slice(top, top + height),), index)
        if canvas.settings.noise == "impulse":
            band = despeckled(filled(band, np.isnan(band)))
        return binned(band, cell)

    def sky(index: int) -> Sky:
        tops = range(0, canvas.shape[0], height)
        whole = np.concatenate([cells(index, top) for top in tops])
        return estimate_sky(whole, cell, kernel, counts_photons)

    return replace(canvas, skies=tuple(map(sky, range(canvas.plane_count))))


def calming_lambda(sky: Sky, kernel: Array, black: float | None) -> float:
    """`black` is for the Poisson misfit, which is about a squared error over the light."""
    lam = _CALM_SKY * sky.noise * sky.cell * full_width(kernel)
    return (
        lam if black is None else lam / max(float(np.median(sky.level)) - black, sky.noise, 1e-30)
    )
