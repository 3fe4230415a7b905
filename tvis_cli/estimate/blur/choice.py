"""Choose among no blur, a parametric one and a free kernel, by one score."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.pyramid import Pyramid
from tvis_cli.estimate.blur.score import surprises
from tvis_cli.estimate.blur.shake.descent import Stage
from tvis_cli.estimate.blur.shake.search import find_shake
from tvis_cli.estimate.blur.shapes import centred, radius, resampled
from tvis_cli.estimate.blur.verdict import DECIDED, FoundBlur, clearance
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.spec import NO_BLUR, SHAKE, BlurSpec
from tvis_cli.runtime.threads import run_all

# Plain softness, as Gaussian sigmas in a patch's pixels. Any kernel gains from some of it.
_SOFTNESSES = (0.7, 1.2)
# A free kernel must beat a parametric one by this much, and more for each value that it fitted.
_FREEDOM, _FREEDOM_A_VALUE = 0.02, 4e-5
# The evidence needed over all, and in the worst sixteenth of the patch. A part that a kernel makes
# less likely is a sharp subject before a soft ground.
_IF_SOFT, _IF_SHARP = (0.1, -0.15), (0.15, 0.02)
_IF_BLUR_WAS_FOUND = (0.05, -0.15)
# A sharp picture gives a kernel up to this root mean square radius.
_LENS_RADIUS = 1.5
_DWARFS = 3  # a ratio of radii
_NIGHT = 0.1  # the median brightness, as a share of the highest

_UNKNOWN = (
    "the picture looks blurred, at least in part, but no kernel explains all of it, so it is only "
    "denoised; try --blur shake, or give a measured kernel as --blur FILE"
)
_PARTIAL = (
    "the shake found explains the picture no better than plain softness does, so some blur may "
    "remain; check the result with --side-by-side"
)
_UNSUPPORTED = (
    "the shake found does not fit all of the picture, which may be sharp or unevenly blurred, "
    "and may ring; --blur auto leaves such a picture alone"
)


@dataclass(frozen=True, kw_only=True)
class _Evidence:
    """How much each is less surprising than no blur, averaged over two scales."""

    free: float
    worst_part: float
    parametric: float
    softness: float


def _weigh(pyramid: Pyramid, shake: Stage, parametric: Array) -> _Evidence:
    soft = [draw_kernel(BlurSpec("gaussian", (sigma,))) for sigma in _SOFTNESSES]
    rows = []
    for patch in map(pyramid.patch, (shake.scale, shake.scale / 2)):
        kernels = [np.ones((1, 1)), shake.at(patch.scale), *soft]
        kernels += [resampled(parametric, patch.scale)] * (parametric.size > 1)
        sharp, *others = run_all(partial(surprises, patch), kernels)
        free, *gains = (sharp - other for other in others)
        means = [float(gain.mean()) for gain in gains] + [0.0]
        parts = ndimage.uniform_filter(free, max(min(free.shape) // 4, 1))
        rows.append((free.mean(), parts.min(), means[len(soft)], max(means[: len(soft)])))
    whole, worst, fixed, softness = np.mean(rows, axis=0).tolist()
    return _Evidence(free=whole, worst_part=worst, parametric=fixed, softness=softness)


def _is_night(pyramid: Pyramid) -> bool:
    """Its trails have the sharpest of edges, however large the shake."""
    brightness, _ = pyramid.whole(100_000)
    return bool(np.median(brightness) < _NIGHT * brightness.max())


def with_shake(pyramid: Pyramid, found: FoundBlur, insist: bool) -> FoundBlur:
    """`found` is the verdict of the parametric families. `insist` is for `--blur shake`."""
    parametric = draw_kernel(found.spec)
    shake = find_shake(pyramid, parametric if found.spec.family in ("disk", "motion") else None)
    kernel, evidence = centred(shake.stage.at(1)), _weigh(pyramid, shake.stage, parametric)
    looks_sharp = found.spec == NO_BLUR and found.confidence >= DECIDED
    needed, needed_everywhere = _IF_SHARP if looks_sharp else _IF_SOFT
    if found.spec != NO_BLUR:
        needed, needed_everywhere = _IF_BLUR_WAS_FOUND
    is_supported = (
        evidence.free > needed
        and (evidence.worst_part > needed_everywhere or (shake.follows_trails and not looks_sharp))
        and not (looks_sharp and radius(kernel) < _LENS_RADIUS)
    )
    is_partial = evidence.free < evidence.softness - _FREEDOM
    free = FoundBlur(
        spec=SHAKE,
        kernel=kernel,
        confidence=clearance(evidence.free, needed) * is_supported,
        warnings=(_PARTIAL,) * is_partial if is_supported else (_UNSUPPORTED,),
    )
    if insist:
        return free
    if found.spec != NO_BLUR:
        freedom = _FREEDOM + _FREEDOM_A_VALUE * np.count_nonzero(shake.stage.kernel)
        # The score breaks down on sharpened print, where it rejects the very zeros that were seen.
        is_better = evidence.parametric > 0 and (
            evidence.free > max(evidence.parametric, evidence.softness) + freedom
        )
        # Zeros fix a disk or a line more exactly than the score can, unless the shake dwarfs it.
        may_yield = found.spec.family == "gaussian" or radius(kernel) > _DWARFS * radius(parametric)
        return free if is_supported and is_better and may_yield else found
    if is_supported:
        return free
    is_soft = min(evidence.free, evidence.softness) > needed
    if looks_sharp and not is_soft and not (shake.has_trails and _is_night(pyramid)):
        return found
    return replace(found, confidence=0.0, warnings=(_UNKNOWN,))
