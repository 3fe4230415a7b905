"""The subject of a 2-D picture: from what its file says first, and from its pixels second."""

import math
from dataclasses import replace

from tvis_cli.estimate.camera.measure import noise_model
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.gauge.crops import Shown
from tvis_cli.estimate.scene import is_flat_artwork, is_ink_on_paper, is_points, thumbnail_of
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.drafting import drafted
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import Reason
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import ANY_BLUR, STARS
from tvis_cli.model.subject import DRAWING, MEASUREMENT, PHOTOGRAPH, SKY, Subject
from tvis_cli.pipeline.decide import with_margins
from tvis_cli.pipeline.request import Request
from tvis_cli.settings import Settings

_SMALLEST_SIDE = 16  # of a picture whose pixels tell anything
_SAMPLED_SIDE = 1200
_DETAIL_SIDE = 512
_MIN_HEADROOM = 3  # of lamps over the range of the rest, in a picture of linear light

SKY_FORMAT, MICROSCOPE = "sky", "microscope"  # where a file comes from


def _ordinary(name: str, reason: Reason) -> Subject:
    return Subject(name=name, reason=reason, options=(("refine", "fast"),), spares_clean=True)


COSTLIEST = _ordinary(PHOTOGRAPH, Reason("file", "no other kind needs more memory"))


def _planes(observation: Observation, request: Request, margins: str) -> Planes:
    settings = Settings(channels="separate", margins=margins)
    mask = (
        request.mask
        if request.mask is not None and request.mask.shape == observation.shape
        else None
    )
    draft = drafted(settings, Blur.described(ANY_BLUR), mask)
    return with_margins(observation, draft).planes_of(observation).interior


def _detail(planes: Planes) -> Array:
    return planes.brightness(most_detailed(planes.pixels, planes.missing, _DETAIL_SIDE)[0])


def _shows_points(planes: Planes) -> bool:
    return min(planes.shape) >= _SMALLEST_SIDE and is_points(_detail(planes))


def _of_light(planes: Planes, name: str, reason: Reason, has_stars: bool) -> Subject:
    """For a frame whose values are counted light."""
    prior = (("prior", "hessian"),) if has_stars or _shows_points(planes) else ()
    noise = (("noise", "poisson"),) if noise_model(planes) == "poisson" else ()
    subject = Subject(name=name, reason=reason, options=prior + noise, wants_floats=name == SKY)
    return replace(subject, blurs=(STARS,), wants_floats=True) if has_stars else subject


def _is_high_dynamic_range(planes: Planes) -> bool:
    if not planes.observation.storage.is_float or planes.has_white_at_one:
        return False
    shown = Shown.of(planes)
    is_far_above = planes.survey.highest > shown.white + _MIN_HEADROOM * shown.span
    return is_far_above and noise_model(planes) == "poisson"


def _picture_or_drawing(planes: Planes) -> Subject:
    observation = planes.observation
    if _is_high_dynamic_range(planes):
        reason = Reason("measured", "it is light, with highlights far above the rest")
        options = (("noise", "poisson"), ("refine", "fast"))
        return Subject(name=PHOTOGRAPH, reason=reason, options=options)
    if observation.iso or observation.blurred_as_light:
        return _ordinary(PHOTOGRAPH, Reason("file", "a camera wrote it"))
    if observation.storage.bits == 1:
        return _ordinary(DRAWING, Reason("file", "it has only black and white"))
    if min(planes.shape) >= _SMALLEST_SIDE:
        sampled = (slice(None, None, math.ceil(min(planes.shape) / _SAMPLED_SIDE)),) * 2
        thumbnail = thumbnail_of(planes.brightness(sampled))
        if is_ink_on_paper(thumbnail):
            return _ordinary(DRAWING, Reason("measured", "it is thin marks on an even ground"))
        if is_flat_artwork(thumbnail):
            return _ordinary(DRAWING, Reason("measured", "it has a few flat tones"))
    return _ordinary(
        PHOTOGRAPH, Reason("measured", "it has continuous tones, and is no star field")
    )


def recognised(observation: Observation, request: Request, origin: str | None = None) -> Subject:
    from tvis_cli.estimate.blur.find import has_stars  # SciPy is slow to import

    whole, is_measured = _planes(observation, request, "restore"), observation.scale.is_physical
    if not is_measured and (observation.is_finished or not _shows_points(whole)):
        return _picture_or_drawing(whole)
    planes = _planes(observation, request, request.settings.margins)
    stars = has_stars(planes, are_expected=origin == SKY_FORMAT)
    if origin == SKY_FORMAT:
        reason = Reason(
            "file", "it is FITS" if stars else "it is FITS, but has no stars to measure"
        )
        return _of_light(planes, SKY, reason, stars)
    if stars and origin != MICROSCOPE:
        return _of_light(planes, SKY, Reason("measured", "it is a field of like points"), stars)
    if is_measured:
        return _of_light(
            planes, MEASUREMENT, Reason("file", "it holds an instrument's counts"), stars
        )
    return _picture_or_drawing(whole)
