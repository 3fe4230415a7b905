"""What a file holds, under --blur auto: a z-stack, or pictures of some kind."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tvis_cli.errors import InputError, Notice
from tvis_cli.estimate.maps import is_named_as_map
from tvis_cli.estimate.scene import is_ink_on_paper, thumbnail_of
from tvis_cli.files.formats import fits
from tvis_cli.files.names import one_or_another, split_name
from tvis_cli.files.picture import Page, Picture, Stack
from tvis_cli.files.volumes import as_volumes, stack_of, volumes_in
from tvis_cli.jobs.pages import Pages
from tvis_cli.jobs.parts import Part
from tvis_cli.model.microscope import FAMILIES, MULTIPHOTON, Microscope
from tvis_cli.model.plan import Reason
from tvis_cli.model.spec import OPTICAL, BlurSpec
from tvis_cli.pipeline.recognition import MICROSCOPE, SKY_FORMAT, recognised
from tvis_cli.pipeline.request import Request
from tvis_cli.pipeline.subject import Subject
from tvis_cli.settings import MAP, MEASURED, STACK, Voxel

_FEWEST_UNLABELLED_PLANES = 5
_SMALLEST_SIDE = 8
_MIN_LIKENESS = 0.5  # the correlation of two neighbouring planes
_BY_PLANES = "or --blur auto to restore it plane by plane"


def _flow_into_each_other(planes: list[Page]) -> bool:
    """Whether neighbouring pages are alike, as in a stack and not in a document."""
    first = planes[0]
    if len(planes) < _FEWEST_UNLABELLED_PLANES or first.colours > 1:
        return False
    for at in (len(planes) // 2, len(planes) // 4, 3 * len(planes) // 4):
        pair = [thumbnail_of(page.load()[..., 0].astype(float)) for page in planes[at : at + 2]]
        if all(one.std() > 0 for one in pair):
            likeness = np.corrcoef([one.ravel() for one in pair])[0, 1]
            if likeness > _MIN_LIKENESS and not is_ink_on_paper(pair[0]):
                return True
    return False


def _sign_of_depth(picture: Picture[Any], volumes: list[tuple[int, ...]]) -> Reason | None:
    planes = [picture.pages[index] for index in volumes[0]]
    if min(planes[0].shape[:2]) == 1 or picture.pieces:  # an xz scan, or frames in a row
        return None
    if stack_of(planes[0]).voxel or any("Z" in series.axes for series in picture.series):
        return Reason("file", "its planes run along depth")
    may_be_stack = picture.format is not fits.FORMAT and min(planes[0].shape[:2]) >= _SMALLEST_SIDE
    if may_be_stack and _flow_into_each_other(planes):
        return Reason("measured", "each of its pages is much like the next")
    return None


def _require_optics(stacks: list[Stack], voxel: Voxel | None, is_sure: bool) -> None:
    microscopes, what = [stack.microscope for stack in stacks], "is" if is_sure else "seems to be"
    if other := next((m.kind for m in microscopes if m.kind not in (None, *FAMILIES)), None):
        raise InputError(
            f"it is a z-stack of the {other} kind, whose PSF tvis cannot draw; give a "
            f"measured bead as --blur FILE, {_BY_PLANES}"
        )
    light = "excitation" if any(m.kind == MULTIPHOTON for m in microscopes) else "emission"
    known = {
        "kind of microscope": all(m.kind for m in microscopes),
        "aperture": all(m.aperture for m in microscopes),
        f"{light} wavelength": all(m.wavelength for m in microscopes),
        "voxel size": bool(voxel) or all(stack.voxel for stack in stacks),
    }
    if missing := [name for name, is_known in known.items() if not is_known]:
        values = "" if known["aperture"] and known[f"{light} wavelength"] else ":NA,NM"
        kinds = {FAMILIES[m.kind] for m in microscopes if m.kind} or ("widefield", "confocal")
        blurs = " or ".join(f"--blur {kind}{values}" for kind in kinds)
        raise InputError(
            f"it {what} a z-stack, but the file does not give the {one_or_another(missing)}; "
            f"give {blurs}"
            f"{'' if known['voxel size'] else ' with --voxel XY,Z in micrometres'}, {_BY_PLANES}"
        )


def for_any_stack(picture: Picture[Any], request: Request) -> Request:
    """An open request becomes 3-D if the picture is a z-stack, and else stays open."""
    if not request.is_open:
        return request
    voxel = request.options.voxel
    if request.options.subject not in ("auto", "measurement") and not voxel:
        return request
    try:
        volumes = volumes_in(picture := as_volumes(picture))
    except InputError:
        if voxel:
            raise
        return request
    reason = Reason("given", "--voxel is for one") if voxel else _sign_of_depth(picture, volumes)
    if not reason:
        return request
    firsts = {picture.pages[pages[0]].group: picture.pages[pages[0]] for pages in volumes}
    stacks = [stack_of(page) for page in firsts.values() for _ in range(page.colours)]
    try:
        _require_optics(stacks, voxel, is_sure=reason.source != "measured")
    except InputError:
        if voxel or not request.blurs:
            raise
        return request  # --blur auto was written out, which is the remedy that the refusal offers
    blurs = tuple(BlurSpec(FAMILIES[str(stack.microscope.kind)]) for stack in stacks)
    blurs = blurs if len(set(blurs)) > 1 else blurs[:1]
    return request.for_subject(Subject(name=STACK, reason=reason, blurs=blurs))


def for_any_map(picture: Picture[Any], path: str, request: Request) -> Request:
    """Whatever the blur, a FITS file is copied if its name or its header says that it is a map."""
    is_named = picture.format is fits.FORMAT and is_named_as_map(split_name(Path(path))[0])
    if "subject" in request.options.given or not (is_named or picture.is_map):
        return request
    reason = Reason("file", "its header says so" if picture.is_map else "its name says so")
    return request.for_subject(Subject(name=MAP, reason=reason))


def on_unmodelled_microscopes(picture: Picture[Any], request: Request) -> list[Notice]:
    """Under a formula. Optics have a warning of their own, and a measured bead needs none."""
    specs = [blur.spec for blur in request.blurs if blur.spec and not blur.is_none]
    spec = next((one for one in specs if one.is_drawn and one.family not in OPTICAL), None)
    kinds = {stack_of(page).microscope.kind or "" for page in picture.pages} - {"", *FAMILIES}
    said = "the file says that it is {}, but the blur is {}; a measured bead serves better"
    return [Notice("other-microscope", said.format(k, spec.family)) for k in sorted(kinds) if spec]


def with_meaning(picture: Picture[Any], subject: str | None) -> Picture[Any]:
    """Marks a measurement's values as counts, whatever its file says."""
    if subject not in MEASURED:
        return picture
    pages = [replace(page, scale=replace(page.scale, is_physical=True)) for page in picture.pages]
    return replace(picture, pages=pages)


def subject_of(pages: Pages, part: Part, request: Request) -> Subject:
    stack, origin = stack_of(pages.page(part)), None
    if pages.picture.format is fits.FORMAT:
        origin = SKY_FORMAT
    elif stack.microscope != Microscope() or stack.steps.across:
        origin = MICROSCOPE
    pages.refuse_mosaic(part)
    return recognised(pages.observation(part), request, origin)
