"""The verdict of `--blur stars`, and whether `--blur auto` should take it."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import ndimage

from tvis_cli.errors import Notice
from tvis_cli.estimate.blur.found import FoundBlur, confidence_over
from tvis_cli.estimate.blur.stars.field import Field, Points, field_of
from tvis_cli.estimate.blur.stars.finding import (
    FEWEST_STARS,
    Stars,
    above_sky,
    cut_out,
    deviation,
    find_stars,
)
from tvis_cli.estimate.blur.stars.stacking import REACH, stacked
from tvis_cli.model.arrays import Window
from tvis_cli.model.blur import StarCount
from tvis_cli.model.grids import even
from tvis_cli.model.kernels import full_width
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import NO_BLUR, STARS

_ENOUGH = 8
_MIN_SHARE_OF_PEAKS = 0.25  # that are stars, in a star field
_MAX_MISFIT = 0.1  # between its stars and their mean
# Narrow stars differ more, by where they fall on the pixels. This much, for a sigma of 1.
_OF_SAMPLING = 0.05
_MOST_CLUTTER = 0.05
_WINDOWS_A_SIDE = 4  # in which a large frame is sampled
_SAMPLED_SIDE = 700
_MOST_POINTS = 600
_LONGEST = 1.5  # a star's longer side, over that of the narrow ones
_MOST_COLOURS = 4


def _stars_in(planes: Planes, window: Window) -> Stars:
    brightness, stored = planes.brightness(window), planes.pixels[window]
    burnt, flat = (
        planes.saturated(stored, exactly).any(axis=2) & ~np.isnan(brightness)
        for exactly in (False, True)
    )
    is_cut = np.count_nonzero(flat) > 1 or ndimage.label(burnt)[1] > 1  # some star is the brightest
    return find_stars(brightness, burnt & is_cut)


def _spread_windows(shape: tuple[int, ...]) -> list[Window]:
    def spans(length: int) -> list[slice]:
        count = min(math.ceil(length / _SAMPLED_SIDE), _WINDOWS_A_SIDE)
        side = min(_SAMPLED_SIDE, length // count)
        return [slice(at, at + side) for at in np.linspace(0, length - side, count).astype(int)]

    return list(product(*map(spans, shape)))


def _points(
    planes: Planes, found: list[tuple[Window, Stars]], sigma: float, in_colour: bool
) -> Points:
    reach, channels = math.ceil(_LONGEST * REACH * sigma), replace(planes, is_opponent=False)
    squares, noises, places = [], [], []
    for window, stars in found:
        whole = np.rint(stars.points[: _MOST_POINTS // len(found)]).astype(int)
        own = (
            above_sky(channels.plane(window, c)) for c in range(planes.count if in_colour else 0)
        )
        lights = [stars.light, *own]
        squares.append([cut_out(light, whole, reach) for light in lights])
        noises.append([deviation(light) for light in lights])
        places.append(whole + [side.start for side in window] + planes.origin)
    return Points(
        squares=np.concatenate(squares, axis=1),
        noises=np.median(noises, axis=0),
        places=np.concatenate(places),
        frame=planes.full_shape,
        sigma=sigma,
    )


def _field(
    planes: Planes, window: Window, stars: Stars, may_vary: bool, by_colour: bool
) -> Field | None:
    in_colour, found = by_colour and 1 < planes.count <= _MOST_COLOURS, [(window, stars)]
    if may_vary and stars.light.shape != planes.shape:
        found = [(own, _stars_in(planes, own)) for own in _spread_windows(planes.shape)]
    if not (may_vary or in_colour) or sum(len(own.points) for _, own in found) < FEWEST_STARS:
        return None
    sigma = float(np.median([own.sigma for _, own in found if len(own.points)]))
    return field_of(_points(planes, found, sigma, in_colour), may_vary)


def _refusal(cause: str) -> FoundBlur:
    warning = Notice("no-stars", f"{cause}, so it is only denoised; give --blur moffat:FWHM")
    return FoundBlur(spec=NO_BLUR, confidence=0.0, warnings=(warning,))


def measure_stars(planes: Planes, window: Window, may_vary: bool, by_colour: bool) -> FoundBlur:
    """A PSF that is the same everywhere is measured in `window` alone.

    The confidence is 0 unless the picture is a field of stars.
    """
    stars = _stars_in(planes, window)
    stack = stacked(stars) if len(stars.places) >= FEWEST_STARS else None
    if stack is None or stack.used < FEWEST_STARS or not np.isfinite(stack.kernel).all():
        return _refusal(
            f"only {stack.used if stack else len(stars.places)} isolated, unsaturated stars were "
            "found, too few to measure the blur"
        )
    is_rare = stack.used < _MIN_SHARE_OF_PEAKS * stars.candidates
    if stack.clutter > _MOST_CLUTTER or (is_rare and stack.used < _ENOUGH):
        return _refusal("the points that were found are details of a larger body, and no stars")
    plain = Field(even(stack.kernel), None, stack.used, stack.misfit)
    field = _field(planes, window, stars, may_vary, by_colour) or plain
    is_common = not is_rare or field.used >= _MIN_SHARE_OF_PEAKS * stars.candidates
    is_alike = min(stack.misfit, field.misfit) < _MAX_MISFIT + _OF_SAMPLING / stars.sigma**2
    warnings = []
    if not is_alike:
        warnings.append(
            Notice(
                "stars-uncertain",
                "the points that were found differ in shape, so they may not be stars; check the "
                "result with --side-by-side, or give --blur moffat:FWHM",
            )
        )
    elif field.used < _ENOUGH:
        warnings.append(
            Notice(
                "stars-uncertain", f"only {field.used} stars were usable, so the blur is uncertain"
            )
        )
    middle = field.grid[tuple(count // 2 for count in field.grid.shape[:2])]
    return FoundBlur(
        spec=STARS,
        kernel=middle,
        grid=field.grid,
        colours=field.colours,
        confidence=confidence_over(field.used, _ENOUGH) if is_common and is_alike else 0.0,
        warnings=tuple(warnings),
        stars=StarCount(field.used, full_width(middle)),
    )
