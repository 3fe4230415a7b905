"""Options that several commands share: defined once, and handed over as typed objects."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import click

from tvis_cli import settings as s
from tvis_cli.cli.messages import warn
from tvis_cli.errors import SettingsError
from tvis_cli.files.formats import FORMATS
from tvis_cli.files.names import FORMAT_OF_EXTENSION, STREAM, USUAL_EXTENSIONS, WRITTEN
from tvis_cli.jobs.batch.outputs import Destination
from tvis_cli.jobs.job import Recipe
from tvis_cli.model.spec import OPTICAL, BlurSpec, parse_blur
from tvis_cli.pipeline.options import DECLARED, Options

Decorator = Callable[[Any], Any]

# Only for shell completion: what is wrong with a path is said where the path is used.
PATH = click.Path(readable=False, allow_dash=True)
BLUR_HELP = (
    "gaussian:SIGMA, gaussian:SX,SY[,ANGLE], motion:LENGTH,ANGLE, disk:RADIUS, box:SIZE, "
    "moffat:FWHM[,BETA], airy:RADIUS, none, or a kernel file. Pixels, and degrees anticlockwise. "
    "For z-stacks: widefield:NA,NM[,IMMERSION[,SAMPLE]], "
    "confocal:NA,NM[,IMMERSION[,PINHOLE[,EXCITATION]]], multiphoton:NA,EXCITATION[,IMMERSION], "
    "gaussian3d:SXY,SZ, or a kernel file with several planes."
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
    usual = {form.name: form.extensions[0] for form in FORMATS}
    extension = usual.get(text.lower(), text.lower()).lstrip(".")
    if FORMAT_OF_EXTENSION.get(f".{extension}") not in WRITTEN:
        raise SettingsError(f"unknown format '{text}'; use {USUAL_EXTENSIONS}")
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


def _was_given(name: str | None) -> bool:
    """Only an option that is written out overrules a plan."""
    source = click.get_current_context().get_parameter_source(name or "")
    return source != click.core.ParameterSource.DEFAULT


def gathered(name: str, record: type, only_given: bool = False) -> Decorator:
    """Hand the options that are named like the fields of `record` over as one, as `name`."""

    def apply(function: Any) -> Any:
        @wraps(function)
        def with_record(**values: object) -> object:
            own = {field: values.pop(field) for field in record.__annotations__}
            own = {field: v for field, v in own.items() if not only_given or _was_given(field)}
            return function(**values, **{name: record(**own)})

        return with_record

    return apply


@dataclass(frozen=True, kw_only=True)
class Model:
    """The options that say what problem is solved."""

    blurs: tuple[BlurSpec, ...]
    options: Options
    mask: str | None
    region: s.Box | str | None
    plan: str | None
    max_pixels: int
    series: int | None

    def __post_init__(self) -> None:
        if not self.plan:  # which may hold what makes the other options agree
            families = {blur.family for blur in self.blurs}
            may_be_3d = not families or families & {"auto", "file", "gaussian3d", *OPTICAL}
            self.options.check(is_3d=None if may_be_3d else False)
        if self.mask and self.options.method != "split":
            raise SettingsError(
                f"--mask does not apply to --method {self.options.method}; use --method split"
            )

    @property
    def files(self) -> list[str | None]:
        region = self.region if isinstance(self.region, str) else None
        return [*(blur.file for blur in self.blurs), self.mask, region, self.plan]

    def recipe(self, max_memory: int | None = None) -> Recipe:
        """Check everything that does not depend on an image, so that a mistake is said once."""
        from tvis_cli.files.kernel_file import load_blurs
        from tvis_cli.files.mask_file import read_mask, read_region
        from tvis_cli.files.plan_file import load_plan
        from tvis_cli.pipeline.request import Request

        loaded = [(spec, blur) for spec in self.blurs for blur in load_blurs(spec, max_memory)]
        request = Request(
            blurs=tuple(blur for _, blur in loaded),
            options=self.options,
            region=read_region(self.region, self.max_pixels) if self.region else None,
            saved=tuple(load_plan(self.plan)) if self.plan else (),
        )
        if self.mask:
            may_be_3d = request.is_3d or request.is_open
            request = replace(request, mask=read_mask(self.mask, self.max_pixels, may_be_3d))
        for spec, blur in loaded:
            warn(blur.warnings, spec.path)
        return Recipe(
            request=request, max_pixels=self.max_pixels, series=self.series, max_memory=max_memory
        )


def _flag(name: str) -> Decorator:
    """The Click option for an option that `Options` declares."""
    option, kind = DECLARED[name], dict[str, Any]()
    if option.default is False:
        kind = {"is_flag": True}
    elif option.choices:
        kind = {"type": click.Choice(option.choices)}
    else:
        kind = {"type": Parsed(option.metavar, option.parse) if option.metavar else option.parse}
    if option.default:
        kind |= {"default": option.default, "show_default": "[default" not in option.help}
    return click.option(*option.flags_for(name), name, help=option.help, **kind)


blur = click.option(
    "--blur",
    "blurs",
    type=SPEC,
    multiple=True,
    default=["auto"],
    show_default=True,
    callback=lambda _, option, blurs: blurs if _was_given(option.name) else (),
    help=f"{BLUR_HELP} auto finds the blur, and chooses --prior, --noise and --refine to suit each "
    "file; shake, stars, depth, gaussian:auto, disk:auto and motion:auto fix its kind. "
    "Give it once, or once for each channel.",
)


voxel = _flag("voxel")
save_kernel = click.option(
    "--save-kernel", type=PATH, help="Write the kernel, for --blur: a table, .npy or an image."
)
save_plan = click.option(
    "--save-plan", type=PATH, help="Write every decision, and the kernel, as JSON for --plan."
)
verbose = click.option("-v", "--verbose", is_flag=True, help="Every decision, with its reason.")
max_pixels = click.option(
    "--max-pixels",
    type=Parsed("size", s.parse_pixels),
    show_default=True,
    default=f"{s.DEFAULT_MAX_PIXELS // 10**6}M",
    help="Refuse larger pages from their header.",
)

model = together(
    *map(_flag, DECLARED),
    click.option(
        "--plan",
        type=PATH,
        help="Decide as this saved plan does, in place of --blur. Other options overrule it.",
    ),
    click.option(
        "--region",
        type=Parsed("x,y,w,h|mask", s.parse_region),
        help="Look at and change only this rectangle, or a mask's non-zero pixels.",
    ),
    click.option("--mask", type=PATH, help="Its non-zero pixels are ignored and filled in."),
    click.option(
        "--series",
        type=click.IntRange(0),
        metavar="N",
        help="One series of a file that holds several, from 0.  [default: all]",
    ),
    max_pixels,
    gathered("options", Options, only_given=True),
    gathered("model", Model),
)

encoding = together(
    click.option(
        "--format",
        "extension",
        type=Parsed("ext", _parse_format),
        help=f"{USUAL_EXTENSIONS}.  [default: the input's]",
    ),
    click.option(
        "--depth",
        type=Parsed("bits", _parse_depth),
        help="8, 16, or 32 or 64 for floating point.  [default: the input's]",
    ),
    click.option(
        "--quality",
        type=click.IntRange(1, 100),
        metavar="N",
        help="1 to 100, for JPEG, WebP, AVIF and JPEG XL.  [default: 98 for JPEG, else the best]",
    ),
    gathered("destination", Destination),
)

as_json = click.option("--json", "as_json", is_flag=True, help="One JSON line an image on stdout.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Only errors and warnings.")
recursive = click.option("-r", "--recursive", is_flag=True, help="Search subfolders too.")
exclude = click.option(
    "--exclude", metavar="GLOB", multiple=True, help="Pass over such files and folders. Repeatable."
)


def require_free_stdout(as_json: bool, outputs: Iterable[str | None], what: str) -> None:
    if as_json and STREAM in outputs:
        raise SettingsError(f"--json and '-' both want standard output; write the {what} to a file")
