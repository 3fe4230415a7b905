"""From the coarsest level, where any blur is a few pixels, to one that shows its path."""

import math
from dataclasses import replace
from typing import NamedTuple

from tvis_cli.estimate.blur.patch import USUAL_SOFTNESS
from tvis_cli.estimate.blur.posterior import Model
from tvis_cli.estimate.blur.pyramid import Region, level_of, scale_of
from tvis_cli.estimate.blur.shake.fitting import Schedule, improved
from tvis_cli.estimate.blur.shapes import extent, fitted, gaussian, resampled
from tvis_cli.model.arrays import Array

PATCH_SIDE = 304  # it stays in the processor's cache
POOL = 3  # regions that are fitted or judged together
# The largest kernel looked for is this share of the short side, within these limits.
_LARGEST_SHARE = 0.2
_LARGEST = 161
_FIRST_SIDE = 9
# A descent ends at this level, or with a kernel this long. Then it settles, one level finer.
_LAST_LEVEL = 2
RELIABLE_EXTENT = 32
_ROOM_SHARE = 0.15  # of its length, for a kernel to grow into on each side

_POINT = gaussian(0.5, _FIRST_SIDE)
_SLOW = Schedule(model=Model(error=1.2, softness=USUAL_SOFTNESS))
_EVEN = replace(_SLOW, by_direction=False)
_FAST = Schedule(model=Model(error=_SLOW.model.error, commits=True))
SETTLE = Schedule(model=Model(error=0.3, commits=True), is_near=True, thins=True)


class Stage(NamedTuple):
    """A kernel in the pixels of a level. Level 0 is the picture's own size."""

    level: int
    kernel: Array
    as_light: bool = False  # how the picture was taken for it

    def at(self, level: int) -> Array:
        return resampled(self.kernel, scale_of(level - self.level))

    def with_room(self, level: int, longest: int | None = None) -> Array:
        kernel = fitted(self.at(level), 0)
        return fitted(kernel, max(3, int(_ROOM_SHARE * extent(kernel))), longest)


Regions = tuple[Region, ...]  # of one size, to which one kernel is fitted


def _largest(regions: Regions) -> float:
    return min(_LARGEST_SHARE * min(regions[0].shape), _LARGEST)


def _top(regions: Regions) -> int:
    return max(level_of(_FIRST_SIDE / _largest(regions)), _LAST_LEVEL)


def _longest(regions: Regions, level: int) -> int:
    return max(math.ceil(_largest(regions) * scale_of(level)) + 2 | 1, _FIRST_SIDE)


def _fitted_at(regions: Regions, level: int, stage: Stage, schedule: Schedule) -> Stage:
    side = round(PATCH_SIDE / len(regions) ** 0.25)
    patches = [region.patch(level, side, stage.as_light) for region in regions]
    start = stage.with_room(level, _longest(regions, level))
    return Stage(level, improved(patches, start, schedule), stage.as_light)


def _descended(regions: Regions, start: Stage, schedule: Schedule) -> Stage:
    stage = _fitted_at(regions, start.level, start, schedule)
    while stage.level > _LAST_LEVEL and extent(stage.kernel) < RELIABLE_EXTENT:
        stage = _fitted_at(regions, stage.level - 1, stage, schedule)
    settle = replace(SETTLE, by_direction=schedule.by_direction)
    return _fitted_at(regions, stage.level - 1, stage, settle)


def from_point(regions: Regions) -> Stage:
    return _descended(regions, Stage(_top(regions), _POINT), _SLOW)


def in_light(regions: Regions) -> Stage:
    """Descends in linear light. Through a curve, a strong edge would suggest a spot."""
    return _descended(regions, Stage(_top(regions), _POINT, as_light=True), _SLOW)


def evenly(regions: Regions) -> Stage:
    """Descends with all directions weighted alike, as at night edges follow the shake."""
    return _descended(regions, Stage(_top(regions), _POINT), _EVEN)


def from_blob(regions: Regions) -> Stage:
    """Descends from a lower level, for a blur that is too small to show at the top."""
    level = max(_top(regions) - 2, _LAST_LEVEL)
    return _descended(regions, Stage(level, gaussian(2, _FIRST_SIDE)), _FAST)


def finer(regions: Regions, stage: Stage) -> Stage:
    return _fitted_at(regions, stage.level - 1, stage, SETTLE)


def from_guess(regions: Regions, guess: Array) -> Stage:
    """`guess` is in the picture's pixels."""
    level = max(level_of(RELIABLE_EXTENT / extent(guess)), _LAST_LEVEL) - 1
    return _fitted_at(regions, level, Stage(0, guess), SETTLE)
