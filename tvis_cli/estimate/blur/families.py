"""Decide between no blur, a Gaussian, a disk and a straight motion, from the spectrum.

No blur with a confidence of 0 means that the picture is blurred, but by none of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.estimate.blur.candidates import Candidate, Fitter
from tvis_cli.estimate.blur.disk import FAINT_EVIDENCE, SMALLEST_DISK, best_disk, judge_disk
from tvis_cli.estimate.blur.edges import BLURRED_EDGE, SOFT_EDGE, edge_width
from tvis_cli.estimate.blur.found import DECIDED, FoundBlur, confidence_over
from tvis_cli.estimate.blur.motion import best_motion, judge_motion
from tvis_cli.estimate.blur.spectrum import measure_spectrum
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.spec import NO_BLUR, BlurSpec
from tvis_cli.model.units import filled, without_impulses
from tvis_cli.runtime.stages import reached

# More evidence than this for anything else rules a Gaussian out.
_STRUCTURED = 0.05
# The sigma that separates a soft picture's spectrum from a sharp one's.
_SOFT_SPECTRUM = 0.8
# A picture that looks sharp has this much Gaussian blur, which is not to be taken out.
_NATIVE_SOFTNESS = 0.42

_CROP_SIDE = 256
_CROPS = 9
# A large picture is also examined at this reduction, for blurs too wide for a crop.
_REDUCTION = 3
_WIDEST_RESOLVED = {"disk": 18, "motion": 55}
# Blurred stars pass for sharp edges, but no sharp picture has a spectrum this soft.
_SURELY_SOFT = 0.95
# Brightness more skewed than this is a field of points.
_SKEW_OF_POINTS = 2.0
SMALLEST_SIDE = 48


def _judge_gaussian(
    softness: float, rivals: list[Candidate], edge_width: float, scale: int
) -> FoundBlur:
    # Strong stripes show as a short line, and bend the Gaussian's fit too far to be trusted.
    against = max((r.evidence for r in rivals if r.fit.size >= SMALLEST_DISK), default=0.0)
    confidence = min(
        confidence_over(softness, _SOFT_SPECTRUM), 1 - confidence_over(against, _STRUCTURED)
    )
    sigma = math.sqrt(max(softness**2 - _NATIVE_SOFTNESS**2, 0.1))
    return FoundBlur(
        spec=BlurSpec("gaussian", (round(sigma * scale, 2),)),
        confidence=confidence if edge_width > SOFT_EDGE else 0.0,
    )


def _verdict(crops: list[Array], scale: int, family: str) -> FoundBlur:
    """For crops that were reduced by `scale`."""
    centred = np.subtract(crops, np.mean(crops))
    is_sparse = bool(np.mean(centred**3) > _SKEW_OF_POINTS * centred.std() ** 3)
    fitter, edge = Fitter(measure_spectrum(crops), is_sparse), edge_width(crops)
    if fitter.softness > _SURELY_SOFT:
        edge = max(edge, fitter.softness)
    disk, motion = best_disk(fitter), best_motion(fitter, crops[0].shape)
    nearest = {
        "motion": judge_motion(motion, disk, crops, scale),
        "disk": judge_disk(disk, motion, edge, scale),
        "gaussian": _judge_gaussian(fitter.softness, [disk, motion], edge, scale),
    }
    for name, found in nearest.items():
        if family in ("auto", name) and found.confidence >= DECIDED:
            return found
    blurred = confidence_over(edge, BLURRED_EDGE)
    if blurred < DECIDED:
        return FoundBlur(spec=NO_BLUR, confidence=1 - blurred)
    if family == "auto":
        # Stripes, such as a bar code's, pass for a motion and so hide a disk.
        has_rings = disk.evidence > FAINT_EVIDENCE and disk.fit.size >= SMALLEST_DISK
        return FoundBlur(
            spec=NO_BLUR, confidence=0.0, runner_up=nearest["disk"] if has_rings else None
        )
    found = nearest[family]
    doubt = Notice(
        "blur-doubtful",
        f"{found.spec} is the nearest {family} blur, but fits poorly; try --blur auto",
    )
    return replace(found, warnings=(doubt,))


def _reduced(crop: Array, scale: int) -> Array:
    rows, columns = (length // scale for length in crop.shape)
    return crop[: rows * scale, : columns * scale].reshape(rows, scale, columns, scale).mean((1, 3))


def find_parametric(
    pixels: Array,
    missing: Array | None,
    brightness: Callable[[Window], Array],
    family: str,
    has_impulses: bool,
) -> FoundBlur:
    """`pixels` serves to choose crops, and `brightness` reads one, with NaN where missing."""
    if min(pixels.shape[:2]) < SMALLEST_SIDE:
        advice = Notice(
            "too-small",
            "the picture is too small to show its blur, so it is not deblurred; give the blur",
        )
        return FoundBlur(spec=NO_BLUR, confidence=0.0, warnings=(advice,))

    def examine(scale: int) -> FoundBlur:
        windows = most_detailed(pixels, missing, _CROP_SIDE * scale, _CROPS)
        crops = [filled(crop, np.isnan(crop)).astype(float) for crop in map(brightness, windows)]
        crops = [
            _reduced(without_impulses(crop) if has_impulses else crop, scale) for crop in crops
        ]
        spread = max(float(np.ptp(crop)) for crop in crops)
        if spread <= 1e-12 * abs(crops[0].flat[0]):
            return FoundBlur(spec=NO_BLUR, confidence=1.0)
        return _verdict([crop / spread for crop in crops], scale, family)

    found = examine(1)
    reached(0.5)
    widest = _WIDEST_RESOLVED.get(found.spec.family, 0)
    is_settled = widest and found.spec.parameters[0] < widest and found.confidence >= DECIDED
    if is_settled or min(pixels.shape[:2]) < _CROP_SIDE * _REDUCTION:
        return found
    wide = examine(_REDUCTION)
    is_wide = wide.spec.family in ("disk", "motion") or (
        wide.spec != NO_BLUR and found.confidence < DECIDED
    )
    return wide if is_wide and wide.confidence >= DECIDED else found
