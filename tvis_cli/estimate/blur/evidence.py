"""How well a blur explains a picture, against no blur at all."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.patch import Patch
from tvis_cli.estimate.blur.posterior import negative_log_likelihoods, without_rim
from tvis_cli.estimate.blur.pyramid import Pyramid, Region, level_of, scale_of
from tvis_cli.estimate.blur.shake.descent import PATCH_SIDE
from tvis_cli.estimate.blur.shapes import gaussian, resampled
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import radius
from tvis_cli.runtime.threads import run_all

# A part of a patch has this side, and a kernel is weighed at the level where it is no longer.
PART_SIDE = 56


class Evidence(NamedTuple):
    """By how much the score is better than for no blur."""

    overall: float
    crispest: float  # in the worst part of the crispest patch


class ValidationPatches:
    """The most informative patch and the crispest, at a scale that suits the kernel."""

    def __init__(
        self, pyramid: Pyramid, region: Region, extent: int, as_light: bool = False
    ) -> None:
        level = max(level_of(PART_SIDE / extent), 0)
        self._scale = scale_of(level)
        crispest = pyramid.crispest(PATCH_SIDE / self._scale)
        self._patches = (
            region.patch(level, PATCH_SIDE, as_light),
            crispest.patch(level, PATCH_SIDE, as_light),
        )
        self._unblurred = self._scores(np.ones((1, 1)))

    def _scores(self, kernel: Array) -> list[Array]:
        return run_all(lambda patch: negative_log_likelihoods(patch, kernel), self._patches)

    @staticmethod
    def _parts(patch: Patch, gains: Array) -> Array:
        """A clipped lamp is no blur's image, so its surroundings are left out."""
        near_lamps = without_rim(ndimage.maximum_filter(patch.burnt, PART_SIDE // 2))
        return np.asarray(ndimage.uniform_filter(gains * ~near_lamps, PART_SIDE))

    def gains(self, kernel: Array) -> Evidence:
        """`kernel` is in the picture's pixels."""
        scores = self._scores(resampled(kernel, self._scale))
        gains = [sharp - own for sharp, own in zip(self._unblurred, scores, strict=True)]
        crispest = self._parts(self._patches[1], gains[1])
        return Evidence(float(gains[0].mean()), float(crispest.min()))

    def gain_of_softness(self, kernel: Array) -> float:
        """The best of some Gaussians up to this kernel's size. Any kernel gains from softness."""
        sigmas = np.geomspace(0.7, max(self._scale * radius(kernel) / 2, 2), 3)
        scores = run_all(
            lambda s: negative_log_likelihoods(self._patches[0], gaussian(s)), sigmas.tolist()
        )
        return max(float(np.mean(self._unblurred[0] - score)) for score in scores)
