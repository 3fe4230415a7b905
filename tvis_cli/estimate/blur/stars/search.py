"""The verdict of `--blur stars`, and whether `--blur auto` should take it."""

import numpy as np

from tvis_cli.estimate.blur.stars.finding import find_stars
from tvis_cli.estimate.blur.stars.stacking import stacked
from tvis_cli.estimate.blur.verdict import FoundBlur, clearance
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import StarCount
from tvis_cli.model.kernels import full_width
from tvis_cli.model.spec import NO_BLUR, STARS

_FEWEST, _ENOUGH = 3, 8
# In a star field at least this share of the peaks are stars, and they differ by less than this.
_OF_ALL_PEAKS, _UNLIKE = 0.25, 0.1
# Narrow stars differ more, by where they fall on the pixels. This much, for a sigma of 1.
_OF_SAMPLING = 0.05


def measure_stars(brightness: Array, burnt: Array) -> FoundBlur:
    """Its confidence is 0 unless the picture is a field of stars."""
    stars = find_stars(brightness, burnt)
    stack = stacked(stars) if len(stars.places) >= _FEWEST else None
    if stack is None or stack.used < _FEWEST or not np.isfinite(stack.kernel).all():
        too_few = (
            f"only {stack.used if stack else len(stars.places)} isolated, unsaturated stars were "
            "found, too few to measure the blur, so it is only denoised; give --blur moffat:FWHM"
        )
        return FoundBlur(spec=NO_BLUR, confidence=0.0, warnings=(too_few,))
    warnings, unlike = [], _UNLIKE + _OF_SAMPLING / stars.sigma**2
    is_field = stack.used >= _OF_ALL_PEAKS * stars.candidates and stack.misfit < unlike
    if not is_field:
        warnings.append(
            "the points that were found differ in shape, so they may not be stars; check the "
            "result with --side-by-side, or give --blur moffat:FWHM"
        )
    elif stack.used < _ENOUGH:
        warnings.append(f"only {stack.used} stars were usable, so the blur is uncertain")
    return FoundBlur(
        spec=STARS,
        kernel=stack.kernel,
        confidence=clearance(stack.used, _ENOUGH) if is_field else 0.0,
        warnings=tuple(warnings),
        stars=StarCount(stack.used, full_width(stack.kernel)),
    )
