"""The blur of a picture, for a SPEC that leaves it to be found."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.estimate.blur.choice import any_shake, proposals
from tvis_cli.estimate.blur.families import SMALLEST_SIDE, find_parametric
from tvis_cli.estimate.blur.found import DECIDED, FoundBlur
from tvis_cli.estimate.blur.pyramid import Pyramid
from tvis_cli.estimate.blur.uneven import blurred_part, by_depth
from tvis_cli.estimate.camera.patterns import INTERLACED, is_interlaced
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.gauge.mapping import BlurMap, blur_map
from tvis_cli.estimate.gauge.reading import Reading, read
from tvis_cli.estimate.scene import is_points
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.blur import Blur
from tvis_cli.model.grids import even
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.planes import Planes
from tvis_cli.model.region import Region
from tvis_cli.model.spec import NO_BLUR, SHAKE
from tvis_cli.model.units import filled, without_impulses

_STAR_WINDOW = 1600
_SURELY_BLURRED = 0.8  # the gauge's probability. A picture under it may be no more than soft

_NOT_DEBLURRED = Notice(
    "not-deblurred",
    "it looks blurred, but no kernel improves all of it, so the blur is left in; give the part "
    "that matters as --region, or insist with --blur shake, disk:auto or gaussian:auto",
)
_STARS_WOULD_BURN = Notice(
    "stars-not-sharpened",
    "its stars are not sharpened, since 8 bits could not hold their peaks; to sharpen them, add "
    "--blur stars --format tif --depth 32",
)


def _star_window(planes: Planes) -> Window:
    return most_detailed(planes.pixels, planes.missing, _STAR_WINDOW)[0]


def _measured_stars(planes: Planes, may_vary: bool, by_colour: bool) -> FoundBlur:
    from tvis_cli.estimate.blur.stars.search import measure_stars

    return measure_stars(planes, _star_window(planes), may_vary, by_colour)


def _from_stars(planes: Planes, insist: bool, may_vary: bool, by_colour: bool) -> FoundBlur | None:
    if not (insist or is_points(planes.brightness(_star_window(planes)))):
        return None
    found = planes.once(_measured_stars, may_vary, by_colour)
    return found if insist or found.confidence >= DECIDED else None


def has_stars(planes: Planes, are_expected: bool) -> bool:
    """Whether `--blur stars` would be sure of them. Where they are expected, any will do."""
    if min(planes.shape) < SMALLEST_SIDE:
        return False
    found = _from_stars(planes, are_expected, may_vary=True, by_colour=True)
    return bool(found and found.stars)


def _pyramid_of(planes: Planes, reading: Reading) -> Pyramid:
    black, white = planes.light(np.array([planes.survey.lowest, planes.survey.highest]))
    black = min(black, 0) if planes.observation.scale.has_white else black
    channels = float(planes.mixing[: 1 if planes.is_opponent else None].sum())

    def brightness_and_saturation(window: Window) -> Array:
        values = (planes.brightness(window) / channels - black) / (white - black)
        missing = np.isnan(values)  # counts as burnt out, or its rim would pass for a sharp edge
        values = filled(values, missing)
        if planes.camera.has_impulses:
            return np.array([without_impulses(values), missing], np.float32)
        burnt = planes.saturated(planes.pixels[window]).any(axis=2)
        return np.array([values, burnt | missing], np.float32)

    return Pyramid(brightness_and_saturation, planes.shape, reading.noise[0] / (white - black))


def _of_family(planes: Planes, family: str) -> FoundBlur:
    has_impulses = planes.camera.has_impulses
    return find_parametric(planes.pixels, planes.missing, planes.brightness, family, has_impulses)


def _none(reason: str, confidence: float = 0.0, *warnings: Notice) -> FoundBlur:
    return FoundBlur(spec=NO_BLUR, confidence=confidence, reason=reason, warnings=warnings)


def _on_blurred_part(planes: Planes, parts: BlurMap | None) -> list[Notice]:
    if not parts or planes.observation.is_region or not (box := blurred_part(parts, planes)):
        return []
    return [
        Notice(
            "partly-blurred",
            f"only a part of it looks blurred; to undo that, add --region {Region(box)}",
        )
    ]


def _of_any_kind(
    planes: Planes, reading: Reading, may_vary: bool, by_colour: bool
) -> Iterator[FoundBlur]:
    if is_interlaced(planes):
        yield _none("sharpening would make its combs worse", 0.0, INTERLACED)
    elif reading.is_sharp:
        hints = _on_blurred_part(planes, blur_map(planes))
        sharp = f"{reading.sharp_share:.0%} of its edges are sharp"
        yield _none(sharp, max(1 - reading.blurred, DECIDED), *hints)
    elif stars := _from_stars(planes, False, may_vary, by_colour):
        is_finished = planes.observation.is_finished
        yield _none("its stars would burn out", 0.0, _STARS_WOULD_BURN) if is_finished else stars
    else:
        parts, looks_sharp = blur_map(planes), reading.blurred < DECIDED
        if may_vary and parts and (uneven := by_depth(parts)).confidence >= DECIDED:
            yield uneven
        is_surely_blurred = reading.blurred > _SURELY_BLURRED
        families = partial(_of_family, planes, "auto")
        for found in proposals(_pyramid_of(planes, reading), families, reading):
            # A Gaussian has no zeros to show for itself, and every lens is a little soft.
            is_doubted = looks_sharp or (found.spec.family == "gaussian" and not is_surely_blurred)
            yield replace(found, is_surprising=found.is_surprising or is_doubted)
        warnings = _on_blurred_part(planes, parts)
        if not warnings and is_surely_blurred:
            warnings = [_NOT_DEBLURRED]
        confidence = (1 - reading.blurred) * looks_sharp
        yield _none("no kernel beats denoising alone", confidence, *warnings)


def blurs_of_measurement(planes: Planes) -> Iterator[FoundBlur]:
    """Only a formula that the spectrum shows. A free kernel would take on the objects' shapes."""
    reading = read(planes) if min(planes.shape) >= SMALLEST_SIDE else None
    if reading and reading.blurred > _SURELY_BLURRED:
        yield replace(_of_family(planes, "auto"), is_surprising=True, runner_up=None)
    yield _none("neither stars nor edges show its blur")


def find_blurs(planes: Planes, family: str, may_vary: bool, by_colour: bool) -> Iterator[FoundBlur]:
    """The likeliest first. For `auto` the last is no blur or the stars', and else there is one.

    Only stars can show that it varies over the frame, or from channel to channel.
    """
    has_room = min(planes.shape) >= SMALLEST_SIDE
    if has_room and family == "stars" and (stars := _from_stars(planes, True, may_vary, by_colour)):
        yield stars
    elif family == "depth":
        parts = blur_map(planes)
        yield by_depth(parts) if parts else _of_family(planes, "disk")
    elif family not in ("auto", "shake", "stars"):
        yield _of_family(planes, family)
    elif not (reading := read(planes) if has_room else None):
        yield _of_family(planes, "auto")
    elif family == "shake":
        yield any_shake(_pyramid_of(planes, reading))
    else:
        yield from _of_any_kind(planes, reading, may_vary, by_colour)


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
