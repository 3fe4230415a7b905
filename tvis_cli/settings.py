"""Defaults, and the values of options as people write them. No numerical imports."""

import math
import os
import re
from numbers import Real
from typing import Any, NamedTuple

from tvis_cli.errors import SettingsError

BOUNDARIES = ("open", "periodic", "replicate")
NOISE_MODELS = ("gaussian", "poisson", "impulse")

# What a file may hold, as records and plans name it, and the words of --subject for that.
PHOTOGRAPH, DRAWING, SKY = "photograph", "drawing or document", "sky frame"
MEASUREMENT, STACK, MAP = "measurement", "z-stack", "map of flags, labels or weights"
SUBJECTS = {"photo": PHOTOGRAPH, "drawing": DRAWING, "measurement": MEASUREMENT, "sky": SKY}
MEASURED = (MEASUREMENT, SKY, STACK, MAP)

DEFAULT_TOL = {"split": 6e-4, "tvis": 2e-3, "mld": 6e-4, "swis": 2.5e-4}
HESSIAN_TOL = 0.01
VOLUME_TV_TOL = 0.004
DEFAULT_WAVELET = "sym4"
DEFAULT_DIRECTIONS = 3
DEFAULT_MAX_ITER = {"split": 500, "tvis": 2000, "mld": 300, "swis": 1000}
# Above an A4 page scanned at 2400 dpi.
DEFAULT_MAX_PIXELS = 600_000_000

Lambda = str | float | tuple[float, ...]


class Voxel(NamedTuple):
    """In micrometres."""

    xy: float
    z: float


class Box(NamedTuple):
    """In pixels, from the top left."""

    left: int
    top: int
    width: int
    height: int


def is_number(value: Any, least: float = -math.inf) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and float(value) >= least


def parse_fraction(text: str) -> float:
    """`0.02`, `2%` or `5/255`."""
    numerator, slash, denominator = text.strip().partition("/")
    try:
        if slash:
            return float(numerator) / float(denominator)
        return float(numerator[:-1]) / 100 if numerator.endswith("%") else float(numerator)
    except (ValueError, ZeroDivisionError):
        raise SettingsError(f"'{text}' is not a number; write 0.02, 2% or 5/255") from None


def parse_lambda(text: str) -> Lambda:
    if text.lower() in ("auto", "map"):
        return text.lower()
    if re.fullmatch(r"0,\d+", text):
        raise SettingsError(f"'{text}' has a decimal comma; write {text.replace(',', '.')}")
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError:
        raise SettingsError(f"'{text}' is not a lambda; give a number, 'map' or 'auto'") from None
    return values if len(values) > 1 else values[0]


def parse_voxel(text: str) -> Voxel:
    try:
        voxel = Voxel(*map(float, text.split(",")))
    except (TypeError, ValueError):
        voxel = None
    if voxel is None or not all(is_number(size, 1e-6) for size in voxel):
        raise SettingsError(f"'{text}' is not a voxel; write XY,Z in micrometres, such as 0.11,0.3")
    return voxel


def parse_box(text: str) -> Box:
    parts = [part.strip() for part in text.split(",")]
    if len(parts) != 4 or not all(map(str.isdecimal, parts)) or 0 in map(int, parts[2:]):
        raise SettingsError(
            f"'{text}' is not a rectangle; write X,Y,WIDTH,HEIGHT in pixels from the top left"
        )
    return Box(*map(int, parts))


def parse_region(text: str) -> Box | str:
    """A rectangle, or the path of a mask."""
    is_numbers = re.fullmatch(r"[-+\d.,\s]*", text) and not os.path.exists(text)
    return parse_box(text) if is_numbers else text


def parse_directions(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise SettingsError(
            f"'{text}' is not an L; give a whole number from 1 up, or inf"
        ) from None
    return int(value) if value.is_integer() else value


def _with_unit(text: str, base: int, unit: str, example: str) -> int:
    match = re.fullmatch(rf"(\d+\.?\d*(?:e\d\d?)?)\s*([kmgt]?)(?:{unit})?", text.strip().lower())
    amount = match and int(float(match[1]) * base ** " kmgt".index(match[2] or " "))
    if not amount:
        raise SettingsError(f"'{text}' is not a size; write it like {example}")
    return amount


def parse_bytes(text: str) -> int:
    return _with_unit(text, 1024, "i?b", "500M or 2G")


def parse_pixels(text: str) -> int:
    return _with_unit(text, 1000, "p", "900M or 2G")


def require_no_voxel(voxel: Voxel | None) -> None:
    if voxel is not None:
        raise SettingsError(
            "--voxel does not apply to a 2-D blur; leave it out, or give a 3-D blur such as "
            "widefield:1.4,520"
        )


def check_noise_sigma(sigma: float | None, full_scale: float) -> None:
    if sigma is not None and sigma > full_scale:
        raise SettingsError(
            f"a noise sigma of {sigma:g} is above full scale; "
            "give it as a fraction, such as 5/255 for five 8-bit levels"
        )
