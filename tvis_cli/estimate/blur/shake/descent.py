"""From the coarsest level, where any blur is a few pixels, to the finest that has more to tell."""

import math
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.blur.patch import Patch
from tvis_cli.estimate.blur.pyramid import LARGE, Pyramid
from tvis_cli.estimate.blur.score import surprise
from tvis_cli.estimate.blur.shake.alternation import Schedule, improved
from tvis_cli.estimate.blur.shapes import extent, fitted, resampled
from tvis_cli.model.arrays import Array

_RATIO, _TURNS = math.sqrt(2), 6
# The largest kernel looked for: this share of the short side, within these limits.
_LARGEST_SHARE, _LARGEST = 0.2, (9, 161)
_FIRST_SIDE, _MARGIN = 11, 2
# A kernel this long has nothing more to tell at a finer level.
_FINEST_EXTENT = 75
# A guess enters at the level where it is this long.
_GUESS_EXTENT = 24
_PRICES = (1.5e-2, 1.5e-3)
# A fresh start competes down to this level, and must be this much less surprising.
_LAST_RESTART, _RESTART_MARGIN = 2, 0.03
_POLISH = Schedule(
    prices=np.geomspace(1e-3, 3e-4, _TURNS),
    first_coupling=12,
    growth=1.7,
    last_coupling=30,
    softness=0.11,
    faintest=0.02,
    noise_ridge=4,
)


def largest_kernel(pyramid: Pyramid) -> int:
    return int(np.clip(_LARGEST_SHARE * min(pyramid.shape), *_LARGEST))


def _point() -> Array:
    taps = np.pad([0.1, 0.8, 0.1], _FIRST_SIDE // 2 - 1)
    return np.outer(taps, taps)


class Stage(NamedTuple):
    """A kernel in the pixels of a level. Level 0 is the picture's own size."""

    level: int
    kernel: Array

    @property
    def scale(self) -> float:
        return float(_RATIO**-self.level)

    def at(self, scale: float) -> Array:
        return resampled(self.kernel, scale / self.scale)


def _better(patch: Patch, first: Array, second: Array, margin: float = 0) -> Array:
    return second if surprise(patch, second) < surprise(patch, first) - margin else first


class Descent:
    def __init__(self, pyramid: Pyramid) -> None:
        self._pyramid, self._largest = pyramid, largest_kernel(pyramid)
        self._top = max(1, math.ceil(math.log(self._largest / _FIRST_SIDE, _RATIO)))
        self._prices = np.geomspace(*_PRICES, (self._top + 1) * _TURNS).reshape(-1, _TURNS)[::-1]

    def patch(self, level: int) -> Patch:
        return self._pyramid.patch(_RATIO**-level)

    def _improved(self, level: int, kernel: Array) -> Stage:
        longest = math.ceil(self._largest * _RATIO**-level) + 2 | 1
        start = fitted(kernel, _MARGIN, max(longest, _FIRST_SIDE))
        return Stage(
            level, improved(self.patch(level), start, Schedule(prices=self._prices[level]))
        )

    def _fresh(self, level: int) -> Stage:
        return Stage(
            level, improved(self.patch(level), _point(), Schedule(prices=self._prices[level]))
        )

    def continued(self, stage: Stage, last: int, restarts: bool = False) -> Stage:
        while stage.level > last and extent(stage.kernel) * _RATIO <= _FINEST_EXTENT:
            level, start = stage.level - 1, resampled(fitted(stage.kernel, 0), _RATIO)
            stage = self._improved(level, start)
            if restarts and level >= _LAST_RESTART and extent(start) > _FIRST_SIDE:
                # A blur too small to see higher up leaves a wrong kernel, which would stay wrong.
                fresh = self._fresh(level).kernel
                stage = Stage(
                    level, _better(self.patch(level), stage.kernel, fresh, _RESTART_MARGIN)
                )
        return stage

    def from_nothing(self, last: int) -> Stage:
        return self.continued(self._fresh(self._top), last, restarts=True)

    def from_guess(self, guess: Array, last: int) -> Stage:
        """`guess` is in the picture's pixels."""
        level = int(np.clip(math.log(extent(guess) / _GUESS_EXTENT, _RATIO) + 1, last, self._top))
        return self.continued(self._improved(level, resampled(guess, _RATIO**-level)), last)

    def either_way(self, stage: Stage) -> Stage:
        """A kernel turned round has the same power, and is the commonest wrong answer."""
        even = np.sqrt(stage.kernel)  # and the next commonest has too much light in one spot
        kept, turned = (
            self._improved(stage.level, k).kernel for k in (stage.kernel, np.flip(even))
        )
        return Stage(stage.level, _better(self.patch(stage.level), kept, turned))

    def finished(self, stage: Stage) -> Stage:
        stage = self.continued(stage, 0)
        patch, start = self._pyramid.patch(stage.scale, LARGE), fitted(stage.kernel, _MARGIN + 1)
        return Stage(stage.level, fitted(improved(patch, start, _POLISH), 0))
