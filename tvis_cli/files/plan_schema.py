"""What a plan's JSON may hold. msgspec checks it, since people edit plans by hand."""

import re
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta

from tvis_cli.errors import InputError
from tvis_cli.files.plan_format import REMEDY
from tvis_cli.model.curve import MAX_CONTRAST
from tvis_cli.model.plan import PATCH

_Value = TypeVar("_Value")
_LARGEST = 1e150  # its square is a number too

Signed = Annotated[float, Meta(ge=-_LARGEST, le=_LARGEST)]
Number = Annotated[float, Meta(ge=0, le=_LARGEST)]
Positive = Annotated[float, Meta(gt=0, le=_LARGEST)]
Share = Annotated[float, Meta(ge=0, le=1)]
Whole = Annotated[int, Meta(ge=0)]
Count = Annotated[int, Meta(ge=1)]
_TileCount = Annotated[int, Meta(ge=1, le=1000)]
_Overlap = Annotated[int, Meta(ge=0, le=20_000)]
_OfPatch = Meta(min_length=PATCH, max_length=PATCH)


class _Object(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """A misspelt key would otherwise be passed over in silence."""


class Mask(_Object):
    shape: Annotated[list[Whole], Meta(min_length=2, max_length=3)]
    runs: list[Whole]


class Tiles(_Object):
    down: _TileCount
    across: _TileCount
    overlap: _Overlap
    deep: _TileCount = 1
    depth_overlap: _Overlap = 0


class CurveShape(_Object):
    bend: Share
    contrast: Annotated[float, Meta(ge=0, le=MAX_CONTRAST)]


class Strength(_Object):
    noise: Positive
    damping: Positive
    model_error: Share = msgspec.field(name="doubt")
    noise_level_function: tuple[list[Signed], list[Positive]] | None = msgspec.field(
        name="loudness"
    )
    colour: Annotated[list[Annotated[list[Positive], _OfPatch]], _OfPatch] | None


class Strengths(_Object):
    planes: list[Strength | None]
    basis: Whole


class Decisions(_Object):
    """Besides the choices and switches of `Options`. A lone number passes for a list of one."""

    blur: str
    exact_blur: bool
    voxel: tuple[Positive, Positive] | None
    depth_scale: Positive | None
    mask: Mask | None
    curve_shape: CurveShape | None
    ceiling: Signed | None
    ceiling_slack: Share | None
    noise_sigma: Number | list[Number]
    gain: Number | list[Number] | None
    offset: Signed | list[Signed] | None
    directions: Count | Literal["inf"] | None
    signal: Positive | list[Positive] | None
    lam: Number | list[Number] | Literal["auto", "map"] = msgspec.field(name="lambda")
    keep_holes: bool | None
    strengths: Strengths | None
    tol: Number | Literal["auto"]
    max_iter: Count
    tiles: Tiles | None
    subject: str | None = None
    reference_depth: Positive | None = None
    region: str | Mask | None = None
    strength: Share | None = None
    stray_light: bool | None = None
    stop_early: Literal["always", "unless drawing", "never"] | None = None
    calm_fringes: bool | None = None
    keep_flux: bool | None = None
    widest_hole: Whole | None = None
    widest_burnt_star: Number | None = None


class Kernels(_Object):
    grid: list[Any]
    colours: list[Any] | None


class Found(_Object):
    confidence: Share | None
    stars: tuple[Number, Number] | None


class Fingerprint(_Object):
    shape: Annotated[tuple[Count, ...], Meta(min_length=3, max_length=4)]
    unit: Positive
    voxel: tuple[Positive, Positive] | None
    checksum: Whole
    contrast: Number
    noise: Number
    detail: Number
    possible_detail: Number


class Part(_Object):
    page: Count
    channel: Count
    decisions: dict[str, Any]
    kernel: list[Any] | None
    kernels: Kernels | None
    found: Found
    picture: Fingerprint


class Document(_Object):
    format: str
    version: Count
    parts: Annotated[list[Part], Meta(min_length=1)]


_WORDS = {
    "bool": "true or false",
    "float": "a number",
    "int": "a whole number",
    "str": "a word",
    "array": "a list",
    "object": "an object in braces",
    "|": "or",
}


def faulty(key: str, expected: str) -> InputError:
    return InputError(f'the plan\'s "{key}" should be {expected}; {REMEDY}')


def checked(value: Any, kind: type[_Value]) -> _Value:
    """A fault is said in the words of JSON, and with the key that holds it."""
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        fault, _, path = str(error).partition(" - at `$")
    if key := re.fullmatch(r"Object missing required field `(.*)`", fault):
        raise InputError(f'"{key[1]}" is missing from the plan; {REMEDY}')
    if key := re.fullmatch(r"Object contains unknown field `(.*)`", fault, re.DOTALL):
        raise InputError(f'the plan has an unknown key "{key[1][:40]}"; correct it, or delete it')
    words = fault.partition(", got")[0].replace("`", "").split()
    expected = " ".join(_WORDS.get(word, word) for word in words[1:])
    name = re.findall(r"\.(\w+)", path) or ["parts"]
    raise faulty(name[-1], expected if words[0] == "Expected" else "a number, as it was saved")
