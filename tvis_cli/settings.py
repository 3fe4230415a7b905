"""Everything about a restoration except the image and the blur. No numerical imports."""

import math
import os
import re
from numbers import Real
from typing import Any, NamedTuple

from tvis_cli.errors import SettingsError

BOUNDARIES = ("open", "periodic", "replicate")
METHODS = ("split", "tvis", "mld", "swis")
CHANNELS = ("opponent", "separate")
MARGINS = ("keep", "restore")
CURVES = ("auto", "none", "srgb")
PRIORS = ("tv", "hessian")
REFINEMENTS = ("none", "fast", "best")
NOISE_MODELS = ("gaussian", "poisson", "impulse")
ACCELERATIONS = ("none", "backtrack", "linesearch", "twist", "precondition", "fista")
_TVIS_ONLY = ("backtrack", "linesearch", "twist", "precondition")
WAVELETS = ("sym1", "sym4")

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
_MOST_STORED_DIRECTIONS = 64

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


def _is_number(value: Any, least: float = -math.inf) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and float(value) >= least


def _is_count(value: Any) -> bool:
    return _is_number(value, 1) and value == int(value)


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise SettingsError(complaint)


class Options:
    """What the user asked for, besides the blur.

    An instance holds only the options that were given, so that a saved plan or the file's subject
    can stand in for the others. Reading one of those gives the default below.
    """

    lam: Lambda = "auto"
    noise_sigma: float | None = None
    directions: float | None = None
    boundary: str = "open"
    margins: str = "keep"
    prior: str | None = None
    refine: str = "none"
    method: str = "split"
    tol: float | None = None
    max_iter: int | None = None
    channels: str | None = None
    noise: str = "gaussian"  # for planes. A volume's is measured
    gain: float | None = None
    offset: float | None = None
    nonnegative: bool = False
    clipped: bool = False
    linear: bool = False
    curve: str | None = None
    accelerate: str | None = None
    wavelet: str | None = None
    voxel: Voxel | None = None
    uniform: bool = False
    subject: str = "auto"
    strength: float | None = None

    def __init__(self, **values: Any) -> None:
        """None, and False for a switch, mean that the option was not given."""
        assert values.keys() <= Options.__annotations__.keys()
        vars(self).update((n, v) for n, v in values.items() if v is not None and v is not False)
        self._check_values()

    @property
    def given(self) -> dict[str, Any]:
        return dict(vars(self))

    def updated(self, **values: Any) -> "Options":
        return Options(**self.given | values)

    def check(self, is_3d: bool | None) -> None:
        """Refuse options that contradict each other. None is for a blur that is not yet read."""
        self._check_method()
        self._check_noise_model(is_3d is not False)
        self._check_prior()
        _require(
            self.curve != "srgb" or not self.bar_to_curve,
            f"--curve srgb does not apply with {self.bar_to_curve}; leave one of them out",
        )
        if is_3d:
            self._check_for_volumes()
        elif is_3d is not None:
            require_no_voxel(self.voxel)

    def _check_for_volumes(self) -> None:
        for flag, given in (
            (f"--method {self.method}", self.method != "split"),
            (f"--refine {self.refine}", self.refine != "none"),
            ("-L", self.directions not in (None, math.inf)),
            ("--lambda map", self.lam == "map"),
            ("--boundary replicate", self.boundary == "replicate"),
            ("--channels opponent", self.channels == "opponent"),
            ("--noise impulse", self.noise == "impulse"),
            ("--linear", self.linear),
            ("--curve srgb", self.curve == "srgb"),
        ):
            _require(
                not given,
                f"{flag} does not apply to a 3-D blur; leave it out, or give a 2-D blur to restore "
                "plane by plane",
            )
        _require(
            self.noise_sigma is None or (self.gain, self.offset) == (None, None),
            "--gain and --offset do not apply with --noise-sigma; give one kind of noise",
        )

    @property
    def given_lambdas(self) -> tuple[float, ...]:
        if isinstance(self.lam, str):
            return ()
        return self.lam if isinstance(self.lam, tuple) else (self.lam,)

    @property
    def allows_opponent(self) -> bool:
        """Counts, impulses and floors belong to R, G and B, not to their mixtures."""
        return self.noise == "gaussian" and not self.nonnegative and self.prior != "hessian"

    @property
    def bar_to_grid(self) -> str | None:
        """An option that rules out solving in windows."""
        if self.method != "split":
            return f"--method {self.method}"
        return None if self.boundary == "open" else f"--boundary {self.boundary}"

    @property
    def bar_to_curve(self) -> str | None:
        """An option that rules out restoring through a curve."""
        bars = {
            f"--method {self.method}": self.method != "split",
            f"--noise {self.noise}": self.noise != "gaussian",
            "--prior hessian": self.prior == "hessian",
            "--channels opponent": self.channels == "opponent",
            "--linear": self.linear,
        }
        return next((flag for flag, is_given in bars.items() if is_given), None)

    def _check_values(self) -> None:
        for name, choices in (
            ("boundary", BOUNDARIES),
            ("margins", MARGINS),
            ("subject", ("auto", *SUBJECTS)),
            ("prior", (*PRIORS, None)),
            ("curve", (*CURVES, None)),
            ("refine", REFINEMENTS),
            ("method", METHODS),
            ("noise", NOISE_MODELS),
            ("channels", (*CHANNELS, None)),
            ("accelerate", (*ACCELERATIONS, None)),
            ("wavelet", (*WAVELETS, None)),
        ):
            value, listed = getattr(self, name), ", ".join(filter(None, choices))
            _require(value in choices, f"unknown {name} '{value}'; use one of {listed}")
        numbers = self.given_lambdas
        _require(
            all(_is_number(value, 0) for value in numbers)
            if numbers
            else self.lam in ("auto", "map"),
            f"lambda {self.lam} is not usable; give a number from 0 up, 'map' or 'auto'",
        )
        _require(
            self.directions in (None, math.inf) or _is_count(self.directions),
            f"L = {self.directions} is not usable; give a whole number from 1 up, or inf",
        )
        _require(
            self.max_iter is None or _is_count(self.max_iter),
            f"--max-iter {self.max_iter} is not usable; give a whole number from 1 up",
        )
        for flag, value in (("--noise-sigma", self.noise_sigma), ("--tol", self.tol)):
            _require(
                value is None or _is_number(value, 0),
                f"{flag} {value} is not usable; give a number from 0 up",
            )
        _require(
            self.strength is None or (_is_number(self.strength, 0) and self.strength <= 1),
            f"--strength {self.strength} is not usable; give a number from 0 to 1",
        )
        _require(
            self.gain is None or (_is_number(self.gain) and self.gain > 0),
            f"--gain {self.gain} is not usable; give the stored value of one photon, above 0",
        )
        _require(
            self.offset is None or _is_number(self.offset),
            f"--offset {self.offset} is not usable; give the stored value of darkness",
        )

        _require(
            self.voxel is None
            or (len(self.voxel) == 2 and all(_is_number(size, 1e-6) for size in self.voxel)),
            f"--voxel {self.voxel} is not usable; give the pixel size and the plane spacing in "
            "micrometres, such as 0.11,0.3",
        )

    def _check_method(self) -> None:
        for flag, given, methods in (
            ("--accelerate", self.accelerate, ("tvis", "swis")),
            (f"--accelerate {self.accelerate}", self.accelerate in _TVIS_ONLY, ("tvis",)),
            ("--wavelet", self.wavelet, ("swis",)),
            (f"--noise {self.noise}", self.noise != "gaussian", ("split",)),
            ("--nonnegative", self.nonnegative, ("split",)),
            ("--clipped", self.clipped, ("split",)),
            ("--prior hessian", self.prior == "hessian", ("split",)),
            (f"--refine {self.refine}", self.refine != "none", ("split",)),
            ("-L", self.directions and self.method == "swis", ("split", "tvis")),
        ):
            _require(
                not given or self.method in methods,
                f"{flag} does not apply to --method {self.method}; "
                f"leave it out, or use --method {' or '.join(methods)}",
            )
        _require(
            self.method != "mld" or self.directions in (None, math.inf),
            "--method mld minimises isotropic TV only; leave -L out, or use --method split",
        )
        _require(
            self.method != "tvis" or (self.directions or 1) <= _MOST_STORED_DIRECTIONS,
            f"--method tvis stores 2L planes, so L is {_MOST_STORED_DIRECTIONS} at most; "
            "lower -L, or use --method split",
        )
        _require(
            self.accelerate != "precondition" or self.boundary != "open",
            "--accelerate precondition filters the data, which an open border lacks; "
            "use --boundary periodic or replicate",
        )

    def _check_noise_model(self, is_3d: bool) -> None:
        for flag, given, model in (
            ("--noise-sigma", self.noise_sigma is not None, "gaussian"),
            ("--lambda map", self.lam == "map", "gaussian"),
            ("--gain", self.gain is not None, "poisson"),
            ("--offset", self.offset is not None, "poisson"),
        ):
            _require(
                not given or self.noise == model or (is_3d and "noise" not in self.given),
                f"{flag} does not apply to --noise {self.noise}; "
                f"leave it out, or use --noise {model}",
            )
        _require(
            self.refine == "none" or self.noise != "impulse",
            "--refine would take impulses for texture and bring them back; leave it out, or mark "
            "them with --mask instead of --noise impulse",
        )
        _require(
            self.channels != "opponent" or self.allows_opponent,
            "--nonnegative, --prior hessian and --noise poisson or impulse act on each channel "
            "itself; use --channels separate",
        )

    def _check_prior(self) -> None:
        for flag, given in (
            ("-L", self.directions not in (None, math.inf)),
            ("--lambda map", self.lam == "map"),
            (f"--refine {self.refine}", self.refine != "none"),
        ):
            _require(
                not given or self.prior != "hessian",
                f"{flag} does not apply to --prior hessian; leave it out, or use --prior tv",
            )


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
    if voxel is None or not all(_is_number(size, 1e-6) for size in voxel):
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
    _require(
        voxel is None,
        "--voxel does not apply to a 2-D blur; leave it out, or give a 3-D blur such as "
        "widefield:1.4,520",
    )


def check_noise_sigma(sigma: float | None, full_scale: float) -> None:
    if sigma is not None and sigma > full_scale:
        raise SettingsError(
            f"a noise sigma of {sigma:g} is above full scale; "
            "give it as a fraction, such as 5/255 for five 8-bit levels"
        )
