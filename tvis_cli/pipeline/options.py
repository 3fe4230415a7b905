"""The options that say what problem is solved, besides the blur. No numerical imports.

Each is declared once, in `Options`. Its flag, its help, its check and its keyword's check in
Python follow from that, and so does the way in which a plan stores a choice or a switch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tvis_cli import settings as s
from tvis_cli.errors import SettingsError
from tvis_cli.settings import Lambda, Voxel, is_number, require_no_voxel

_TVIS_ONLY = ("backtrack", "linesearch", "twist", "precondition")
_MOST_STORED_DIRECTIONS = 64


@dataclass(frozen=True)
class Option:
    """A choice, a switch whose default is False, or a value that `parse` reads."""

    help: str
    default: Any = None
    choices: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()  # where they do not follow from its name
    parse: Callable[[str], Any] = str
    metavar: str = ""
    is_usable: Callable[[Any], object] = lambda _: True
    remedy: str = ""  # for a value that is not usable

    def __get__(self, *_: object) -> Any:
        """What an `Options` that was not given it reads."""
        return self.default

    def flags_for(self, name: str) -> tuple[str, ...]:
        return self.flags or (f"--{name.replace('_', '-')}",)

    def check(self, name: str, value: Any) -> None:
        if self.choices and value not in self.choices:
            raise SettingsError(f"unknown {name} '{value}'; use one of {', '.join(self.choices)}")
        if not self.is_usable(value):
            flag = self.flags_for(name)[0]
            raise SettingsError(f"{flag} {value} is not usable; give {self.remedy}")


def _declared(help: str, **traits: Any) -> Any:
    return Option(help, **traits)


def _is_count(value: Any) -> bool:
    return is_number(value, 1) and value == int(value)


def _is_lambda(value: Any) -> bool:
    if isinstance(value, str):
        return value in ("auto", "map")
    numbers = value if isinstance(value, tuple) else (value,)
    return bool(numbers) and all(is_number(number, 0) for number in numbers)


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise SettingsError(complaint)


class Options:
    """What the user asked for.

    An instance holds only the options that were given, so that a saved plan or the file's subject
    can stand in for the others. Reading one of those gives its default.
    """

    subject: str = _declared(
        "What the file holds, where tvis cannot tell.",
        default="auto",
        choices=("auto", *s.SUBJECTS),
    )
    lam: Lambda = _declared(
        "Smoothing; larger is smoother. A number, one for each plane (A,B,C), map or auto.",
        default="auto",
        flags=("--lambda",),
        parse=s.parse_lambda,
        metavar="X",
        is_usable=_is_lambda,
        remedy="a number from 0 up, 'map' or 'auto'",
    )
    noise_sigma: float | None = _declared(
        "Noise level, as 0.02, 2% or 5/255.  [default: estimated]",
        parse=s.parse_fraction,
        metavar="S",
        is_usable=lambda value: is_number(value, 0),
        remedy="a number from 0 up",
    )
    strength: float | None = _declared(
        "The share of the change to keep, from 0 to 1.  [default: 1]",
        parse=s.parse_fraction,
        metavar="X",
        is_usable=lambda value: is_number(value, 0) and value <= 1,
        remedy="a number from 0 to 1",
    )
    prior: str | None = _declared(
        "tv keeps edges; hessian suits stars, beads and smooth glows.  "
        "[default with a named blur: tv, or hessian for a volume]",
        choices=("tv", "hessian"),
    )
    refine: str = _declared(
        "A second stage that brings back texture. Use fast for photographs.  "
        "[default with a named blur: none]",
        default="none",
        choices=("none", "fast", "best"),
    )
    directions: float | None = _declared(
        "Directions of TV: 1 is anisotropic, inf exactly isotropic.  [default: 3]",
        flags=("-L", "--directions"),
        parse=s.parse_directions,
        metavar="N",
        is_usable=lambda value: value == math.inf or _is_count(value),
        remedy="a whole number from 1 up, or inf",
    )
    boundary: str = _declared(
        "What lies outside the frame; open assumes nothing.", default="open", choices=s.BOUNDARIES
    )
    margins: str = _declared(
        "Borders, captions and hot pixels: keep them unchanged, or restore them as picture.",
        default="keep",
        choices=("keep", "restore"),
    )
    channels: str | None = _declared(
        "Restore RGB as brightness and colour, or each alone.  [default: opponent]",
        choices=("opponent", "separate"),
    )
    noise: str = _declared(
        "poisson for photon counts; impulse for hot pixels, dust and cosmic rays.  "
        "[default with --blur: gaussian, or as measured for a volume]",
        default="gaussian",
        choices=s.NOISE_MODELS,
    )
    gain: float | None = _declared(
        "Poisson: the stored value of one photon.",
        parse=float,
        is_usable=lambda value: is_number(value) and value > 0,
        remedy="the stored value of one photon, above 0",
    )
    offset: float | None = _declared(
        "Poisson: the stored value of darkness.",
        parse=float,
        is_usable=is_number,
        remedy="the stored value of darkness",
    )
    clipped: bool = _declared("Burnt-out pixels mean 'at least this bright'.", default=False)
    nonnegative: bool = _declared("Allow no value below zero.", default=False)
    curve: str | None = _declared(
        "The tone curve between the blurred light and the stored values.  "
        "[default: auto for a photograph, or none with a given --lambda]",
        choices=("auto", "none", "srgb"),
    )
    linear: bool = _declared("Undo the sRGB curve, deblur, and apply it again.", default=False)
    method: str = _declared(
        "split is the fast one; tvis is as published; mld and swis are its references.",
        default="split",
        choices=("split", "tvis", "mld", "swis"),
    )
    accelerate: str | None = _declared(
        "A speed-up for tvis or swis.", choices=("none", *_TVIS_ONLY, "fista")
    )
    wavelet: str | None = _declared("For swis.  [default: sym4]", choices=("sym1", "sym4"))
    tol: float | None = _declared(
        f"When to stop; 0 runs --max-iter steps.  [default: {s.DEFAULT_TOL['split']}, or "
        f"{s.HESSIAN_TOL} for hessian; large photographs stop sooner]",
        parse=float,
        is_usable=lambda value: is_number(value, 0),
        remedy="a number from 0 up",
    )
    max_iter: int | None = _declared(
        f"Most iterations a plane.  [default: {s.DEFAULT_MAX_ITER['split']}]",
        parse=int,
        is_usable=_is_count,
        remedy="a whole number from 1 up",
    )
    voxel: Voxel | None = _declared(
        "For a 3-D blur: pixel size and plane spacing in micrometres.  [default: the file's]",
        parse=s.parse_voxel,
        metavar="XY,Z",
        is_usable=lambda sizes: len(sizes) == 2 and all(is_number(size, 1e-6) for size in sizes),
        remedy="the pixel size and the plane spacing in micrometres, such as 0.11,0.3",
    )
    uniform: bool = _declared(
        "One kernel for the whole frame, even where the stars ask for more.", default=False
    )

    def __init__(self, **values: Any) -> None:
        """None, and False for a switch, mean that the option was not given."""
        for name, value in values.items():
            if value is not None and value is not False:
                DECLARED[name].check(name, value)
                setattr(self, name, value)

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
            self.curve != "srgb" or not self.conflict_with_curve,
            f"--curve srgb does not apply with {self.conflict_with_curve}; leave one of them out",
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
        """Whether colours may be mixed. Counts, impulses and floors belong to R, G and B alone."""
        return self.noise == "gaussian" and not self.nonnegative and self.prior != "hessian"

    @property
    def conflict_with_grid(self) -> str | None:
        """An option that rules out solving in windows."""
        if self.method != "split":
            return f"--method {self.method}"
        return None if self.boundary == "open" else f"--boundary {self.boundary}"

    @property
    def conflict_with_curve(self) -> str | None:
        """An option that rules out restoring through a curve."""
        bars = {
            f"--method {self.method}": self.method != "split",
            f"--noise {self.noise}": self.noise != "gaussian",
            "--prior hessian": self.prior == "hessian",
            "--channels opponent": self.channels == "opponent",
            "--linear": self.linear,
        }
        return next((flag for flag, is_given in bars.items() if is_given), None)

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


DECLARED = {name: one for name, one in vars(Options).items() if isinstance(one, Option)}
