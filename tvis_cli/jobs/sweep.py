"""`tvis sweep` for one file: one crop, restored over a range of one setting."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tvis_cli.errors import Notice, SettingsError
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.files.faults import while_writing
from tvis_cli.files.publishing import Drafts
from tvis_cli.jobs.context import FileContext, open_context
from tvis_cli.jobs.job import Recipe, Sweep
from tvis_cli.model.arrays import Array, Shape, Window
from tvis_cli.model.blur import Blur
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import DEFAULT, Plan
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import FORMS, OPTICAL, BlurSpec, parse_blur
from tvis_cli.pipeline.drafting import overruled
from tvis_cli.pipeline.options import DECLARED, Options
from tvis_cli.pipeline.run import run_crop, settle, within_region
from tvis_cli.reports.display import Viewer
from tvis_cli.reports.sheet import Panel, write_sheet
from tvis_cli.settings import DEFAULT_DIRECTIONS

_REFINEMENTS = DECLARED["refine"].choices
_CROP_SIDE = 300
_COLUMN_SIDE = 96  # of a crop through all of a volume's planes
_LAMBDA_FACTORS = (1 / 27, 1 / 9, 1 / 3, 1, 3, 9, 27)
_SIZE_FACTORS = (0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3)
_ANGLE_SHIFTS = (-15, -8, -3, 0, 3, 8, 15)
_STRENGTHS = (0.25, 0.5, 0.75, 1)
_DIRECTIONS = (1, 2, 3, 6, math.inf)


@dataclass(frozen=True, kw_only=True)
class _Variant:
    blur: Blur
    lams: tuple[float, ...]
    directions: float | None
    refine: str
    strength: float
    camera_flags: str  # for what a given lambda would not find by itself

    def flags(self) -> str:
        lams = self.lams if len(set(self.lams)) > 1 else self.lams[:1]
        directions = f" -L {self.directions:g}" if self.directions else ""
        refine = "" if self.refine == "none" else f" --refine {self.refine}"
        refine += f" --strength {self.strength:g}" if self.strength < 1 else ""
        listed = ",".join(f"{lam:.10g}" for lam in lams)
        blur = f"--blur {self.blur.spec}" if self.blur.spec else "the plan's kernel"
        return f"{blur}{directions}{refine}\n--lambda {listed}{self.camera_flags}"


def _rounded(value: float) -> float:
    """Panels are solved with the very numbers that their labels show."""
    return float(f"{value:.3g}")


def _blur_axis(
    base: _Variant, vary: str
) -> tuple[float, Sequence[float], Callable[[float], _Variant]]:
    named = base.blur.spec or BlurSpec("kernel")
    family, parameters = named.family, named.parameters
    position = {"size": 0, "angle": {"motion": 1, "gaussian": 2}.get(family, 3)}[vary]
    if family not in FORMS or family in OPTICAL or position >= len(parameters):
        example = "motion:15,30" if vary == "angle" else "disk:4"
        raise SettingsError(f"blur '{named}' has no {vary} to vary; give one such as {example}")

    def variant(value: float) -> _Variant:
        changed = (*parameters[:position], value, *parameters[position + 1 :])
        spec = parse_blur(str(BlurSpec(family, changed)))
        return replace(base, blur=Blur.described(spec))

    own = parameters[position]
    if vary == "angle":
        return own, [round(own + shift, 6) for shift in _ANGLE_SHIFTS], variant
    return own, [own if f == 1 else _rounded(own * f) for f in _SIZE_FACTORS], variant


def _axis(
    base: _Variant, vary: str, fallback_lam: float
) -> tuple[float, Sequence[float], Callable[[float], _Variant]]:
    """The value that `restore` would use, a range around it, and the variant for any value."""
    if vary == "L":
        return (
            base.directions or DEFAULT_DIRECTIONS,
            _DIRECTIONS,
            lambda v: replace(base, directions=v),
        )
    if vary == "refine":
        own, numbers = _REFINEMENTS.index(base.refine), range(len(_REFINEMENTS))
        return own, numbers, lambda number: replace(base, refine=_REFINEMENTS[int(number)])
    if vary == "strength":
        return base.strength, _STRENGTHS, lambda value: replace(base, strength=value)
    if vary != "lambda":
        return _blur_axis(base, vary)
    lam = base.lams[0]
    shares = [other / lam if lam else 1 for other in base.lams[1:]]
    around = [_rounded((lam or fallback_lam) * factor) for factor in _LAMBDA_FACTORS]
    return (
        lam,
        around,
        lambda v: replace(base, lams=(v, *(_rounded(v * share) for share in shares))),
    )


def _camera_flags(plan: Plan) -> str:
    def was_found(name: str) -> bool:
        return plan.reasons.get(name, DEFAULT).source != "given"

    chosen = {"prior": plan.prior, "noise": plan.camera.noise}
    flags = "".join(
        f" --{name} {value}"
        for name, value in chosen.items()
        if was_found(name) and not plan.blur.is_3d
    )
    if plan.camera.curve and was_found("curve"):
        return f"{flags} --curve auto"
    return f"{flags} --clipped" if plan.camera.clipped and was_found("clipped") else flags


def _window(planes: Planes, crop: tuple[int, ...] | None, shape: Shape) -> Window:
    rows, columns = shape[-2:]
    if crop is None and planes.observation.is_volume:
        return most_detailed(np.fmax.reduce(planes.pixels), None, _COLUMN_SIDE)[0]
    if crop is None:
        return most_detailed(planes.pixels, planes.missing, _CROP_SIDE)[0]
    left, top, width, height = crop
    if top + height > rows or left + width > columns:
        raise SettingsError(
            f"--crop reaches outside the image, which is {columns}x{rows}; "
            "give X,Y,WIDTH,HEIGHT within it"
        )
    return slice(top, top + height), slice(left, left + width)


def _restored_crop(
    observation: Observation, plan: Plan, window: Window, variant: _Variant
) -> Array:
    options = Options(
        directions=variant.directions,
        lam=variant.lams,
        refine=variant.refine,
        strength=variant.strength,
    )
    draft = overruled(plan, options, None if variant.blur is plan.blur else variant.blur, None)
    # Every panel has the same margins and sky.
    draft = replace(draft, survey=plan.survey, fingerprint=plan.fingerprint)
    return run_crop(observation, draft, window)


def _panels(context: FileContext, sweep: Sweep, given: Options) -> Iterator[Panel]:
    """The input first. The choice that `restore` would make is always among the rest, marked."""
    plan, vary = context.settle(0), sweep.vary
    main = context.main(0)
    page, observation = context.pages.page(main), context.pages.observation(main)
    if context.is_tiled(main):  # and so only a block of it has been surveyed
        plan = settle(observation, plan.reopened(survey=None, tiling=None))
    part, own_plan = within_region(observation, plan)
    planes, pixels = own_plan.planes_of(part), observation.pixels
    if plan.region and not sweep.crop:
        around = plan.region.window_in(observation.shape)
        sides = zip(_window(planes, None, part.shape), around, strict=True)
        rows, columns = (slice(s.start + at.start, s.stop + at.start) for s, at in sides)
    else:
        rows, columns = _window(planes, sweep.crop, observation.shape)
    window = (*observation.whole[:-2], rows, columns)
    has_own_directions = given.directions or plan.directions != DEFAULT_DIRECTIONS
    base = _Variant(
        blur=plan.blur,
        lams=plan.lams if plan.lam_rule == "fixed" else tuple(map(_rounded, plan.lams)),
        directions=plan.directions if has_own_directions else None,
        refine=plan.refine,
        strength=plan.strength,
        camera_flags=_camera_flags(plan),
    )
    fallback_lam = 1e-3 * (planes.survey.highest or 1) / page.scale.unit
    own, usual, variant_for = _axis(base, vary, fallback_lam)
    variants = {value: variant_for(value) for value in sorted({own, *(sweep.values or usual)})}
    viewer = Viewer(page, pixels[window], plan.depth_scale or 1.0, pixels)
    where = f"{columns.start},{rows.start},{columns.stop - columns.start},{rows.stop - rows.start}"
    yield Panel(viewer.shown(pixels[window]), f"input\n--crop {where}")
    reason = plan.reasons.get({"L": "directions", "size": "blur", "angle": "blur"}.get(vary, vary))
    was_given = vary == "strength" or (reason and reason.source in ("given", "file"))
    mark = "\n(as given)" if was_given else "\n(the automatic choice)"
    for value, variant in variants.items():
        shown = viewer.shown(_restored_crop(observation, plan, window, variant))
        label = variant.flags() + (mark if value == own else "")
        yield Panel(shown, label, marked=value == own, kernel=variant.blur.shown)


def sweep_file(
    path: str, output: str, recipe: Recipe, sweep: Sweep, on_panel: Callable[[], None]
) -> tuple[int, tuple[Notice, ...]]:
    """Returns how many values the sheet shows, and any warnings."""
    with open_context(path, recipe) as context, Drafts([path]) as drafts:
        draft, panels = drafts.open(output), []
        for panel in _panels(context, sweep, recipe.request.options):
            panels.append(panel)
            on_panel()
        with while_writing(output):
            write_sheet(draft.stream, output, panels, 3 if len(panels) in (5, 6, 9) else 4)
    return len(panels) - 1, tuple(context.warnings)
