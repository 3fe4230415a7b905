"""From a plan's JSON to a draft, in which whatever an edit has outdated is left to be decided."""

import math
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from tvis_cli.errors import InputError, SettingsError
from tvis_cli.files import plan_schema as schema
from tvis_cli.files.plan_format import FORMAT, REMEDY, VERSION, basis_of
from tvis_cli.files.plan_schema import checked, faulty
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur, StarCount
from tvis_cli.model.camera import Camera, Noise
from tvis_cli.model.curve import Curve
from tvis_cli.model.grids import checked_grid, even
from tvis_cli.model.kernels import checked_kernel, draw_kernel
from tvis_cli.model.plan import DraftPlan, Fingerprint, Place, Reason, Strength, Tiling, Treatment
from tvis_cli.model.region import Region
from tvis_cli.model.spec import DEPTH, OPTICAL, SHAKE, STARS, parse_spec
from tvis_cli.pipeline.drafting import drafted
from tvis_cli.pipeline.options import DECLARED, Options
from tvis_cli.settings import DEFAULT_MAX_PIXELS, MEASURED, SUBJECTS, Voxel, parse_box

_FROM_PLAN = "the plan says so"
# The choices and switches, which a plan stores as they are. These two only lead to other decisions.
_PLAIN = {
    name: bool if option.default is False else str if option.default else str | None
    for name, option in DECLARED.items()
    if (option.choices or option.default is False) and name not in ("subject", "uniform")
}
_Decisions: Any = msgspec.defstruct(
    "Decisions", list(_PLAIN.items()), bases=(schema.Decisions,), kw_only=True
)


def _each(key: str, values: float | list[float], *counts: int) -> tuple[float, ...]:
    values = values if isinstance(values, list) else [values]
    if len(values) not in counts:
        raise faulty(key, f"{counts[-1]} number(s)")
    return tuple(values)


def _kernel(values: Any) -> Array:
    checked, kernel = checked_kernel(values), np.array(values, float)
    # Scaling it again would move its last digits.
    return kernel if kernel.shape == checked.shape and abs(kernel.sum() - 1) < 1e-6 else checked


def _grid(values: Any) -> Array:
    checked, grid = checked_grid(values), np.array(values, float)
    return grid if np.abs(grid.sum(axis=(2, 3)) - 1).max() < 1e-6 else checked


def _with_kernels(blur: Blur, kernels: schema.Kernels) -> Blur:
    grid, colours = _grid(kernels.grid), list(map(_grid, kernels.colours or ()))
    if any(own.shape != grid.shape for own in colours):
        raise faulty("colours", "a grid like the main one for each channel")
    varying = replace(blur, grid=grid, colours=np.array(colours) if colours else None)
    if not (blur.is_known and np.array_equal(varying.kernel, blur.kernel)):
        raise InputError(
            'the plan\'s "kernel" is not the middle of its "kernels"; set those to null to use it'
        )
    return varying


def _blur(part: schema.Part, decisions: schema.Decisions) -> Blur:
    spec = None if decisions.blur == "kernel" else parse_spec(decisions.blur)
    if decisions.blur != "kernel" and not (
        spec and (spec.is_drawn or spec in (SHAKE, STARS, DEPTH))
    ):
        raise faulty("blur", 'a SPEC with its size, such as disk:4, or "kernel"')
    kernel = None if part.kernel is None else _kernel(part.kernel)
    if spec and spec.is_drawn:
        drawn = None if spec.family in OPTICAL else draw_kernel(spec)
        if spec.family == "none" and len(part.picture.shape) == 4:  # a volume, left alone
            kernel = drawn = np.ones((1, 1, 1))
        if kernel is None:
            kernel = drawn
        elif drawn is None or drawn.shape != kernel.shape or np.abs(drawn - kernel).max() > 1e-9:
            raise InputError(
                f'the plan\'s "kernel" is not its blur, {spec}; set "kernel" to null to use that, '
                'or the blur\'s value to "kernel"'
            )
    elif kernel is None:
        raise InputError(f'the plan has no "kernel" for its blur; {REMEDY}')
    stars = part.found.stars
    blur = Blur(
        spec=spec,
        grid=None if kernel is None else even(kernel),
        is_exact=decisions.exact_blur,
        confidence=part.found.confidence,
        stars=stars and StarCount(int(stars[0]), stars[1]),
        voxel=decisions.voxel and Voxel(*decisions.voxel),
    )
    return _with_kernels(blur, part.kernels) if part.kernels else blur


def _mask(mask: schema.Mask) -> Array:
    if not sum(mask.runs) == math.prod(mask.shape) <= DEFAULT_MAX_PIXELS * 8:
        raise faulty("mask", "runs that fill its shape")
    return np.repeat(np.arange(len(mask.runs)) % 2 == 1, mask.runs).reshape(mask.shape)


def _strength(saved: schema.Strength) -> Strength:
    by_level = saved.noise_level_function
    if by_level and not 0 < len(by_level[0]) == len(by_level[1]):
        raise faulty("loudness", "two lists of one length")
    return Strength(
        noise=saved.noise,
        damping=saved.damping,
        model_error=saved.model_error,
        noise_level_function=by_level and (np.array(by_level[0]), np.array(by_level[1])),
        colour=np.array(saved.colour) if saved.colour else None,
    )


def _options(decisions: schema.Decisions, count: int) -> Options:
    plain, lam = {name: getattr(decisions, name) for name in _PLAIN}, decisions.lam
    return Options(
        **plain | ({"curve": "srgb"} if plain["curve"] == "camera" else {}),
        voxel=decisions.voxel,
        strength=decisions.strength,
        directions=math.inf if decisions.directions == "inf" else decisions.directions,
        lam=lam if isinstance(lam, str) else _each("lambda", lam, 1, count),
        tol=None if decisions.tol == "auto" else decisions.tol,
        max_iter=decisions.max_iter,
    )


def _noises(decisions: schema.Decisions, plan: DraftPlan, picture: Fingerprint) -> list[Noise]:
    """Empty where they have to be measured again."""
    count = picture.shape[-1]
    sigmas = _each("noise_sigma", decisions.noise_sigma, count)
    gains = offsets = (0.0,) * count
    if plan.camera.counts_photons:
        if decisions.gain is None or decisions.offset is None:
            return []
        gains = _each("gain", decisions.gain, count)
        offsets = _each("offset", decisions.offset, count)
    return [
        Noise(sigma=sigma, gain=gain / picture.unit, offset=offset / picture.unit)
        for sigma, gain, offset in zip(sigmas, gains, offsets, strict=True)
        if plan.lam_rule != "auto"
    ]


def _camera(decisions: Any, camera: Camera, noises: list[Noise]) -> Camera:
    """With what no option says of it."""
    if decisions.curve == "camera":
        if not (shape := decisions.curve_shape):
            raise InputError(f'the plan\'s curve "camera" needs a "curve_shape"; {REMEDY}')
        camera = replace(camera, curve=Curve(shape.bend, shape.contrast))
    slack = camera.slack if decisions.ceiling_slack is None else decisions.ceiling_slack
    return replace(camera, ceiling=decisions.ceiling, slack=slack, planes=tuple(noises))


def _values_and_reasons(entries: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Reason]]:
    """A decision may be cut down to its value."""
    values, reasons = {}, {}
    for name, entry in entries.items():
        is_whole = isinstance(entry, dict) and bool(entry.keys() & {"value", "source", "reason"})
        if is_whole and ("value" not in entry or entry.keys() - {"value", "source", "reason"}):
            raise InputError(f'the plan\'s "{name}" needs a "value", and no other; {REMEDY}')
        values[name] = entry["value"] if is_whole else entry
        reason = str(entry.get("reason", "")) if is_whole else ""
        if not reason.startswith(_FROM_PLAN):
            reason = f"{_FROM_PLAN} ({reason})" if reason else _FROM_PLAN
        reasons[name] = Reason("file", " ".join(reason.split()))
    return values, reasons


def _draft(part: schema.Part) -> DraftPlan:
    values, reasons = _values_and_reasons(part.decisions)
    decisions: schema.Decisions = checked(values, _Decisions)
    picture = Fingerprint(**msgspec.structs.asdict(part.picture))
    picture = picture._replace(voxel=picture.voxel and Voxel(*picture.voxel))
    count, region, strengths = picture.shape[-1], decisions.region, decisions.strengths
    mask = _mask(decisions.mask) if decisions.mask else None
    plan = drafted(_options(decisions, count), _blur(part, decisions), mask)
    if plan.blur.colours is not None and len(plan.blur.colours) != count:
        raise faulty("colours", f"{count} grids")
    subject = SUBJECTS.get(decisions.subject or "", decisions.subject)
    if subject not in (None, *SUBJECTS.values(), *MEASURED):
        raise faulty("subject", f"one of {', '.join(SUBJECTS)}")
    signals = () if decisions.signal is None else _each("signal", decisions.signal, count)
    has_floor, noises = (
        plan.prior == "hessian" or plan.blur.is_3d,
        _noises(decisions, plan, picture),
    )
    plan = replace(
        plan,
        subject=subject,
        camera=_camera(decisions, plan.camera, noises if signals or not has_floor else []),
        reference_depth=decisions.reference_depth,
        depth_scale=decisions.depth_scale,
        signals=signals if has_floor else (),
        keeps_holes=bool(decisions.keep_holes),
        tiling=Tiling(*msgspec.structs.astuple(decisions.tiles)) if decisions.tiles else None,
        treatment=Treatment(*(getattr(decisions, name) for name in Treatment._fields)),
        fingerprint=picture,
        reasons=reasons,
    )
    if plan.treatment.stray_light and not plan.blur.is_3d:
        raise faulty("stray_light", "left out, since the blur is not 3-D")
    if region is not None:
        area = parse_box(region) if isinstance(region, str) else _mask(region)
        plan = replace(plan, region=Region(area))
    if strengths and len(strengths.planes) != count:
        raise faulty("planes", "one for each plane")
    if strengths and plan.blur.is_known and strengths.basis == basis_of(plan):
        each = tuple(_strength(one) if one else None for one in strengths.planes)
        plan = replace(plan, strengths=each)
    return plan


def from_json(document: object) -> list[tuple[Place, DraftPlan]]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("it is not a plan; give what --save-plan wrote, not a --json record")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise InputError(
            f"the plan has version {version}, from a newer tvis, and this one reads up to "
            f"{VERSION}; upgrade tvis, or save the plan again with this one"
        )
    # A program may have put NumPy's numbers into `Result.plan`.
    document = msgspec.to_builtins(document, enc_hook=lambda one: getattr(one, "tolist", str)())
    parts = checked(document, schema.Document).parts
    try:
        drafts = [(Place(part.page - 1, part.channel - 1), _draft(part)) for part in parts]
    except SettingsError as error:
        raise InputError(f"in the plan, {error}") from None
    if len({plan.blur.is_3d for _, plan in drafts}) > 1:
        raise InputError(f"the plan's blurs are partly 2-D and partly 3-D; {REMEDY}")
    return drafts
