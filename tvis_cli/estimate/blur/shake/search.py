"""Descend from unlike starts on several regions, and finish the kernel that they agree on.

A wrong kernel is a scene's own or a start's own, so wrong kernels seldom agree.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.blur.posterior import negative_log_likelihoods
from tvis_cli.estimate.blur.pyramid import Region, level_of
from tvis_cli.estimate.blur.shake import descent
from tvis_cli.estimate.blur.shake.descent import PATCH_SIDE, POOL, Regions, Stage
from tvis_cli.estimate.blur.shapes import (
    SAME_PATH,
    UNCHANGED,
    extent,
    is_stroke,
    lumpiness,
    path_likeness,
)
from tvis_cli.model.arrays import Array
from tvis_cli.runtime.threads import run_all

_JUDGED_EXTENT = 40  # at most, for the shorter of two kernels: a patch holds too little of more
# Added to a stroke's score for each descent that agrees. Any failed descent may end in a spot.
_PRICE_OF_VOTE = -0.01
_PRICE_OF_LUMPINESS = 0.02  # times its logarithm

FIRST_STARTS = (descent.from_point, descent.in_light, descent.evenly)
_LATER_STARTS = (
    descent.in_light,
    descent.in_light,
    descent.evenly,
    descent.from_point,
    descent.from_blob,
)

_Attempt = tuple[Callable[[Regions], Stage], Regions]


class Descent(NamedTuple):
    regions: Regions
    stage: Stage


@dataclass(frozen=True, eq=False)
class Candidate:
    stage: Stage
    votes: int  # of the descents that agree with it, its own too
    regions: Regions  # theirs
    is_unanimous: bool


def _candidates(descents: Sequence[Descent]) -> list[Candidate]:
    """The distinct kernels, those with most votes first."""
    level = min(each.stage.level for each in descents)
    kernels = [each.stage.at(level) for each in descents]
    alike = np.eye(len(kernels))
    for i, j in zip(*np.triu_indices_from(alike, 1), strict=True):
        alike[i, j] = alike[j, i] = path_likeness(kernels[i], kernels[j])
    support = np.where(alike > SAME_PATH, alike, 0)
    candidates, kept = [], list[int]()
    for i in np.argsort(-support.sum(axis=1), kind="stable").tolist():
        if any(alike[i, j] > UNCHANGED for j in kept):
            continue
        kept.append(i)
        voters = [each for each, agrees in zip(descents, support[i], strict=True) if agrees]
        regions = dict.fromkeys(region for voter in voters for region in voter.regions)
        candidates.append(
            Candidate(descents[i].stage, len(voters), tuple(regions), len(voters) == len(descents))
        )
    return candidates


def _levelled(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Refines long strokes that ended a level early, and would lose for being drawn thick."""
    finest = min(each.stage.level for each in candidates)

    def levelled(each: Candidate) -> Candidate:
        if each.stage.level != finest + 1:
            return each
        return replace(each, stage=descent.finer(each.regions[:1], each.stage))

    return run_all(levelled, candidates)


def _likeliest(candidates: Sequence[Candidate], regions: Sequence[Region]) -> Candidate:
    @cache
    def score(candidate: Candidate, level: int, as_light: bool) -> float:
        kernel = candidate.stage.at(level)
        maps = (
            negative_log_likelihoods(r.patch(level, PATCH_SIDE, as_light), kernel) for r in regions
        )
        return (
            float(np.mean([each.mean(dtype=float) for each in maps]))
            + _PRICE_OF_VOTE * candidate.votes * is_stroke(candidate.stage.at(0))
            + _PRICE_OF_LUMPINESS * math.log(lumpiness(candidate.stage.kernel))
        )

    best, *others = candidates
    for other in others:
        # One level finer than they were fitted on, where neither has followed the noise.
        shorter = min(extent(each.stage.at(0)) for each in (best, other))
        level = max(best.stage.level - 1, other.stage.level - 1, level_of(_JUDGED_EXTENT / shorter))
        curves = {best.stage.as_light, other.stage.as_light}
        own, rival = np.sum(
            [run_all(partial(score, level=level, as_light=c), (best, other)) for c in curves], 0
        )
        best = other if rival < own else best
    return best


def _attempts(regions: Regions) -> tuple[list[_Attempt], list[_Attempt]]:
    """The first are quick, each on a region of its own. The others pool every second region."""
    first: list[_Attempt] = [
        (start, (region,)) for start, region in zip(FIRST_STARTS, cycle(regions))
    ]
    pools = cycle(pool for pool in (regions[::2], regions[1::2]) if pool)
    later = zip(_LATER_STARTS, pools, strict=False)
    return first, [attempt for attempt in dict.fromkeys(later) if attempt not in first]


def _descend(attempts: Sequence[_Attempt]) -> list[Descent]:
    return run_all(lambda attempt: Descent(attempt[1], attempt[0](attempt[1])), attempts)


def opening(regions: Regions) -> list[Descent]:
    """The first descents: about as many as can run while the spectrum is fitted."""
    return _descend(_attempts(regions)[0][: len(regions)])


def find_shake(regions: Regions, descents: list[Descent], guess: Array | None) -> Candidate:
    """`descents` are the `opening`, and `guess` is a kernel to try too."""
    first, later = _attempts(regions)
    descents = descents + _descend(first[len(descents) :])
    favourite = _candidates(descents)[0]
    if favourite.is_unanimous:
        return favourite
    if guess is not None:
        later.append((partial(descent.from_guess, guess=guess), regions[:1]))
    descents += _descend(later)
    return _likeliest(_levelled(_candidates(descents)), regions[:POOL])
