"""Descend from several first guesses side by side, and finish the likeliest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tvis_cli.estimate.blur.pyramid import Pyramid
from tvis_cli.estimate.blur.score import surprise
from tvis_cli.estimate.blur.shake.descent import Descent, Stage, largest_kernel
from tvis_cli.estimate.blur.shake.outline import outline
from tvis_cli.estimate.blur.shake.trails import find_trail
from tvis_cli.estimate.blur.shapes import likeness, radius, resampled
from tvis_cli.model.arrays import Array
from tvis_cli.runtime.threads import run_all

_MEETING_LEVEL, _OUTLINE_SIDE = 1, 64
_TRAIL_PIXELS = 1_600_000
# Lamps break the model, which costs a long kernel more than a short one. So a trail is believed
# if it descends to a kernel this much like itself, and scores this nearly as well as a mere spot.
_STILL_THE_TRAIL, _TRAIL_BONUS = 0.8, 0.07


@dataclass(frozen=True, kw_only=True)
class Shake:
    stage: Stage
    has_trails: bool  # strokes that repeat, as the trails of lamps do
    follows_trails: bool


def _trail(pyramid: Pyramid) -> Array | None:
    brightness, scale = pyramid.whole(_TRAIL_PIXELS)
    trail = find_trail(brightness, round(largest_kernel(pyramid) * scale))
    return None if trail is None else resampled(trail, 1 / scale)


def _from_outline(descent: Descent, pyramid: Pyramid) -> Stage | None:
    largest = largest_kernel(pyramid)
    symmetric = outline(pyramid.patch(min(0.5, _OUTLINE_SIDE / largest)), largest)
    if symmetric is None:
        return None
    stage = descent.either_way(descent.from_guess(symmetric, _MEETING_LEVEL + 1))
    return descent.continued(stage, _MEETING_LEVEL)


def find_shake(pyramid: Pyramid, guess: Callable[[], Array | None]) -> Shake:
    """`guess` is slow, and is asked while the other first guesses descend."""
    descent, trail = Descent(pyramid), _trail(pyramid)

    def from_guess(kernel: Array | None) -> Stage | None:
        return None if kernel is None else descent.from_guess(kernel, _MEETING_LEVEL)

    starts: list[Callable[[], Stage | None]] = [
        lambda: descent.from_nothing(_MEETING_LEVEL),
        lambda: from_guess(guess()),
        lambda: _from_outline(descent, pyramid),
        lambda: from_guess(trail),
    ]
    stages = [stage for stage in run_all(lambda start: start(), starts) if stage is not None]
    patch = descent.patch(max(stage.level for stage in stages))
    scores = np.array(run_all(partial(surprise, patch), [s.at(patch.scale) for s in stages]))
    best, from_trail = stages[scores.argmin()], stages[-1].at(1)
    follows = trail is not None and likeness(from_trail, trail) > _STILL_THE_TRAIL
    is_spot = radius(best.at(1)) < radius(from_trail) / 2
    if follows and is_spot and scores[-1] < scores.min() + _TRAIL_BONUS:
        best = stages[-1]
    return Shake(
        stage=descent.finished(best),
        has_trails=trail is not None,
        follows_trails=follows and best is stages[-1],
    )
