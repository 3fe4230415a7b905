"""Whether a plan's blur beats denoising alone, judged on crops and without their truth."""

import math
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.blur.thumbnail import shrunk
from tvis_cli.estimate.crops import Crop, spread_crops
from tvis_cli.estimate.gauge.features import SIDE, DisplayRange, in_whole_cells, of_change
from tvis_cli.estimate.gauge.network import answers, weights_of
from tvis_cli.estimate.weight.sampling import trials_on
from tvis_cli.model.areas import around
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.kernels import energy
from tvis_cli.model.plan import DraftPlan
from tvis_cli.model.planes import Planes
from tvis_cli.runtime.threads import run_all

_CROPS = 24
# Crops are reduced until the kernel is within these limits, in pixels.
_LONGEST_KERNEL = 64
_LARGEST_AREA = 600
# A cell is spoilt if its error grows by this factor, and by this share of white.
_SPOILING_FACTOR = 1.3
_VISIBLE_ERROR = 0.01
# The share of cells that may be spoilt, and how much more for each decibel that is gained.
_MAX_SPOILT_SHARE = 0.03
_MORE_SPOILT_A_DECIBEL = 0.015


class Verdict(NamedTuple):
    gain: float  # over denoising alone, in dB
    spoilt_share: float

    @property
    def spoils_some(self) -> bool:
        return self.spoilt_share >= _MAX_SPOILT_SHARE

    def clears(self, least_gain: float, sure_gain: float) -> bool:
        """Only `sure_gain` earns leeway for spoilt cells."""
        most_spoilt = _MAX_SPOILT_SHARE + _MORE_SPOILT_A_DECIBEL * sure_gain
        return self.gain > least_gain and self.spoilt_share < most_spoilt

    def __str__(self) -> str:
        return f"gains {self.gain:.1f} dB over denoising alone, and spoils {self.spoilt_share:.0%}"


def _pairs(planes: Planes, plan: DraftPlan, side: int) -> list[Array]:
    """Crops before and after, of the brightness or else of the middle channel."""
    index, shown = 0 if planes.is_opponent else planes.count // 2, DisplayRange.of(planes)
    scale, margin = float(planes.mixing[index].sum()), plan.blur.extent

    def solved(window: Window) -> Array:
        outer, inner = around(window, margin, planes.shape)
        (trial,) = trials_on(planes, plan, index, [Crop(outer, 1.0)])
        before = shown.scaled(planes.plane(window, index) / scale, plan.camera.has_impulses)
        return np.array([before, shown.scaled(trial.picture(plan.lams[index])[inner] / scale)])

    if plan.blur.varies or math.prod(planes.shape) > _CROPS * (side + 2 * margin) ** 2:
        return run_all(solved, spread_crops(planes.pixels, planes.missing, side, _CROPS))
    whole = solved(planes.observation.whole)  # which costs less than the crops would
    return [whole[:, *at] for at in spread_crops(planes.pixels, planes.missing, side, 2 * _CROPS)]


def verdict_on(planes: Planes, plan: DraftPlan) -> Verdict:
    size = max(plan.blur.extent / _LONGEST_KERNEL, (energy(plan.kernel) * _LARGEST_AREA) ** -0.5)
    reduction = math.ceil(size)
    reduction = min(reduction, max(min(planes.shape) // SIDE, 1))
    pairs = np.array(
        [
            [in_whole_cells(crop) for crop in shrunk(pair, 1 / reduction)]
            for pair in _pairs(planes, plan, SIDE * reduction)
        ],
        np.float32,
    )
    before, after = pairs[:, 0, ..., None], pairs[:, 1, ..., None]
    weights = weights_of("judge")
    upright = answers(weights, of_change(before, after))
    turned = answers(weights, of_change(before.swapaxes(1, 2), after.swapaxes(1, 2)))
    judged = (upright + turned.swapaxes(1, 2)) / 2
    growth = judged[..., 1]
    denoised, restored = np.exp(judged[..., 0]), np.exp(judged[..., 0] + growth)
    # The total error is that of the strong edges, and the mean growth that of the quiet areas.
    nepers = (np.log(np.linalg.norm(restored) / np.linalg.norm(denoised)) + growth.mean()) / 2
    is_spoilt = restored > np.maximum(_SPOILING_FACTOR * denoised, denoised + _VISIBLE_ERROR)
    return Verdict(float(-20 * np.log10(np.exp(nepers))), float(is_spoilt.mean()))
