"""What a task is asked for, and what came of it. No numerical imports."""

import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tvis_cli.errors import Notice, SettingsError, TvisError, first_line
from tvis_cli.files.names import display_name
from tvis_cli.reports.exhibit import Exhibit
from tvis_cli.reports.words import describe
from tvis_cli.settings import DEFAULT_MAX_PIXELS, Voxel

if TYPE_CHECKING:
    from tvis_cli.pipeline.request import Request
    from tvis_cli.pipeline.result import Progress


@dataclass(frozen=True, kw_only=True)
class Target:
    """Where a picture goes. `format` is a format's name, or None to keep the input's."""

    path: str
    format: str | None = None
    depth: str | None = None
    quality: int | None = None
    is_ome: bool = False


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What all files of a command share."""

    request: "Request"  # with its files read once, since they may come through a pipe
    normalize: str = "preserve"
    keeps_times: bool = False
    max_memory: int | None = None
    max_pixels: int = DEFAULT_MAX_PIXELS
    series: int | None = None
    exhibit_bytes: int = 0  # what a file's pictures may take in a report, if there is one
    progress: "Progress | None" = None  # hears every iteration, in this process only
    batch: str = field(default_factory=lambda: os.urandom(4).hex())  # marks its temporary files


@dataclass(frozen=True, kw_only=True)
class Sweep:
    vary: str
    values: tuple[float, ...] | None
    crop: tuple[int, ...] | None  # left, top, width, height

    def __post_init__(self) -> None:
        if self.vary == "refine" and self.values:
            raise SettingsError("--vary refine shows none, fast and best; leave --values out")


@dataclass(frozen=True, kw_only=True)
class Degradation:
    """None means "not given", so that an option which does not apply can be refused."""

    boundary: str
    noise: str
    noise_sigma: float | None
    psnr: float | None
    photons: float | None
    density: float | None
    exposure: float | None
    linear: bool
    mask: str | None
    seed: int
    voxel: Voxel | None
    max_pixels: int

    def __post_init__(self) -> None:
        for flag, value, low, high in (
            ("--noise-sigma", self.noise_sigma, 0, math.inf),
            ("--psnr", self.psnr, 0, 300),
            ("--photons", self.photons, 1e-3, 1e12),
            ("--density", self.density, 0, 1),
            ("--exposure", self.exposure, 1e-3, 1e6),
        ):
            if value is not None and not (low <= value <= high and math.isfinite(value)):
                raise SettingsError(f"{flag} {value:g} is not usable; give {low:g} to {high:g}")
        if self.psnr is not None and (self.noise_sigma is not None or self.noise != "gaussian"):
            raise SettingsError(
                "--psnr chooses the Gaussian noise itself; leave out --noise-sigma and --noise"
            )
        for flag, value, model in (
            ("--photons", self.photons, "poisson"),
            ("--density", self.density, "impulse"),
        ):
            if value is not None and self.noise != model:
                raise SettingsError(
                    f"{flag} applies to --noise {model} only; add that, or leave it out"
                )


COMPANIONS = ("log", "plot", "side_by_side", "save_kernel", "save_plan")


@dataclass(frozen=True, kw_only=True)
class Job:
    input: str
    target: Target
    log: str | None = None
    plot: str | None = None
    side_by_side: str | None = None
    save_kernel: str | None = None
    save_plan: str | None = None

    @property
    def outputs(self) -> list[str]:
        companions = (getattr(self, name) for name in COMPANIONS)
        return [path for path in (self.target.path, *companions) if path]


def as_named(message: str, job: Job) -> str:
    """Workers get absolute paths, which would tell a report's readers where the files lie."""
    for path in sorted([job.input, *job.outputs], key=len, reverse=True):
        message = message.replace(os.path.abspath(path), path)
    return message


@dataclass(frozen=True, kw_only=True)
class Outcome:
    job: Job
    record: dict[str, Any] = field(default_factory=dict)  # the keys of --json
    warnings: tuple[Notice, ...] = ()
    account: str = ""  # what was done, in a user's words
    chosen_flags: tuple[str, ...] = ()  # the options that --blur auto stood for
    exhibit: Exhibit | None = None
    error: str | None = None
    exit_code: int = 0

    @property
    def is_unchanged(self) -> bool:
        return self.record.get("changed") is False

    @property
    def figures(self) -> str:
        if self.error or self.is_unchanged:
            return ""
        effort = f"{self.record['iterations']} iterations, {self.record['seconds']:.1f} s"
        return f"{describe(self.record)}, {effort}"

    @property
    def summary(self) -> str:
        return f"{self.account} ({self.figures})" if self.figures else self.account

    @classmethod
    def failure(cls, job: Job, message: str, exit_code: int = 1) -> "Outcome":
        return cls(job=job, error=message, exit_code=exit_code)


def failure_of(path: str, error: Exception) -> TvisError:
    """Whatever went wrong with a file, as one line that can travel between processes."""
    if isinstance(error, TvisError):
        failure = TvisError(str(error))
        failure.file, failure.exit_code = error.file, error.exit_code
        return failure
    cause = f"{type(error).__name__}: {first_line(error)}"
    remedy = "try another output format, and please report it with the file"
    return TvisError.about(display_name(path), f"unexpected fault ({cause}); {remedy}")
