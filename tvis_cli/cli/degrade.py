"""`tvis degrade`."""

import math
from typing import Any

import click

from tvis_cli import __version__
from tvis_cli.batch.inputs import Found, refuse_collisions, target_for
from tvis_cli.batch.job import Job
from tvis_cli.cli import options
from tvis_cli.cli.messages import emit_json, say, warn
from tvis_cli.errors import SettingsError
from tvis_cli.files.names import STREAM
from tvis_cli.settings import BOUNDARIES, NOISE_MODELS

_RANGES = {
    "noise_sigma": (0, math.inf), "psnr": (0, 300), "photons": (1e-3, 1e12), "density": (0, 1),
    "exposure": (1e-3, 1e6),
}  # fmt: skip
_LEVEL_OF = {"poisson": ("photons", 100.0), "impulse": ("density", 0.1)}


def _check(given: dict[str, Any]) -> None:
    for name, (low, high) in _RANGES.items():
        if given[name] is not None and not (
            low <= given[name] <= high and math.isfinite(given[name])
        ):
            flag = "--" + name.replace("_", "-")
            raise SettingsError(f"{flag} {given[name]:g} is not usable; give {low:g} to {high:g}")
    if given["psnr"] is not None and (
        given["noise_sigma"] is not None or given["noise"] != "gaussian"
    ):
        raise SettingsError(
            "--psnr chooses the Gaussian noise itself; leave out --noise-sigma and --noise"
        )
    for model, (name, default) in _LEVEL_OF.items():
        if given[name] is not None and given["noise"] != model:
            raise SettingsError(
                f"--{name} applies to --noise {model} only; add that, or leave it out"
            )
        if given[name] is None and given["noise"] == model:
            given[name] = default


@click.command("degrade")
@click.argument("source", metavar="INPUT", type=options.PATH)
@click.option(
    "--blur", type=options.SPEC, default="none", show_default=True, help=options.BLUR_HELP
)
@click.option("--noise-sigma", type=options.FRACTION, help="Gaussian noise, as 0.02, 2% or 5/255.")
@click.option(
    "--psnr", type=float, help="Add the Gaussian noise that brings the PSNR down to this."
)
@click.option("--noise", type=click.Choice(NOISE_MODELS), default="gaussian", show_default=True)
@click.option("--photons", type=float, help="Poisson: photons at full scale.  [default: 100]")
@click.option(
    "--density", type=options.FRACTION, help="Impulse: the share of pixels struck.  [default: 10%]"
)
@click.option("--exposure", type=float, help="Multiply the light by this, and clip at full scale.")
@click.option("--mask", type=options.PATH, help="Black out the pixels that this image marks.")
@click.option("--linear", is_flag=True, help="Blur linear light, as a lens does, not sRGB values.")
@click.option(
    "--boundary", type=click.Choice(BOUNDARIES), default="open", show_default=True,
    help="periodic wraps around; the other two mirror the picture at its edges.",
)  # fmt: skip
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="N")
@click.option(
    "-o", "--output", type=options.PATH, help="A file, a folder or -.  [default: NAME_degraded.EXT]"
)
@options.encoding
@options.as_json
@options.quiet
def command(source: str, output: str | None, as_json: bool, quiet: bool, **given: Any) -> None:
    """Blur an image and add seeded noise, for experiments.

    Integer formats clip the noise at black and white; --depth 32 to a TIFF or .npy keeps it.

    \b
    Examples:
      tvis degrade sharp.png --blur disk:4 --noise-sigma 1%
      tvis degrade sharp.png --blur gaussian:0.8 --psnr 22.4 --depth 32 -o noisy.tif
      tvis degrade sharp.png --blur gaussian:1.5 --noise impulse --density 30%
    """
    _check(given)
    target = target_for(Found(source), output, False, given["format_"], given["depth"], "_degraded")
    if as_json and target.path == STREAM:
        raise SettingsError("--json and '-' both want standard output; write the image to a file")
    refuse_collisions([Job(source, target)], options.helper_files(given))
    from tvis_cli.batch.experiments import Degradation, degrade_file
    from tvis_cli.files.kernel_file import load_blur
    from tvis_cli.files.reading import display_name, naming_the_file
    from tvis_cli.model.degradation import Noise

    blur = load_blur(given["blur"])
    degradation = Degradation(
        blur.known_kernel, given["boundary"],
        Noise(given["noise_sigma"] or 0.0, given["photons"], given["density"] or 0.0),
        *(given[name] for name in ("psnr", "exposure", "linear", "mask", "seed")),
    )  # fmt: skip
    with naming_the_file(display_name(source)):
        sigma, notes = degrade_file(source, target, degradation)
    warn(dict.fromkeys([*blur.warnings, *notes]), source)
    if as_json:
        facts = {"blur": str(blur.spec), "noise_sigma": sigma, "seed": given["seed"]}
        emit_json({"input": source, "output": target.path, **facts, "version": __version__})
    if not quiet:
        say(f"{source} -> {target.path}: blur {blur.spec}, σ = {sigma:.4g}")  # noqa: RUF001
