"""Each volume stands on its own floor, and under the second-order prior each plane on its sky."""

import math

import numpy as np

from tvis_cli.estimate.camera.white_noise import noise_blocks
from tvis_cli.estimate.sky import estimate_sky
from tvis_cli.estimate.volume.levels import darkest_light
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import full_width
from tvis_cli.model.planes import Planes
from tvis_cli.model.sky import Sky, binned
from tvis_cli.model.units import despeckled, filled

# A cell is about as wide as a star, but pools a few photons or the pixels of a sharp picture.
_POOLED_CELL = 3
_MOST_CELLS = 1_000_000
_CELLS_A_BAND = 64
_VOLUME_CELL = 4


def darkness_of(planes: Planes, kernel: Array, index: int) -> float:
    sections = (planes.plane((at,), index) for at in range(planes.shape[0]))
    cells = np.array([binned(section, _VOLUME_CELL) for section in sections])
    return darkest_light(cells, noise_blocks(planes, index), kernel)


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
    return estimate_sky(whole, cell, kernel, camera.counts_photons)


def mean_signal(planes: Planes, index: int, sample: Array) -> float:
    """The mean light above the floor."""
    if planes.survey.skies:
        return planes.survey.skies[index].signal or 1.0
    noise, blocks = planes.camera.planes[index], noise_blocks(planes, index)
    values = blocks if blocks.size else sample
    known = values[np.isfinite(values)]
    dark = max(planes.survey.darkness[index], noise.offset if noise.gain else -math.inf)
    return max(float(known.mean()) - dark if known.size else 0.0, noise.sigma / 4) or 1.0
