"""The blurs that are worth trying on a picture, the likeliest first."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from tvis_cli.estimate.blur.evidence import ValidationPatches
from tvis_cli.estimate.blur.found import DECIDED, FoundBlur, confidence_over
from tvis_cli.estimate.blur.pyramid import Pyramid
from tvis_cli.estimate.blur.shake.polish import Polish
from tvis_cli.estimate.blur.shake.search import FIRST_STARTS, Candidate, find_shake, opening
from tvis_cli.estimate.blur.shapes import (
    extent,
    gaussian,
    is_broad,
    is_same_path,
    is_scattered,
    is_stroke,
)
from tvis_cli.estimate.gauge.reading import Reading
from tvis_cli.model.kernels import draw_kernel, radius
from tvis_cli.model.spec import NO_BLUR, SHAKE, BlurSpec
from tvis_cli.runtime.stages import reached
from tvis_cli.runtime.threads import run_both

# A gain in the score that counts as much as a search that agrees, and is believed by itself.
_CLEAR_GAIN = 0.09
_MIN_SCORE_LEAD = 0.01  # of a free kernel over a formula's
_MAX_LOSS_WHERE_CRISPEST = 0.7  # against no blur. A part that loses more is sharp, and would ring
_MIN_SOFTNESS = 0.8  # a sigma. A narrower Gaussian cannot be told from a sharp lens
# A disk's radius is twice its sigma. Far wider rings in a spectrum come from bricks or a fence.
_MAX_RADIUS_OVER_WIDTH = 6
_WIDTHS_TRIED = (1, 1.2, 1.45, 1.75)  # times the gauge's, which tends to be too small


class _Shake:
    """The free kernel that the searches ended with, and the evidence for it."""

    def __init__(self, pyramid: Pyramid, winner: Candidate) -> None:
        polish = Polish(winner.regions, winner.stage)
        self._kernel, self._is_stroke = polish.kernel, is_stroke(polish.kernel)
        as_light = winner.stage.as_light and self._is_stroke
        self._patches = ValidationPatches(
            pyramid, winner.regions[0], extent(self._kernel), as_light
        )
        self._gain, crispest = self._patches.gains(self._kernel)
        votes = winner.votes + float(np.clip(self._gain / _CLEAR_GAIN, 0, 1))
        confidence = confidence_over(votes, len(FIRST_STARTS))
        self.found = FoundBlur(
            spec=SHAKE,
            kernel=self._kernel,
            finish=polish.finished,
            confidence=confidence,
            is_confirmed=min(winner.votes, len(winner.regions)) >= len(FIRST_STARTS),
            is_surprising=confidence < DECIDED and self._gain < _CLEAR_GAIN,
        )
        # Through a camera's curve and clipping, even the true kernel may gain nothing.
        self.is_sure = confidence >= DECIDED
        gains = self._gain > (0 if self._is_stroke else _CLEAR_GAIN)
        is_supported = self.is_sure or (gains and not is_scattered(self._kernel))
        # Searches also agree on the lopsided patch of a missed focus, which doubles edges.
        if is_broad(self._kernel):
            is_supported = self._gain > _CLEAR_GAIN
        self.is_accepted = is_supported and crispest > -_MAX_LOSS_WHERE_CRISPEST

    @cached_property
    def _softness_gain(self) -> float:
        return self._patches.gain_of_softness(self._kernel)

    @property
    def is_more_than_softness(self) -> bool:
        return self._is_stroke or self._gain > self._softness_gain + _MIN_SCORE_LEAD

    def beats(self, family: FoundBlur) -> bool:
        """Whether it explains the picture better than a formula, which its zeros fix exactly."""
        member = draw_kernel(family.spec)
        has_zeros = family.spec.family != "gaussian"
        if is_same_path(self._kernel, member) or (has_zeros and not self.is_sure):
            return False
        if self._is_stroke and radius(self._kernel) > 2 * radius(member):
            return True
        rival = self._patches.gains(member).overall
        if family.spec.family != "motion":  # whose zeros the cells of a code or a chart can mimic
            rival = max(rival, self._softness_gain)
        return self._gain > rival + _MIN_SCORE_LEAD


def _if_plausible(pyramid: Pyramid, formula: FoundBlur) -> Iterator[FoundBlur]:
    if formula.spec != NO_BLUR:
        member = draw_kernel(formula.spec)
        patches = ValidationPatches(pyramid, pyramid.regions[0], extent(member))
        if patches.gains(member).crispest > -_MAX_LOSS_WHERE_CRISPEST:
            yield formula


def _softness(pyramid: Pyramid, reading: Reading, disk: FoundBlur | None = None) -> FoundBlur:
    """The Gaussian that the gauge reads, with any disk that the spectrum hints at for its rival."""
    if disk and disk.spec.parameters[0] > _MAX_RADIUS_OVER_WIDTH * reading.width:
        disk = None
    if not disk and reading.width < _MIN_SOFTNESS:
        return FoundBlur(spec=NO_BLUR, confidence=0.0)
    sigmas = (max(reading.width, _MIN_SOFTNESS) * np.array(_WIDTHS_TRIED)).tolist()
    patches = ValidationPatches(pyramid, pyramid.regions[0], extent(gaussian(sigmas[0])))
    likeliest = max(sigmas, key=lambda sigma: patches.gains(gaussian(sigma)).overall)
    # Too wide a Gaussian rings, and too narrow a one only helps less.
    spec = BlurSpec("gaussian", (round(likeliest - (likeliest - sigmas[0]) / 4, 2),))
    return FoundBlur(
        spec=spec, confidence=reading.blurred, runner_up=disk and replace(disk, is_surprising=True)
    )


def any_shake(pyramid: Pyramid) -> FoundBlur:
    """The best free kernel however weak its evidence, for `--blur shake`."""
    return _Shake(pyramid, find_shake(pyramid.regions, opening(pyramid.regions), None)).found


def proposals(
    pyramid: Pyramid, ask_families: Callable[[], FoundBlur], reading: Reading
) -> Iterator[FoundBlur]:
    reached(0.2)
    family, descents = run_both(ask_families, partial(opening, pyramid.regions))
    reached(0.6)
    member, is_found = draw_kernel(family.spec), family.spec != NO_BLUR
    # The spectrum and a descent share nothing, so where they agree no more need be tried.
    if is_found and is_same_path(descents[0].stage.at(0), member):
        yield from _if_plausible(pyramid, family)
        yield from _if_plausible(pyramid, _softness(pyramid, reading))
        return
    guess = member if family.spec.family in ("disk", "motion") else None
    shake = _Shake(pyramid, find_shake(pyramid.regions, descents, guess))
    leads = shake.is_accepted and (not is_found or shake.beats(family))
    if not leads:
        yield from _if_plausible(pyramid, family)
    is_first = shake.is_accepted and shake.is_more_than_softness
    is_first = is_first and (shake.is_sure or not family.runner_up)
    if is_first:
        yield shake.found
    if leads and guess is not None:  # its zeros are better evidence than any Gaussian has
        yield from _if_plausible(pyramid, family)
    yield from _if_plausible(pyramid, _softness(pyramid, reading, family.runner_up))
    if shake.is_accepted and not is_first:
        yield shake.found
    if leads and guess is None:
        yield from _if_plausible(pyramid, family)
