"""Decide between no blur, a Gaussian, a disk and a straight motion, or admit to not knowing.

Thresholds on evidence are in the units of `Candidate.evidence`. They sit between what synthetic
blurs reach and what sharp photographs and curved camera shakes do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tvis_cli.estimate.blur_candidates import Candidates
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.edges import edge_width, steepness_along
from tvis_cli.estimate.spectrum_fit import measure_spectrum, tapered_transforms
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.spec import NO_BLUR, BlurSpec
from tvis_cli.model.units import despeckled, filled

_CROP_SIDE, _CROPS, _SMALLEST_SIDE = 256, 9, 48
# A large picture is also examined at this reduction, for blurs too wide for a crop.
_REDUCTION = 3
_WIDEST_RESOLVED = {"disk": 18, "motion": 55}

# Short stretches of a curved shake look straight, so a short motion needs more evidence.
_MOTION_LENGTHS, _MOTION_EVIDENCE = (15, 25), (0.21, 0.13)
_SHORTEST_MOTION, _STEEPEST, _THICKEST_LINE = 4.0, 2.0, 1.5
_SMALLEST_DISK, _FAINT_DISK, _CLEAR_DISK, _RIVAL_SHARE = 1.9, 0.007, 0.12, 0.3
_STRUCTURED = 0.05  # more evidence than this for anything else rules a Gaussian out
_SOFT_SPECTRUM, _SURELY_SOFT, _SOFT_EDGE, _BLURRED_EDGE = 0.8, 0.95, 0.4, 0.7
# A picture that looks sharp has this much Gaussian blur, which is not to be taken out.
_NATIVE_SOFTNESS = 0.42
_SKEW_OF_POINTS = 2.0

_UNKNOWN = (
    "the blur fits no Gaussian, disk or straight motion, so the picture is only denoised; "
    "give a measured kernel as --blur FILE, or compare guesses with 'tvis sweep'"
)


@dataclass(frozen=True)
class FoundBlur:
    spec: BlurSpec
    confidence: float  # 0 to 1, with 0.5 on the threshold of the decision; not a probability
    warnings: tuple[str, ...] = ()


def _clearance(value: float, threshold: float) -> float:
    value = max(value, 0.0)
    return value**2 / (value**2 + threshold**2)


class _Examination:
    """Each family's best SPEC, with a confidence that is the least of its tests' clearances."""

    def __init__(self, crops: list[Array], scale: int) -> None:
        self._crops, self._scale = crops, scale
        shape = crops[0].shape
        centred = np.subtract(crops, np.mean(crops))
        is_sparse = bool(np.mean(centred**3) > _SKEW_OF_POINTS * centred.std() ** 3)
        spectrum = measure_spectrum(tapered_transforms(crops), shape)
        self._candidates = Candidates(spectrum, shape, is_sparse)
        self._softness = self._candidates.softness
        # Blurred stars pass for sharp edges, but no sharp picture has a spectrum this soft.
        self._edge = max(edge_width(crops), self._softness * (self._softness > _SURELY_SOFT))

    def _found(
        self, family: str, size: float, *tests: float, angle: float | None = None
    ) -> FoundBlur:
        parameters = (
            round(size * self._scale, 2),
            *([] if angle is None else [round(angle, 1) % 180]),
        )
        return FoundBlur(BlurSpec(family, parameters), min(tests))

    def motion(self) -> FoundBlur:
        fit, evidence = self._candidates.motion.fit, self._candidates.motion.evidence
        right, up = fit.parameters
        return self._found(
            "motion", max(fit.size, 1),
            _clearance(evidence, float(np.interp(fit.size, _MOTION_LENGTHS, _MOTION_EVIDENCE))),
            float(fit.size >= _SHORTEST_MOTION and fit.softness < _THICKEST_LINE),
            float(steepness_along(self._crops, right, up) < _STEEPEST),
            float(fit.cost < self._candidates.disk.fit.cost),
            angle=math.degrees(math.atan2(up, right)),
        )  # fmt: skip

    def disk(self) -> FoundBlur:
        disk, rival = self._candidates.disk, self._candidates.motion
        # A line of a few pixels only imitates a small disk, and is no rival to it.
        against = rival.evidence * (rival.fit.size >= _SHORTEST_MOTION)
        needed = min(max(against / _RIVAL_SHARE, _FAINT_DISK), _CLEAR_DISK)
        # Defocused stars are disks with sharp rims, so strong evidence overrules the edges.
        is_soft = self._edge > _SOFT_EDGE or disk.evidence > 2 * _CLEAR_DISK
        possible = disk.fit.size >= _SMALLEST_DISK and is_soft
        return self._found(
            "disk", max(disk.fit.size, 0.5), _clearance(disk.evidence, needed),
            float(possible and disk.fit.cost < rival.fit.cost),
        )  # fmt: skip

    def gaussian(self) -> FoundBlur:
        # Strong stripes show as a short line, and bend the Gaussian's fit too far to be trusted.
        rivals = (self._candidates.disk, self._candidates.motion)
        rival = max(other.evidence * (other.fit.size >= _SMALLEST_DISK) for other in rivals)
        return self._found(
            "gaussian", math.sqrt(max(self._softness**2 - _NATIVE_SOFTNESS**2, 0.1)),
            _clearance(self._softness, _SOFT_SPECTRUM), float(self._edge > _SOFT_EDGE),
            1 - _clearance(rival, _STRUCTURED),
        )  # fmt: skip

    def verdict(self, family: str) -> FoundBlur:
        judges = {"motion": self.motion, "disk": self.disk, "gaussian": self.gaussian}
        for name, judge in judges.items():
            if family in ("auto", name) and (found := judge()).confidence >= 0.5:
                return found
        blurred = _clearance(self._edge, _BLURRED_EDGE)
        if blurred < 0.5:
            return FoundBlur(NO_BLUR, 1 - blurred)
        if family == "auto":
            return FoundBlur(NO_BLUR, 0.0, (_UNKNOWN,))
        found = judges[family]()
        doubt = f"{found.spec} is the nearest {family} blur, but fits poorly; try --blur auto"
        return replace(found, warnings=(doubt,))


def _reduced(crop: Array, scale: int) -> Array:
    rows, columns = (length // scale for length in crop.shape)
    return crop[: rows * scale, : columns * scale].reshape(rows, scale, columns, scale).mean((1, 3))


def find_blur(
    pixels: Array, brightness: Callable[[Window], Array], family: str, has_impulses: bool
) -> FoundBlur:
    """`pixels` serves to choose crops, and `brightness` reads one, with NaN where missing."""
    if min(pixels.shape[:2]) < _SMALLEST_SIDE:
        advice = "the picture is too small to show its blur, so it is only denoised; give the blur"
        return FoundBlur(NO_BLUR, 0.0, (advice,))

    def examine(scale: int) -> FoundBlur:
        windows = most_detailed(pixels, _CROP_SIDE * scale, _CROPS)
        crops = [filled(crop, np.isnan(crop)).astype(float) for crop in map(brightness, windows)]
        crops = [
            _reduced(_without_impulses(crop) if has_impulses else crop, scale) for crop in crops
        ]
        spread = max(float(np.ptp(crop)) for crop in crops)
        if spread <= 1e-12 * abs(crops[0].flat[0]):
            return FoundBlur(NO_BLUR, 1.0)
        return _Examination([crop / spread for crop in crops], scale).verdict(family)

    found = examine(1)
    widest = _WIDEST_RESOLVED.get(found.spec.family, 0)
    is_settled = widest and found.spec.parameters[0] < widest and not found.warnings
    if is_settled or min(pixels.shape[:2]) < _CROP_SIDE * _REDUCTION:
        return found
    wide = examine(_REDUCTION)
    is_wide = wide.spec.family in ("disk", "motion") or (wide.spec != NO_BLUR and found.warnings)
    return wide if is_wide and not wide.warnings else found


def _without_impulses(crop: Array) -> Array:
    """Only the outliers are replaced: a median over every pixel would add a blur of its own."""
    calm = despeckled(crop)
    deviation = np.abs(crop - calm)
    return np.where(deviation > 5 * np.median(deviation) + 0.1 * calm.std(), calm, crop)
