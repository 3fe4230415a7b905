"""Plans as JSON values, and back. Whatever a person may have typed into one is checked."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from tvis_cli.errors import InputError, SettingsError
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur, StarCount
from tvis_cli.model.camera import Camera, Noise
from tvis_cli.model.curve import MAX_CONTRAST, Curve
from tvis_cli.model.decisions import decisions_of
from tvis_cli.model.drafting import drafted
from tvis_cli.model.grids import checked_grid, even
from tvis_cli.model.kernels import checked_kernel, draw_kernel
from tvis_cli.model.plan import PATCH, Fingerprint, Place, Plan, Reason, Strength, Tiling
from tvis_cli.model.region import Region
from tvis_cli.model.spec import DEPTH, OPTICAL, SHAKE, STARS, BlurSpec, parse_spec
from tvis_cli.settings import DEFAULT_MAX_PIXELS, MEASURED, SUBJECTS, Box, Options, Voxel, parse_box

FORMAT, VERSION = "tvis plan", 1
Parts = Sequence[tuple[Place, Plan]]
_Value = TypeVar("_Value")

_FROM_PLAN = "the plan says so"
REMEDY = "mend it, or save the plan again"
_MOST_TILES_A_SIDE = 1000
_MOST_OVERLAP = 20_000
_LARGEST_NUMBER = 1e150
_PLAIN_OPTIONS = ("margins", "channels", "noise", "boundary", "prior", "refine", "method")
_OPTIONAL = ("subject", "reference_depth", "region", "strength")  # left out unless they apply
_SWITCHES = ("linear", "clipped", "nonnegative")


def _basis(plan: Plan) -> int:
    """Changes with all that the second stage's strengths were measured for."""
    numbers = np.array([*plan.lams, *(noise.sigma for noise in plan.camera.planes)], "<f8")
    return zlib.crc32(plan.blur.kernel.astype("<f8").tobytes(), zlib.crc32(numbers.tobytes()))


def _mask_as_json(mask: Array) -> dict[str, Any]:
    """Its runs are the lengths of unmarked and of marked stretches by turns, in reading order."""
    changes = np.flatnonzero(np.diff(mask.ravel(), prepend=False))
    return {"shape": list(mask.shape), "runs": np.diff([0, *changes, mask.size]).tolist()}


def _strength_as_json(strength: Strength) -> dict[str, Any]:
    levels = strength.noise_level_function
    colour = None if strength.colour is None else strength.colour.tolist()
    return {
        "noise": float(strength.noise),
        "damping": float(strength.damping),
        "doubt": float(strength.model_error),
        "loudness": levels and [values.tolist() for values in levels],
        "colour": colour,
    }


def _kernels_as_json(blur: Blur) -> dict[str, Any] | None:
    if blur.grid is None or (blur.cells == (1, 1) and blur.colours is None):
        return None
    colours = None if blur.colours is None else blur.colours.tolist()
    return {"grid": blur.grid.tolist(), "colours": colours}


def _part_as_json(place: Place, plan: Plan) -> dict[str, Any]:
    assert plan.fingerprint
    blur, picture = plan.blur, plan.fingerprint
    decisions = {
        name: {"value": value, "source": source, "reason": reason}
        for name, value, source, reason in decisions_of(plan)
        if name not in ("grid", "own_colours")  # which the kernels themselves say
        and (value is not None or name not in _OPTIONAL)
    }
    if plan.mask is not None:
        decisions["mask"]["value"] = _mask_as_json(plan.mask)
    if plan.region and not isinstance(plan.region.area, Box):
        decisions["region"]["value"] = _mask_as_json(plan.region.area)
    if plan.strengths:
        each = [strength and _strength_as_json(strength) for strength in plan.strengths]
        decisions["strengths"]["value"] = {"planes": each, "basis": _basis(plan)}
    return {
        "page": place.page + 1,
        "channel": place.channel + 1,
        "decisions": decisions,
        # Optics are drawn for each stack's own depth, and would run to millions of numbers.
        "kernel": None if blur.spec and blur.spec.family in OPTICAL else blur.kernel.tolist(),
        "kernels": _kernels_as_json(blur),
        "found": {"confidence": blur.confidence, "stars": blur.stars and list(blur.stars)},
        "picture": picture._asdict()
        | {"shape": list(picture.shape), "voxel": picture.voxel and list(picture.voxel)},
    }


def as_json(parts: Parts) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, "parts": [_part_as_json(*part) for part in parts]}


class _Fields:
    """A JSON object whose every key must be asked for, and hold what is expected."""

    def __init__(self, values: object, what: str) -> None:
        if not isinstance(values, dict):
            raise InputError(f"the plan's {what} should be an object in braces; {REMEDY}")
        self._values, self._unread, self._what = values, set(values), what

    def get(self, key: str, convert: Callable[[Any], _Value], expected: str) -> _Value:
        if key not in self._values:
            raise InputError(f'"{key}" is missing from the plan\'s {self._what}; {REMEDY}')
        self._unread.discard(key)
        try:
            return convert(self._values[key])
        except (InputError, SettingsError):
            raise
        except (TypeError, ValueError, OverflowError):
            raise InputError(f'the plan\'s "{key}" should be {expected}; {REMEDY}') from None

    def optional(self, key: str, convert: Callable[[Any], _Value], expected: str) -> _Value | None:
        return self.get(key, lambda v: None if v is None else convert(v), f"{expected}, or null")

    def inner(self, key: str) -> "_Fields":
        return self.get(key, lambda values: _Fields(values, f'"{key}"'), "")

    def finish(self) -> None:
        """A misspelt key would otherwise be passed over in silence."""
        for key in sorted(map(str, self._unread)):
            raise InputError(f'the plan has an unknown key "{key[:40]}"; correct it, or delete it')


def _of_type(kind: type[_Value]) -> Callable[[Any], _Value]:
    def convert(value: Any) -> _Value:
        if not isinstance(value, kind):
            raise TypeError
        return value

    return convert


def _number(value: Any, least: float = 0.0, most: float = math.inf) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (is_number and abs(value) < _LARGEST_NUMBER and least <= value <= most):
        raise ValueError
    return float(value)


def _signed(value: Any) -> float:
    return _number(value, -math.inf)


def _positive(value: Any) -> float:
    return _number(value, math.ulp(0))


def _whole(value: Any, least: int = 0, most: float = math.inf) -> int:
    if not _number(value, least, most).is_integer():
        raise ValueError
    return int(value)


def _list(convert: Callable[[Any], _Value], *counts: int) -> Callable[[Any], tuple[_Value, ...]]:
    """A lone value passes for a list of one."""

    def each(values: Any) -> tuple[_Value, ...]:
        values = values if isinstance(values, list | tuple) else [values]
        if not values or (counts and len(values) not in counts):
            raise ValueError
        return tuple(map(convert, values))

    return each


def _subject(word: Any) -> str:
    if (name := SUBJECTS.get(word, word)) not in (*SUBJECTS.values(), *MEASURED):
        raise ValueError
    return str(name)


def _voxel(values: Any) -> Voxel:
    return Voxel(*_list(_positive, 2)(values))


def _fingerprint(fields: _Fields) -> Fingerprint:
    levels = ("contrast", "noise", "detail", "possible_detail")
    fingerprint = Fingerprint(
        shape=fields.get("shape", _list(lambda n: _whole(n, 1), 3, 4), "three or four lengths"),
        unit=fields.get("unit", _positive, "a number above 0"),
        voxel=fields.optional("voxel", _voxel, "two sizes"),
        checksum=fields.get("checksum", _whole, "a whole number"),
        **{name: fields.get(name, _number, "a number") for name in levels},
    )
    fields.finish()
    return fingerprint


def _kernel(values: Any) -> Array:
    checked, kernel = checked_kernel(values), np.array(values, float)
    # Scaling it again would move its last digits.
    return kernel if kernel.shape == checked.shape and abs(kernel.sum() - 1) < 1e-6 else checked


def _spec(text: Any) -> BlurSpec | None:
    if text == "kernel":
        return None
    spec = parse_spec(_of_type(str)(text))
    if not (spec and (spec.is_drawn or spec in (SHAKE, STARS, DEPTH))):
        raise ValueError
    return spec


def _grid(values: Any) -> Array:
    checked, grid = checked_grid(values), np.array(values, float)
    return grid if np.abs(grid.sum(axis=(2, 3)) - 1).max() < 1e-6 else checked


def _with_kernels(blur: Blur, values: Any) -> Blur:
    fields = _Fields(values, '"kernels"')
    grid = fields.get("grid", _grid, "an array of four axes")
    colours = fields.optional("colours", _list(_grid), "such a grid for each channel")
    fields.finish()
    if any(own.shape != grid.shape for own in colours or ()):
        raise ValueError
    varying = replace(blur, grid=grid, colours=np.array(colours) if colours else None)
    if not (blur.is_known and np.array_equal(varying.kernel, blur.kernel)):
        raise InputError(
            'the plan\'s "kernel" is not the middle of its "kernels"; set those to null to use it'
        )
    return varying


def _blur(part: _Fields, decisions: _Fields, voxel: Voxel | None, is_volume: bool) -> Blur:
    spec = decisions.get("blur", _spec, 'a SPEC with its size, such as disk:4, or "kernel"')
    kernel = part.optional("kernel", _kernel, "a table of numbers")
    if spec and spec.is_drawn:
        drawn = None if spec.family in OPTICAL else draw_kernel(spec)
        if spec.family == "none" and is_volume:  # a channel that is left alone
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
    found = part.inner("found")
    stars = found.optional("stars", _list(_number, 2), "a count and a width")
    blur = Blur(
        spec=spec,
        grid=None if kernel is None else even(kernel),
        is_exact=decisions.get("exact_blur", _of_type(bool), "true or false"),
        confidence=found.optional("confidence", lambda v: _number(v, 0, 1), "from 0 to 1"),
        stars=StarCount(int(stars[0]), stars[1]) if stars else None,
        voxel=voxel,
    )
    found.finish()
    return part.optional("kernels", lambda values: _with_kernels(blur, values), "as saved") or blur


def _mask(values: Any) -> Array:
    fields = _Fields(values, '"mask"')
    shape = fields.get("shape", _list(_whole, 2, 3), "two or three lengths")
    runs = fields.get("runs", _list(_whole), "a list of lengths")
    fields.finish()
    if sum(runs) != math.prod(shape) or sum(runs) > DEFAULT_MAX_PIXELS * 8:
        raise ValueError
    return np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(shape)


def _region(value: Any) -> Region:
    return Region(parse_box(value) if isinstance(value, str) else _mask(value))


def _strength(values: Any) -> Strength | None:
    if values is None:
        return None
    fields = _Fields(values, '"strengths"')
    noise_level_function = fields.optional(
        "loudness", _list(_list(_signed), 2), "two lists of numbers"
    )
    if noise_level_function and (
        len(noise_level_function[0]) != len(noise_level_function[1])
        or min(noise_level_function[1]) <= 0
    ):
        raise ValueError
    colour = fields.optional("colour", _list(_list(_positive, PATCH), PATCH), "a table, as saved")
    strength = Strength(
        colour=np.array(colour) if colour else None,
        noise=fields.get("noise", _positive, "a number above 0"),
        damping=fields.get("damping", _positive, "a number above 0"),
        model_error=fields.get("doubt", lambda value: _number(value, 0, 1), "from 0 to 1"),
        noise_level_function=(np.array(noise_level_function[0]), np.array(noise_level_function[1]))
        if noise_level_function
        else None,
    )
    fields.finish()
    return strength


def _strengths(values: Any, plan: Plan, count: int) -> tuple[Strength | None, ...]:
    """Empty, and so to be measured again, if what they were measured for has been edited."""
    fields = _Fields(values, '"strengths"')
    strengths = fields.get("planes", _list(_strength, count), "one for each plane")
    basis = fields.get("basis", _whole, "a whole number")
    fields.finish()
    return strengths if plan.blur.is_known and basis == _basis(plan) else ()


def _tiling(values: Any) -> Tiling:
    fields, counts = _Fields(values, '"tiles"'), f"from 1 to {_MOST_TILES_A_SIDE}"
    tiling = Tiling(
        fields.get("down", lambda value: _whole(value, 1, _MOST_TILES_A_SIDE), counts),
        fields.get("across", lambda value: _whole(value, 1, _MOST_TILES_A_SIDE), counts),
        fields.get("overlap", lambda value: _whole(value, 0, _MOST_OVERLAP), "a number of pixels"),
    )
    if "deep" in values:
        tiling = tiling._replace(
            deep=fields.get("deep", lambda value: _whole(value, 1, _MOST_TILES_A_SIDE), counts),
            depth_overlap=fields.get(
                "depth_overlap", lambda value: _whole(value, 0, _MOST_OVERLAP), "a number of planes"
            ),
        )
    fields.finish()
    return tiling


def _curve(values: Any) -> Curve:
    fields = _Fields(values, '"curve_shape"')
    curve = Curve(
        fields.get("bend", lambda value: _number(value, 0, 1), "from 0 to 1"),
        fields.get("contrast", lambda v: _number(v, 0, MAX_CONTRAST), f"from 0 to {MAX_CONTRAST}"),
    )
    fields.finish()
    return curve


def _camera(decisions: _Fields, camera: Camera) -> Camera:
    """With what no option says of it."""
    curve = decisions.optional("curve_shape", _curve, "a bend and a contrast")
    is_own = decisions.get("curve", str, "") == "camera"
    if is_own and not curve:
        raise InputError(f'the plan\'s curve "camera" needs a "curve_shape"; {REMEDY}')
    slack = decisions.optional("ceiling_slack", lambda v: _number(v, 0, 1), "from 0 to 1")
    return replace(
        camera,
        curve=curve if is_own else camera.curve,
        ceiling=decisions.optional("ceiling", _signed, "a number"),
        slack=camera.slack if slack is None else slack,
    )


def _options(decisions: _Fields, count: int) -> Options:
    word, switch = _of_type(str), _of_type(bool)
    options: dict[str, Any] = {name: decisions.get(name, word, "a word") for name in _PLAIN_OPTIONS}
    options |= {name: decisions.get(name, switch, "true or false") for name in _SWITCHES}
    options |= {
        name: decisions.optional(name, word, "a word") for name in ("accelerate", "wavelet")
    }
    return Options(
        **options,
        curve=decisions.get("curve", lambda v: "srgb" if v == "camera" else word(v), "a word"),
        voxel=decisions.optional("voxel", _voxel, "two sizes"),
        strength=decisions.optional("strength", _number, "from 0 to 1"),
        directions=decisions.optional(
            "directions", lambda v: math.inf if v == "inf" else _whole(v, 1), 'from 1 up, "inf"'
        ),
        lam=decisions.get(
            "lambda",
            lambda value: value if value in ("auto", "map") else _list(_number, 1, count)(value),
            f'{count} number(s) from 0 up, or "auto"',
        ),
        tol=decisions.get(
            "tol", lambda v: None if v == "auto" else _number(v), 'a number, or "auto"'
        ),
        max_iter=decisions.get("max_iter", lambda value: _whole(value, 1), "from 1 up"),
    )


def _noises(decisions: _Fields, plan: Plan, picture: Fingerprint) -> tuple[Noise, ...]:
    """Empty where they have to be measured again."""
    count = picture.shape[-1]
    each = f"{count} number(s)"
    sigmas = decisions.get("noise_sigma", _list(_number, count), each)
    gains = decisions.optional("gain", _list(_number, count), each)
    offsets = decisions.optional("offset", _list(_signed, count), each)
    if plan.lam_rule == "auto" or (plan.camera.counts_photons and not (gains and offsets)):
        return ()
    if not (plan.camera.counts_photons and gains and offsets):
        gains = offsets = (0.0,) * count
    return tuple(
        Noise(sigma=sigma, gain=gain / picture.unit, offset=offset / picture.unit)
        for sigma, gain, offset in zip(sigmas, gains, offsets, strict=True)
    )


def _values_and_reasons(entries: Any) -> tuple[dict[str, Any], dict[str, Reason]]:
    """A decision may be cut down to its value."""
    values, reasons = {}, {}
    for name, entry in _of_type(dict)(entries).items():
        is_whole = isinstance(entry, dict) and bool(entry.keys() & {"value", "source", "reason"})
        if is_whole and ("value" not in entry or entry.keys() - {"value", "source", "reason"}):
            raise InputError(f'the plan\'s "{name}" needs a "value", and no other; {REMEDY}')
        values[name] = entry["value"] if is_whole else entry
        reason = str(entry.get("reason", "")) if is_whole else ""
        if not reason.startswith(_FROM_PLAN):
            reason = f"{_FROM_PLAN} ({reason})" if reason else _FROM_PLAN
        reasons[name] = Reason("file", " ".join(reason.split()))
    return values, reasons


def _part(values: Any) -> tuple[Place, Plan]:
    part = _Fields(values, "part")
    page, channel = (part.get(key, lambda v: _whole(v, 1), "from 1 up") for key in Place._fields)
    entries, reasons = part.get("decisions", _values_and_reasons, "an object in braces")
    entries = dict.fromkeys(_OPTIONAL) | entries
    decisions, picture = _Fields(entries, '"decisions"'), _fingerprint(part.inner("picture"))
    count = picture.shape[-1]
    options = _options(decisions, count)
    mask = decisions.optional("mask", _mask, "runs that fill its shape")
    plan = drafted(options, _blur(part, decisions, options.voxel, len(picture.shape) == 4), mask)
    if plan.blur.colours is not None and len(plan.blur.colours) != count:
        raise InputError(f'the plan needs {count} "colours"; {REMEDY}')
    signals = decisions.optional("signal", _list(_positive, count), f"{count} number(s) above 0")
    has_floor = plan.prior == "hessian" or plan.blur.is_3d
    noises = _noises(decisions, plan, picture)
    camera = _camera(decisions, plan.camera)
    camera = replace(camera, planes=noises if signals or not has_floor else ())
    plan = replace(
        plan,
        subject=decisions.optional("subject", _subject, f"one of {', '.join(SUBJECTS)}"),
        region=decisions.optional("region", _region, "X,Y,WIDTH,HEIGHT in quotes"),
        camera=camera,
        reference_depth=decisions.optional("reference_depth", _positive, "a number above 0"),
        depth_scale=decisions.optional("depth_scale", _positive, "a number above 0"),
        signals=(signals or ()) if has_floor else (),
        keeps_holes=bool(decisions.optional("keep_holes", _of_type(bool), "true or false")),
        tiling=decisions.optional("tiles", _tiling, "counts and an overlap"),
        fingerprint=picture,
        reasons=reasons,
    )
    strengths = decisions.optional("strengths", lambda v: _strengths(v, plan, count), "as saved")
    decisions.finish()
    part.finish()
    return Place(page - 1, channel - 1), replace(plan, strengths=strengths or ())


def from_json(document: object) -> Parts:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("it is not a plan; give what --save-plan wrote, not a --json record")
    fields = _Fields(document, "top level")
    fields.get("format", str, "")
    version = fields.get("version", lambda value: _whole(value, 1), "a whole number")
    if version > VERSION:
        raise InputError(
            f"the plan has version {version}, from a newer tvis, and this one reads up to "
            f"{VERSION}; upgrade tvis, or save the plan again with this one"
        )
    try:
        parts = fields.get("parts", _list(_part), "a list of parts")
    except SettingsError as error:
        raise InputError(f"in the plan, {error}") from None
    fields.finish()
    if len({plan.blur.is_3d for _, plan in parts}) > 1:
        raise InputError(f"the plan's blurs are partly 2-D and partly 3-D; {REMEDY}")
    return parts
