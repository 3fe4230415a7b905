"""Choose among no blur, a parametric one and a free kernel, by one score."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.pyramid import Pyramid
from tvis_cli.estimate.blur.score import surprises
from tvis_cli.estimate.blur.shake.descent import Stage
from tvis_cli.estimate.blur.shake.search import Shake, find_shake
from tvis_cli.estimate.blur.shapes import centred, elongation, radius, resampled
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
_IF_BLUR_WAS_FOUND, _IF_STROKE = (0.05, -0.15), (0.05, -0.3)
# A sharp picture gives a kernel up to this root mean square radius.
_LENS_RADIUS = 1.5
# A kernel of this radius and elongation is a stroke, which no depth of field draws. It overrules
# edges that look sharp with less than this confidence: a shake's edges are sharp across it.
_STROKE_RADIUS, _STROKE_ELONGATION, _SURELY_SHARP = 3.0, 1.5, 0.75
# A disk or a line yields to a kernel with this many times its radius, or this much more evidence.
_DWARFS, _OUTWEIGHS = 3, 0.07
_SURE_OF_ZEROS = 0.75  # a confidence that the score cannot overrule
_NIGHT = 0.15  # the median brightness, as a share of the highest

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

    def at_scale(scale: float) -> tuple[float, ...]:
        patch = pyramid.patch(scale)
        kernels = [np.ones((1, 1)), shake.at(scale), *soft]
        if parametric.size > 1:
            kernels.append(resampled(parametric, scale))
        sharp, *others = (surprises(patch, kernel) for kernel in kernels)
        free, *gains = (sharp - other for other in others)
        means = [float(gain.mean()) for gain in gains] + [0.0]
        parts = ndimage.uniform_filter(free, max(min(free.shape) // 4, 1))
        return free.mean(), parts.min(), means[len(soft)], max(means[: len(soft)])

    rows = run_all(at_scale, (shake.scale, shake.scale / 2))
    whole, worst, fixed, softness = np.mean(rows, axis=0).tolist()
    return _Evidence(free=whole, worst_part=worst, parametric=fixed, softness=softness)


def _is_night(pyramid: Pyramid) -> bool:
    """Its trails have the sharpest of edges, however large the shake."""
    brightness, _ = pyramid.whole(100_000)
    return bool(np.median(brightness) < _NIGHT * brightness.max())


def _judge_shake(shake: Shake, evidence: _Evidence, found: FoundBlur) -> FoundBlur:
    """Its confidence is 0 unless the picture supports it."""
    kernel = centred(shake.stage.at(1))
    is_stroke = radius(kernel) > _STROKE_RADIUS and elongation(kernel) > _STROKE_ELONGATION
    looks_sharp = found.spec == NO_BLUR and found.confidence >= (
        _SURELY_SHARP if is_stroke else DECIDED
    )
    if looks_sharp:
        needed, needed_everywhere = _IF_SHARP
    elif is_stroke and evidence.free > evidence.softness + _FREEDOM:
        needed, needed_everywhere = _IF_STROKE
    elif found.spec != NO_BLUR:
        needed, needed_everywhere = _IF_BLUR_WAS_FOUND
    else:
        needed, needed_everywhere = _IF_SOFT
    is_supported = (
        evidence.free > needed
        and (evidence.worst_part > needed_everywhere or (shake.follows_trails and not looks_sharp))
        and not (looks_sharp and radius(kernel) < _LENS_RADIUS)
    )
    if not is_supported:
        return FoundBlur(spec=SHAKE, kernel=kernel, confidence=0.0, warnings=(_UNSUPPORTED,))
    return FoundBlur(
        spec=SHAKE,
        kernel=kernel,
        confidence=clearance(evidence.free, needed),
        warnings=(_PARTIAL,) if evidence.free < evidence.softness - _FREEDOM else (),
    )


def _beats_family(shake: Stage, evidence: _Evidence, spec: BlurSpec) -> bool:
    # The score breaks down on sharpened print, where it rejects the very zeros that were seen.
    if evidence.parametric <= 0:
        return False
    freedom = _FREEDOM + _FREEDOM_A_VALUE * np.count_nonzero(shake.kernel)
    if evidence.free <= max(evidence.parametric, evidence.softness) + freedom:
        return False
    # Zeros fix a disk or a line more exactly than the score can.
    return (
        spec.family == "gaussian"
        or radius(shake.at(1)) > _DWARFS * radius(draw_kernel(spec))
        or evidence.free > evidence.parametric + _OUTWEIGHS
    )


def with_shake(pyramid: Pyramid, ask_families: Callable[[], FoundBlur], insist: bool) -> FoundBlur:
    """`insist` is for `--blur shake`."""
    verdict = cache(ask_families)

    def guess() -> Array | None:
        spec = verdict().spec
        return draw_kernel(spec) if spec.family in ("disk", "motion") else None

    shake, found = find_shake(pyramid, guess), verdict()
    evidence = _weigh(pyramid, shake.stage, draw_kernel(found.spec))
    free = _judge_shake(shake, evidence, found)
    unknown = FoundBlur(spec=NO_BLUR, confidence=0.0, warnings=(_UNKNOWN,))
    if insist:
        return free
    if found.spec != NO_BLUR:
        if free.confidence and _beats_family(shake.stage, evidence, found.spec):
            return free
        # Fur or a tower can mimic a blur's spectrum, but then no blur at all scores best.
        has_zeros = found.spec.family != "gaussian" and found.confidence > _SURE_OF_ZEROS
        return found if has_zeros or max(evidence.parametric, evidence.softness) > 0 else unknown
    if free.confidence:
        return free
    is_soft = min(evidence.free, evidence.softness) > _IF_SOFT[0]
    if found.confidence < DECIDED or is_soft or (shake.has_trails and _is_night(pyramid)):
        return unknown
    return found
