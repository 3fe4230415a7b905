"""Choose among no blur, a family's member and a free kernel."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tvis_cli.estimate.blur.evidence import Evidence, Witnesses
from tvis_cli.estimate.blur.pyramid import Pyramid
from tvis_cli.estimate.blur.shake.polish import Polish, differs_across, holds_apart
from tvis_cli.estimate.blur.shake.search import FIRST_STARTS, find_shake, opening
from tvis_cli.estimate.blur.shapes import extent, is_same_path, is_stroke
from tvis_cli.estimate.blur.verdict import DECIDED, Finish, FoundBlur, clearance
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import draw_kernel, radius
from tvis_cli.model.spec import NO_BLUR, SHAKE, BlurSpec
from tvis_cli.runtime.threads import run_both

# A shake is sure if it has this many votes. A clear gain in the score counts as one.
_ENOUGH_VOTES = len(FIRST_STARTS)
_CLEAR_GAIN = 0.09
# The crispest part may score this much worse than with no blur, or it is sharp, or was sharpened.
_MAX_LOSS = 0.06
_MORE_LOSS_A_SIGN = 2.7  # a factor, for each other sign of the blur
# The lines of a sharp picture draw strokes up to this radius. None of twice that is agreed on.
_MAX_RADIUS_IF_SHARP = 4
_MAX_RADIUS_OF_LAMPS = 1.9  # those of a sharp night picture draw a spot up to this
# A family's member yields to a kernel with this many times its radius, or this lead in the score.
_MIN_RADIUS_RATIO = 2
_MIN_SCORE_LEAD = 0.01
_MIN_RADIUS_OF_PLAIN_ZEROS = 2.2  # sharpening mimics those of a smaller disk
_SURE = 0.7  # a confidence of the families that the score does not overrule
# A camera's sharpening has undone the coarse part of a blur, so only this share of it is taken out.
_SHARE_IF_SHARPENED = 0.6

_OTHERWISE = "so it is not deblurred; --blur shake insists, and --blur FILE takes a measured kernel"
_UNKNOWN = f"the picture may be blurred, but no kernel explains all of it, {_OTHERWISE}"
_PARTLY_SHARP = (
    f"part of the picture looks blurred, but another part is sharp and would ring, {_OTHERWISE}"
)
_SHARPENED = (
    "this JPEG may have been sharpened already, so only part of its softness is taken out, to "
    "avoid halos; --blur gaussian:auto takes out all"
)
_DOUBTFUL = "is doubtful, and may ring or leave some blur; check it with --side-by-side"
_UNSURE = (
    "the searches for the shake disagreed, so some blur may remain or the result may ring; "
    "check it with --side-by-side"
)
_VARYING = (
    "the two ends of the picture show unlike shakes, as when the camera turns, so parts may stay "
    "blurred or ring; crop it to what matters, or give --blur grid:FILE"
)
_UNSUPPORTED = (
    "the shake found does not fit all of the picture, which may be sharp or unevenly blurred, "
    "and may ring; check it with --side-by-side"
)


def _allowed_loss(signs: int) -> float:
    return float(_MAX_LOSS * _MORE_LOSS_A_SIGN**signs)


@dataclass(frozen=True, kw_only=True)
class _Shake:
    kernel: Array
    finish: Finish
    evidence: Evidence
    confidence: float
    is_agreed: bool
    varies: Callable[[], bool]  # which is slow to ask
    looks_sharp: bool  # the picture, by its edges

    @cached_property
    def is_stroke(self) -> bool:
        """Which neither a lens nor a depth of field draws."""
        is_own = self.looks_sharp and radius(self.kernel) < _MAX_RADIUS_IF_SHARP
        return is_stroke(self.kernel) and not is_own

    @property
    def is_unmistakable(self) -> bool:
        return self.is_stroke and self.is_agreed and radius(self.kernel) > 2 * _MAX_RADIUS_IF_SHARP

    @property
    def gains_enough(self) -> bool:
        """A sure stroke need not: through a camera's curve and clipping, the true one does not."""
        if not self.is_stroke:
            return self.evidence.overall > _CLEAR_GAIN / (1 if self.looks_sharp else 2)
        is_believed = self.confidence >= DECIDED or not self.looks_sharp
        # The long lines of a sharp scene gain where they are, and lose in all.
        return is_believed or (self.evidence.best_part > _CLEAR_GAIN and self.evidence.overall > 0)

    @property
    def is_supported(self) -> bool:
        signs = (
            not self.looks_sharp,
            self.is_stroke and (self.is_agreed or not self.looks_sharp),
            self.is_unmistakable,
        )
        return self.gains_enough and self.evidence.worst_part > -_allowed_loss(sum(signs))

    def answer(self) -> FoundBlur:
        found = FoundBlur(
            spec=SHAKE, kernel=self.kernel, finish=self.finish, confidence=self.confidence
        )
        if not self.is_supported:
            return replace(found, confidence=self.confidence / 2, warnings=(_UNSUPPORTED,))
        if self.varies():
            return replace(found, warnings=(_VARYING,))
        return found if self.confidence >= DECIDED else replace(found, warnings=(_UNSURE,))


def _beats(shake: _Shake, member: Array, witnesses: Witnesses) -> bool:
    """Zeros fix a disk or a line more exactly than a search can draw it."""
    if is_same_path(shake.kernel, member):
        return False
    if shake.is_stroke and radius(shake.kernel) > _MIN_RADIUS_RATIO * radius(member):
        return True
    rival = max(witnesses.of(member).overall, witnesses.of_softness(shake.kernel))
    return shake.evidence.overall > rival + _MIN_SCORE_LEAD


def _checked(found: FoundBlur, pyramid: Pyramid, is_undisputed: bool) -> FoundBlur:
    member = draw_kernel(found.spec)
    family = found.spec.family
    is_plain = family == "motion" or (
        family == "disk" and radius(member) > _MIN_RADIUS_OF_PLAIN_ZEROS
    )
    witnesses = Witnesses(pyramid, pyramid.regions[0], extent(member))
    evidence = witnesses.of(member)
    signs = 2 + (found.confidence > _SURE) if is_plain else 1
    if evidence.worst_part < -_allowed_loss(signs):
        return _left_alone(_PARTLY_SHARP)
    if not is_plain and evidence.worst_part < -_allowed_loss(0) and pyramid.regions[0].was_jpeg:
        sigma = round(_SHARE_IF_SHARPENED * radius(member) / math.sqrt(2), 2)
        return replace(found, spec=BlurSpec("gaussian", (sigma,)), warnings=(_SHARPENED,))
    if (evidence.overall > 0 and is_undisputed) or found.confidence > _SURE:
        return found
    # Fur or a tower can mimic a blur's spectrum, but then no blur at all scores best.
    if max(evidence.overall, witnesses.of_softness(member)) <= 0:
        return _left_alone(_UNKNOWN)
    return replace(found, warnings=(*found.warnings, f"{found.spec} {_DOUBTFUL}"))


def _left_alone(warning: str) -> FoundBlur:
    return FoundBlur(spec=NO_BLUR, confidence=0.0, warnings=(warning,))


def with_shake(pyramid: Pyramid, ask_families: Callable[[], FoundBlur], insist: bool) -> FoundBlur:
    """`insist` is for `--blur shake`."""
    # The spectrum and a descent share nothing, so where they agree no more need be tried.
    found, descents = run_both(ask_families, partial(opening, pyramid.regions))
    member = draw_kernel(found.spec)
    if found.spec != NO_BLUR and not insist and is_same_path(descents[0].stage.at(0), member):
        return _checked(found, pyramid, is_undisputed=True)
    guessed = member if found.spec.family in ("disk", "motion") else None
    winner = find_shake(pyramid.regions, descents, guessed)
    if guessed is not None and not insist and is_same_path(winner.stage.at(0), guessed):
        return _checked(found, pyramid, winner.is_unanimous)
    polish = Polish(winner.regions, winner.stage)
    kernel = polish.kernel
    as_light = winner.stage.as_light and is_stroke(kernel)
    witnesses = Witnesses(pyramid, winner.regions[0], extent(kernel), as_light)
    evidence = witnesses.of(kernel)
    votes = winner.votes + float(np.clip(evidence.overall / _CLEAR_GAIN, 0, 1))
    shake = _Shake(
        kernel=kernel,
        finish=polish.finished,
        evidence=evidence,
        confidence=clearance(votes, _ENOUGH_VOTES),
        is_agreed=votes >= _ENOUGH_VOTES or holds_apart(winner.regions, winner.stage),
        varies=partial(differs_across, pyramid, winner.stage),
        looks_sharp=found.spec == NO_BLUR and found.confidence >= DECIDED,
    )
    if insist:
        return shake.answer()
    if found.spec != NO_BLUR and not _beats(shake, member, witnesses):
        checked = _checked(found, pyramid, winner.is_unanimous)
        if checked.spec != NO_BLUR or not (shake.is_unmistakable and shake.is_supported):
            return checked
    # At night the crispest things are the trails of lamps, which are the shake itself.
    if shake.is_supported or (witnesses.is_night and shake.is_unmistakable and shake.gains_enough):
        return shake.answer()
    if min(evidence.best_part, -evidence.worst_part) > 3 * _CLEAR_GAIN:
        return _left_alone(_PARTLY_SHARP)
    has_no_sign = evidence.overall <= 0 and winner.is_unanimous
    is_sharp = shake.looks_sharp and (found.confidence > _SURE or has_no_sign)
    has_trails = witnesses.is_night and radius(kernel) > _MAX_RADIUS_OF_LAMPS
    is_suspect = has_trails or (shake.is_stroke and shake.is_agreed)
    return found if is_sharp and not is_suspect else _left_alone(_UNKNOWN)
