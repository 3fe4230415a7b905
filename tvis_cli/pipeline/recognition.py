"""The subject of a 2-D picture: from what its file says first, and from its pixels second."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.estimate.camera.measure import noise_model
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.gauge.features import DisplayRange
from tvis_cli.estimate.maps import is_in_patches, is_labels_or_flags, is_weights
from tvis_cli.estimate.scene import (
    has_unrelated_channel,
    is_dark,
    is_flat_artwork,
    is_ink_on_paper,
    is_marks_on_ground,
    is_mostly_ground,
    is_points,
    thumbnail_of,
)
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.blur import Blur
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import GIVEN, Reason
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import ANY_BLUR, NO_BLUR, STARS
from tvis_cli.pipeline.decide import with_margins
from tvis_cli.pipeline.drafting import drafted
from tvis_cli.pipeline.options import Options
from tvis_cli.pipeline.request import Request
from tvis_cli.pipeline.subject import Subject
from tvis_cli.settings import DRAWING, MAP, MEASUREMENT, PHOTOGRAPH, SKY, SUBJECTS

_SMALLEST_SIDE = 16  # of a picture whose pixels tell anything
_SAMPLED_SIDE = 1200
_DETAIL_SIDE = 512
_MIN_HEADROOM = 3  # of lamps over the range of the rest, in a picture of linear light

SKY_FORMAT, MICROSCOPE = "sky", "microscope"  # where a file comes from


def _ordinary(name: str, reason: Reason) -> Subject:
    return Subject(name=name, reason=reason, options=(("refine", "fast"),), skips_if_clean=True)


COSTLIEST = _ordinary(PHOTOGRAPH, Reason("file", "no other kind needs more memory"))


def _planes(observation: Observation, request: Request, margins: str) -> Planes:
    options = Options(channels="separate", margins=margins)
    mask = (
        request.mask
        if request.mask is not None and request.mask.shape == observation.shape
        else None
    )
    draft = drafted(options, Blur.described(ANY_BLUR), mask)
    return with_margins(observation, draft).planes_of(observation).interior


def _detail(planes: Planes) -> Array:
    return planes.brightness(most_detailed(planes.pixels, planes.missing, _DETAIL_SIDE)[0])


def _can_tell(planes: Planes) -> bool:
    return min(planes.shape) >= _SMALLEST_SIDE


def _shows_points(planes: Planes) -> bool:
    return _can_tell(planes) and is_points(_detail(planes))


def _sampled(planes: Planes) -> Window:
    return (slice(None, None, math.ceil(min(planes.shape) / _SAMPLED_SIDE)),) * 2


def _thumbnail(planes: Planes) -> Array:
    return thumbnail_of(planes.brightness(_sampled(planes)))


def _of_light(planes: Planes, name: str, reason: Reason, has_stars: bool) -> Subject:
    """For a frame whose values are counted light.

    The shapes of objects on an even ground cannot be told from a blur, so none is looked for.
    """
    noise = (("noise", "poisson"),) if noise_model(planes) == "poisson" else ()
    blur = STARS if has_stars else NO_BLUR
    if not has_stars and _can_tell(planes) and not is_mostly_ground(_thumbnail(planes)):
        blur = ANY_BLUR
    return Subject(name=name, reason=reason, blurs=(blur,), options=(("prior", "hessian"), *noise))


def _is_high_dynamic_range(planes: Planes) -> bool:
    if not planes.observation.storage.is_float or planes.has_white_at_one:
        return False
    shown = DisplayRange.of(planes)
    is_far_above = planes.survey.highest > shown.white + _MIN_HEADROOM * shown.span
    return is_far_above and noise_model(planes) == "poisson"


def _picture(planes: Planes, name: str | None) -> Subject:
    """Grey objects on an even ground may be a gel or cells, and must keep their light.

    A curve would change it, and so would the second stage where the ground is dark.
    """
    subject, observation = _photograph_or_drawing(planes, name), planes.observation
    if planes.count > 1 or observation.is_from_camera or not _can_tell(planes):
        return subject
    thumbnail = _thumbnail(planes)
    if not is_marks_on_ground(thumbnail):
        return subject
    options = [one for one in subject.options if one[0] != "refine" or not is_dark(thumbnail)]
    return replace(subject, options=(*options, ("curve", "none")))


def _photograph_or_drawing(planes: Planes, name: str | None) -> Subject:
    """`name` is what --subject said, if anything."""
    observation = planes.observation
    if name != DRAWING and _is_high_dynamic_range(planes):
        reason = Reason("measured", "it is light, with highlights far above the rest")
        options = (("noise", "poisson"), ("refine", "fast"))
        return Subject(name=PHOTOGRAPH, reason=GIVEN if name else reason, options=options)
    if name:
        return _ordinary(name, GIVEN)
    if observation.is_from_camera:
        return _ordinary(PHOTOGRAPH, Reason("file", "a camera wrote it"))
    if observation.storage.bits == 1:
        return _ordinary(DRAWING, Reason("file", "it has only black and white"))
    if _can_tell(planes):
        thumbnail = _thumbnail(planes)
        if is_ink_on_paper(thumbnail):
            return _ordinary(DRAWING, Reason("measured", "it is thin marks on an even ground"))
        if is_flat_artwork(thumbnail):
            return _ordinary(DRAWING, Reason("measured", "it has a few flat tones"))
    return _ordinary(
        PHOTOGRAPH, Reason("measured", "it has continuous tones, and is no star field")
    )


def _holds_counts(planes: Planes) -> bool:
    """Whether grey values are deeper than 8 bits, in a way that a picture's are not."""
    if not planes.observation.storage.is_float:
        return not planes.observation.is_finished
    if planes.has_white_at_one:
        return False
    values = planes.plane(_sampled(planes), 0)
    if _is_high_dynamic_range(planes) and 0 < np.nanmedian(values) < 1:
        return False
    are_bytes = (values == np.rint(values).clip(0, 255)).all()
    return not are_bytes or is_mostly_ground(_thumbnail(planes))


def _sign_of_measurement(planes: Planes) -> Reason | None:
    observation = planes.observation
    if observation.scale.is_physical:
        return Reason("file", "it holds an instrument's counts")
    if observation.is_from_camera or not _can_tell(planes):
        return None
    if not observation.is_rgb:
        is_deep = planes.count == 1 and _holds_counts(planes)
        return (
            Reason("file", "it is grey, deeper than 8 bits and from no camera") if is_deep else None
        )
    channels = [planes.plane(_sampled(planes), index) for index in range(planes.count)]
    if has_unrelated_channel(channels) and not is_in_patches(np.sum(channels, axis=0)):
        return Reason("measured", "one of its channels is empty, or unrelated to the others")
    return None


def _is_map(planes: Planes, origin: str | None) -> bool:
    if planes.count > 1 or not _can_tell(planes):
        return False
    values = planes.pixels[_sampled(planes)][..., 0].astype(float)
    return is_labels_or_flags(values) or (origin == SKY_FORMAT and is_weights(values))


def recognised(observation: Observation, request: Request, origin: str | None = None) -> Subject:
    """The picture's subject. If --subject names it, only its blur and noise are looked at."""
    from tvis_cli.estimate.blur.find import has_stars  # SciPy is slow to import

    name, whole = SUBJECTS.get(request.options.subject), _planes(observation, request, "restore")
    if name in (PHOTOGRAPH, DRAWING):
        return _picture(whole, name)
    sign = GIVEN if name else _sign_of_measurement(whole)
    if not sign and (observation.is_finished or not _shows_points(whole)):
        return _picture(whole, None)
    if sign and not name and _is_map(whole, origin):
        return Subject(name=MAP, reason=Reason("measured", "its values are no light"))
    planes, is_sky = _planes(observation, request, request.options.margins), name == SKY
    stars = has_stars(planes, are_expected=is_sky or (origin == SKY_FORMAT and not name))
    if name:
        return _of_light(planes, name, GIVEN, stars)
    if origin == SKY_FORMAT:
        return _of_light(planes, SKY, Reason("file", "it is FITS"), stars)
    if stars and origin != MICROSCOPE:
        return _of_light(planes, SKY, Reason("measured", "it is a field of like points"), stars)
    return _of_light(planes, MEASUREMENT, sign, stars) if sign else _picture(whole, None)
