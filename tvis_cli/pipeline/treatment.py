"""The steps of `decide` for the choices that no option makes.

What a saved plan says of them stands, wherever the rest of the plan lets it apply.
"""

import math
from dataclasses import replace
from typing import Any

from tvis_cli.model.kernels import full_width, has_missing_cone
from tvis_cli.model.microscope import WIDEFIELD
from tvis_cli.model.plan import DraftPlan
from tvis_cli.model.planes import Planes

_MIN_PIXELS_TO_STOP_EARLY = 100_000  # a smaller picture converges fully in a moment
# A wider hole is a region without data, such as a mosaic's edge. Filling it would invent sky.
_WIDEST_HOLE = 16
_WIDEST_STAR_IN_FWHM = 10  # a wider plateau is an extended body


def _chosen(plan: DraftPlan, name: str, value: Any, reason: str) -> DraftPlan:
    """`value` is None where the choice does not apply."""
    if value is not None and getattr(plan.treatment, name) is not None:
        return plan
    plan = replace(plan, treatment=plan.treatment._replace(**{name: value}))
    return plan if value is None else plan.because("measured", reason, name)


def with_stray_light(plan: DraftPlan) -> DraftPlan:
    """For a volume. It comes before the search for lambda, whose trials depend on it."""
    spec, reason = plan.blur.spec, "light from out of focus does not fade in its PSF"
    may_stand = not (spec and spec.is_drawn) or spec.family == WIDEFIELD
    if may_stand and plan.treatment.stray_light is not None:
        return plan
    return _chosen(plan, "stray_light", has_missing_cone(plan.kernel) or None, reason)


def _with_stopping(planes: Planes, plan: DraftPlan) -> DraftPlan:
    camera, solver = plan.camera, plan.solver
    # Holes, lamps, the shadows of linear light and the seam of a periodic picture converge late.
    is_late = camera.clipped or camera.linear or plan.boundary == "periodic"
    is_usual = solver.method == "split" and plan.is_plain and not (is_late or plan.blur.is_3d)
    if not (solver.is_tol_auto and plan.mask is None and (camera.curve or is_usual)):
        return _chosen(plan, "stop_early", None, "")
    if camera.curve:  # under which lamps would make any picture pass for a drawing
        return _chosen(plan, "stop_early", "always", "the last steps only move its lamps")
    if math.prod(planes.shape) < _MIN_PIXELS_TO_STOP_EARLY:
        return _chosen(plan, "stop_early", "never", "it is small")
    return _chosen(plan, "stop_early", "unless drawing", "a photograph's last steps do not show")


def with_treatment(planes: Planes, plan: DraftPlan) -> DraftPlan:
    camera, survey, widest_star = plan.camera, planes.survey, None
    has_fringes = planes.observation.is_rgb and (camera.curve or plan.blur.colours is not None)
    # Light leaves a volume, a ceiling hides some, and over a sky each source keeps its own.
    loses_flux = camera.counts_photons and not (camera.clipped or survey.skies or survey.darkness)
    has_stars = (survey.skies or plan.blur.stars) and not plan.blur.is_3d
    if camera.clipped and plan.kernel.size > 1 and has_stars:
        widest_star = _WIDEST_STAR_IN_FWHM * max(full_width(plan.kernel), 1)
    plan = _chosen(plan, "calm_fringes", bool(has_fringes) or None, "its colours are solved apart")
    plan = _chosen(plan, "keep_flux", loses_flux or None, "the prior takes some of its photons")
    plan = _chosen(plan, "widest_burnt_star", widest_star, "from the width of the blur")
    if plan.treatment.widest_hole is None:
        plan = replace(plan, treatment=plan.treatment._replace(widest_hole=_WIDEST_HOLE))
    return _with_stopping(planes, plan)
