"""`tvis sweep` for one file: one crop, restored over a range of one setting."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.files.faults import while_writing
from tvis_cli.files.publishing import Drafts
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.spec import FORMS, OPTICAL, BlurSpec, parse_blur
from tvis_cli.pipeline.blur import Blur
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import Plan
from tvis_cli.pipeline.planning import make_plan
from tvis_cli.pipeline.refine import with_strengths
from tvis_cli.pipeline.stages import restore_canvas
from tvis_cli.pipeline.tiles import margin_for
from tvis_cli.reports.display import Viewer
from tvis_cli.reports.sheet import Panel, write_sheet
from tvis_cli.settings import REFINEMENTS, Settings
from tvis_cli.tasks.job import Recipe, Sweep
from tvis_cli.tasks.pages import Pages, open_pages

_CROP_SIDE, _COLUMN_SIDE = 300, 96
_LAMBDA_FACTORS = (1 / 27, 1 / 9, 1 / 3, 1, 3, 9, 27)
_SIZE_FACTORS = (0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3)
_ANGLE_SHIFTS = (-15, -8, -3, 0, 3, 8, 15)
_DIRECTIONS = (1, 2, 3, 6, math.inf)


@dataclass(frozen=True, kw_only=True)
class _Variant:
    spec: BlurSpec
    kernel: Array
    lams: tuple[float, ...]
    directions: float | None
    refine: str

    def flags(self) -> str:
        lams = self.lams if len(set(self.lams)) > 1 else self.lams[:1]
        directions = f" -L {self.directions:g}" if self.directions else ""
        refine = "" if self.refine == "none" else f" --refine {self.refine}"
        listed = ",".join(f"{lam:.10g}" for lam in lams)
        return f"--blur {self.spec}{directions}{refine}\n--lambda {listed}"


def _rounded(value: float) -> float:
    """Panels are solved with the very numbers that their labels show."""
    return float(f"{value:.3g}")


def _blur_axis(
    base: _Variant, vary: str
) -> tuple[float, Sequence[float], Callable[[float], _Variant]]:
    family, parameters = base.spec.family, base.spec.parameters
    position = {"size": 0, "angle": {"motion": 1, "gaussian": 2}.get(family, 3)}[vary]
    if family not in FORMS or family in OPTICAL or position >= len(parameters):
        example = "motion:15,30" if vary == "angle" else "disk:4"
        raise SettingsError(f"blur '{base.spec}' has no {vary} to vary; give one such as {example}")

    def variant(value: float) -> _Variant:
        changed = (*parameters[:position], value, *parameters[position + 1 :])
        spec = parse_blur(str(BlurSpec(family, changed)))
        return replace(base, spec=spec, kernel=draw_kernel(spec))

    own = parameters[position]
    if vary == "angle":
        return own, [round(own + shift, 6) for shift in _ANGLE_SHIFTS], variant
    return own, [own if f == 1 else _rounded(own * f) for f in _SIZE_FACTORS], variant


def _axis(
    base: _Variant, vary: str, settings: Settings, fallback_lam: float
) -> tuple[float, Sequence[float], Callable[[float], _Variant]]:
    """The value that `restore` would use, a range around it, and the variant for any value."""
    if vary == "L":
        return settings.effective_directions, _DIRECTIONS, lambda v: replace(base, directions=v)
    if vary == "refine":
        own, numbers = REFINEMENTS.index(settings.refine), range(len(REFINEMENTS))
        return own, numbers, lambda number: replace(base, refine=REFINEMENTS[int(number)])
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


def _window(canvas: Canvas, crop: tuple[int, ...] | None) -> Window:
    rows, columns = canvas.shape[-2:]
    if crop is None and canvas.is_volume:
        return most_detailed(np.fmax.reduce(canvas.pixels), None, _COLUMN_SIDE)[0]
    if crop is None:
        return most_detailed(canvas.pixels, canvas.missing, _CROP_SIDE)[0]
    left, top, width, height = crop
    if top + height > rows or left + width > columns:
        raise SettingsError(
            f"--crop reaches outside the image, which is {columns}x{rows}; "
            "give X,Y,WIDTH,HEIGHT within it"
        )
    return slice(top, top + height), slice(left, left + width)


def _restored_crop(canvas: Canvas, plan: Plan, window: Window, variant: _Variant) -> Array:
    """Solved with its surroundings, so that it looks as it will in the whole picture."""
    settings = replace(
        canvas.settings, directions=variant.directions, lam=variant.lams, refine=variant.refine
    )
    margin = margin_for(variant.kernel) if settings.boundary == "open" else max(canvas.shape)
    around = [slice(max(side.start - margin, 0), side.stop + margin) for side in window]
    part = replace(canvas.cropped(tuple(around)), settings=settings)
    if part.kept is not None and part.kept.all():
        return canvas.pixels[window]
    inner = tuple(
        slice(w.start - a.start, w.stop - a.start) for w, a in zip(window, around, strict=True)
    )
    blur = Blur(spec=variant.spec, kernel=variant.kernel)
    plan = replace(plan, kernel=variant.kernel).with_lambdas(variant.lams)
    plan = with_strengths(replace(canvas, settings=settings), plan)
    return restore_canvas(part, blur, plan=plan).image[inner]


def _panels(pages: Pages, sweep: Sweep) -> Iterator[Panel]:
    """The input first. The choice that `restore` would make is always among the rest, marked."""
    page, canvas = pages.page(pages.main_part), pages.picture_canvas(pages.main_part)
    rows, columns = _window(canvas, sweep.crop)
    window, blur, vary = (*canvas.whole[:-2], rows, columns), pages.blurs[0], sweep.vary
    plan = make_plan(canvas, blur.known_kernel)
    lams = tuple(p.lam if canvas.settings.given_lambdas else _rounded(p.lam) for p in plan.planes)
    base = _Variant(
        spec=blur.spec or BlurSpec("none"),
        kernel=plan.kernel,
        lams=lams,
        directions=canvas.settings.directions,
        refine=canvas.settings.refine,
    )
    own, usual, variant_for = _axis(
        base, vary, canvas.settings, 1e-3 * (canvas.extremes[1] or 1) / page.scale.unit
    )
    variants = {value: variant_for(value) for value in sorted({own, *(sweep.values or usual)})}
    viewer = Viewer(page, canvas.pixels[window], plan.planes[0].depth_scale, canvas.pixels)
    where = f"{columns.start},{rows.start},{columns.stop - columns.start},{rows.stop - rows.start}"
    yield Panel(viewer.shown(canvas.pixels[window]), f"input\n--crop {where}")
    was_given = {
        "lambda": bool(canvas.settings.given_lambdas),
        "L": canvas.settings.directions is not None,
        "refine": canvas.settings.refine != "none",
    }.get(vary, blur.confidence is None)
    mark = "\n(as given)" if was_given else "\n(the automatic choice)"
    for value, variant in variants.items():
        pixels = viewer.shown(_restored_crop(canvas, plan, window, variant))
        if value == own:
            yield Panel(pixels, variant.flags() + mark, marked=True, kernel=variant.kernel)
        else:
            yield Panel(pixels, variant.flags(), kernel=variant.kernel)


def sweep_file(
    path: str, output: str, recipe: Recipe, sweep: Sweep, on_panel: Callable[[], None]
) -> tuple[int, tuple[str, ...]]:
    """Returns how many values the sheet shows, and any warnings."""
    with open_pages(path, recipe) as pages, Drafts() as drafts:
        draft, panels = drafts.open(output), []
        for panel in _panels(pages, sweep):
            panels.append(panel)
            on_panel()
        with while_writing(output):
            write_sheet(draft.stream, output, panels, 3 if len(panels) in (5, 6, 9) else 4)
    return len(panels) - 1, tuple(pages.all_warnings)
