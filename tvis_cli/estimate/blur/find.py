"""The blur of a picture, for a SPEC that leaves it to be found."""

from functools import partial

import numpy as np

from tvis_cli.estimate.blur.choice import with_shake
from tvis_cli.estimate.blur.families import SMALLEST_SIDE, find_parametric, without_impulses
from tvis_cli.estimate.blur.pyramid import Pyramid
from tvis_cli.estimate.blur.verdict import DECIDED, FoundBlur
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.scene import is_points
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.blur import Blur
from tvis_cli.model.grids import even
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import SHAKE
from tvis_cli.model.units import filled

_STAR_WINDOW = 1600


def _from_stars(planes: Planes, insist: bool, may_vary: bool, by_colour: bool) -> FoundBlur | None:
    window = most_detailed(planes.pixels, planes.missing, _STAR_WINDOW)[0]
    if not (insist or is_points(planes.brightness(window))):
        return None
    from tvis_cli.estimate.blur.stars.search import measure_stars

    found = measure_stars(planes, window, may_vary, by_colour)
    return found if insist or found.confidence >= DECIDED else None


def has_stars(planes: Planes, are_expected: bool) -> bool:
    """Whether `--blur stars` would be sure of them. Where they are expected, any will do."""
    if min(planes.shape) < SMALLEST_SIDE:
        return False
    found = _from_stars(planes, are_expected, may_vary=True, by_colour=False)
    return bool(found and found.stars)


def find_blur(
    planes: Planes, family: str, may_vary: bool = True, by_colour: bool = True
) -> FoundBlur:
    """Only stars can show that it varies over the frame, or from channel to channel."""
    if min(planes.shape) >= SMALLEST_SIDE and family in ("auto", "stars"):
        stars = _from_stars(planes, family == "stars", may_vary, by_colour)
        if stars:
            return stars
    brightness = planes.brightness
    has_impulses, is_free = planes.camera.has_impulses, family in ("auto", "shake")
    black, white = planes.light(np.array([planes.survey.lowest, planes.survey.highest]))

    def brightness_and_saturation(window: Window) -> Array:
        values = (brightness(window) / channels - black) / (white - black)
        missing = np.isnan(values)  # counts as burnt out, or its rim would pass for a sharp edge
        values = filled(values, missing)
        if has_impulses:
            return np.array([without_impulses(values), missing], np.float32)
        burnt = planes.saturated(planes.pixels[window]).any(axis=2)
        return np.array([values, burnt | missing], np.float32)

    asked = "auto" if is_free else family
    families = partial(
        find_parametric, planes.pixels, planes.missing, brightness, asked, has_impulses
    )
    if not is_free or min(planes.shape) < SMALLEST_SIDE or white == black:
        return families()
    channels = float(planes.mixing[: 1 if planes.is_opponent else None].sum())
    black = min(black, 0) if planes.observation.scale.has_white else black
    pyramid = Pyramid(brightness_and_saturation, planes.shape)
    return with_shake(pyramid, families, insist=family == "shake")


def blur_of(found: FoundBlur) -> Blur:
    kernel = draw_kernel(found.spec) if found.kernel is None else found.kernel
    return Blur(
        spec=found.spec,
        grid=even(kernel) if found.grid is None else found.grid,
        colours=found.colours,
        is_exact=found.spec != SHAKE,
        confidence=found.confidence,
        stars=found.stars,
        warnings=found.warnings,
    )
