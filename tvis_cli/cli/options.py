"""Options that several commands share, defined once."""

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from tvis_cli import settings as s
from tvis_cli.errors import SettingsError
from tvis_cli.files.names import FORMAT_OF_EXTENSION
from tvis_cli.model.spec import BlurSpec, parse_blur

if TYPE_CHECKING:
    from tvis_cli.batch.job import Recipe

Decorator = Callable[[Any], Any]

# Only for shell completion: what is wrong with a path is said where the path is used.
PATH = click.Path(readable=False, allow_dash=True)
BLUR_HELP = (
    "gaussian:SIGMA, gaussian:SX,SY[,ANGLE], motion:LENGTH,ANGLE, disk:RADIUS, box:SIZE, none, or "
    "a kernel file. Pixels, and degrees anticlockwise."
)


class Parsed(click.ParamType):  # type: ignore[type-arg]
    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except SettingsError as error:
            self.fail(str(error), param, ctx)


def _parse_format(text: str) -> str:
    extension = {"jpeg": "jpg", "netpbm": "pnm", "tiff": "tif"}.get(
        text.lower(), text.lower()
    ).lstrip(".")
    if f".{extension}" not in FORMAT_OF_EXTENSION:
        raise SettingsError(
            f"unknown format '{text}'; use png, jpg, tif, webp, bmp, gif, pnm, pfm, fits or npy"
        )
    return extension


def _parse_depth(text: str) -> str:
    names = {"uint8": "8", "uint16": "16", "float": "32", "float32": "32", "float64": "64"}
    if text.lower() not in (*names, *names.values()):
        raise SettingsError(f"unknown depth '{text}'; use 8, 16, or 32 or 64 for floating point")
    return names.get(text.lower(), text)


SPEC, FRACTION = Parsed("spec", parse_blur), Parsed("s", s.parse_fraction)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def blur(default: str | None) -> Decorator:
    finding = " auto finds the blur; gaussian:auto, disk:auto and motion:auto fix the family."
    presence: dict[str, Any] = (
        {"default": default, "show_default": True} if default else {"required": True}
    )
    return click.option("--blur", type=SPEC, help=BLUR_HELP + finding, **presence)


model = together(
    click.option(
        "--lambda", "lam", type=Parsed("x", s.parse_lambda), default="auto", show_default=True,
        help="Smoothing; larger is smoother. A number, one for each plane (A,B,C), map or auto.",
    ),
    click.option(
        "--noise-sigma", type=FRACTION,
        help="Noise level, as 0.02, 2% or 5/255.  [default: estimated]",
    ),
    click.option(
        "-L", "--directions", type=Parsed("n", s.parse_directions),
        help="Directions of TV: 1 is anisotropic, inf exactly isotropic.  [default: 3]",
    ),
    click.option(
        "--boundary", type=click.Choice(s.BOUNDARIES), default="open", show_default=True,
        help="What lies outside the frame; open assumes nothing.",
    ),
    click.option(
        "--channels", type=click.Choice(s.CHANNELS),
        help="Restore RGB as brightness and colour, or each alone.  [default: opponent]",
    ),
    click.option(
        "--noise", type=click.Choice(s.NOISE_MODELS), default="gaussian", show_default=True,
        help="poisson for photon counts; impulse for hot pixels, dust and cosmic rays.",
    ),
    click.option("--gain", type=float, help="Poisson: the stored value of one photon."),
    click.option("--offset", type=float, help="Poisson: the stored value of darkness."),
    click.option("--mask", type=PATH, help="Its non-zero pixels are ignored and filled in."),
    click.option("--clipped", is_flag=True, help="Burnt-out pixels mean 'at least this bright'."),
    click.option("--nonnegative", is_flag=True, help="Allow no value below zero."),
    click.option("--linear", is_flag=True, help="Undo the sRGB curve, deblur, and apply it again."),
    click.option(
        "--method", type=click.Choice(s.METHODS), default="split", show_default=True,
        help="split is the fast one; tvis is as published; mld and swis are its references.",
    ),
    click.option(
        "--accelerate", type=click.Choice(s.ACCELERATIONS), help="A speed-up for tvis or swis."
    ),
    click.option("--wavelet", type=click.Choice(s.WAVELETS), help="For swis.  [default: sym4]"),
    click.option(
        "--tol", type=float,
        help=f"When to stop; 0 runs --max-iter steps.  [default: {s.DEFAULT_TOL['split']}]",
    ),
    click.option(
        "--max-iter", type=int,
        help=f"Most iterations a plane.  [default: {s.DEFAULT_MAX_ITER['split']}]",
    ),
    click.option(
        "--max-pixels", type=Parsed("size", s.parse_pixels), show_default=True,
        default=f"{s.DEFAULT_MAX_PIXELS // 10**6}M", help="Refuse larger pages from their header.",
    ),
)  # fmt: skip

encoding = together(
    click.option(
        "--format", "format_", type=Parsed("ext", _parse_format),
        help="png, jpg, tif, webp, bmp, gif, pnm, pfm, fits or npy.  [default: the input's]",
    ),
    click.option(
        "--depth", type=Parsed("bits", _parse_depth),
        help="8, 16, or 32 or 64 for floating point.  [default: the input's]",
    ),
)  # fmt: skip

as_json = click.option("--json", "as_json", is_flag=True, help="One JSON line an image on stdout.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Only errors and warnings.")
recursive = click.option("-r", "--recursive", is_flag=True, help="Search subfolders too.")


def settings_from(given: dict[str, Any]) -> s.Settings:
    return s.Settings(**{field.name: given[field.name] for field in fields(s.Settings)})


def helper_files(given: dict[str, Any]) -> list[str | None]:
    return [given["blur"].path, given.get("mask")]


def recipe_from(given: dict[str, Any], **more: Any) -> "Recipe":
    """Check everything that does not depend on an image, so that a mistake is said once."""
    settings, spec = settings_from(given), given["blur"]
    assert isinstance(spec, BlurSpec)
    if given["mask"] and settings.method != "split":
        raise SettingsError(
            f"--mask does not apply to --method {settings.method}; use --method split"
        )
    from tvis_cli.batch.job import Recipe
    from tvis_cli.cli.messages import warn
    from tvis_cli.files.kernel_file import load_blur, read_mask
    from tvis_cli.model.frame import require_solvable

    loaded = load_blur(spec)
    if loaded.kernel is not None:
        require_solvable(loaded.kernel, settings.boundary)
    if given["mask"]:
        read_mask(given["mask"], given["max_pixels"])
    warn(loaded.warnings, spec.path)
    return Recipe(loaded, settings, given["mask"], max_pixels=given["max_pixels"], **more)
