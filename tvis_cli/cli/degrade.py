"""`tvis degrade`."""

import click

from tvis_cli import __version__
from tvis_cli.cli import options
from tvis_cli.cli.messages import emit_json, say, warn
from tvis_cli.jobs.batch.inputs import Found
from tvis_cli.jobs.batch.outputs import (
    Destination,
    refuse_overwriting,
    require_use_for_quality,
    target_for,
)
from tvis_cli.jobs.job import Degradation
from tvis_cli.model.spec import BlurSpec
from tvis_cli.settings import BOUNDARIES, NOISE_MODELS, require_no_voxel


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
    "--boundary",
    type=click.Choice(BOUNDARIES),
    default="open",
    show_default=True,
    help="periodic wraps around; the other two mirror the picture at its edges.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="N")
@click.option(
    "-o", "--output", type=options.PATH, help="A file, a folder or -.  [default: NAME_degraded.EXT]"
)
@options.voxel
@options.encoding
@options.max_pixels
@options.as_json
@options.quiet
@options.gathered("wanted", Degradation)
def command(
    *,
    source: str,
    blur: BlurSpec,
    wanted: Degradation,
    destination: Destination,
    as_json: bool,
    quiet: bool,
) -> None:
    """Blur an image and add seeded noise, for experiments.

    Integer formats clip the noise at black and white; --depth 32 to a TIFF or .npy keeps it.

    \b
    Examples:
      tvis degrade sharp.png --blur disk:4 --noise-sigma 1%
      tvis degrade sharp.png --blur gaussian:0.8 --psnr 22.4 --depth 32 -o noisy.tif
      tvis degrade sharp.png --blur gaussian:1.5 --noise impulse --density 30%
    """
    target = target_for(Found(path=source), destination, many=False, suffix="_degraded")
    options.require_free_stdout(as_json, [target.path], "image")
    require_use_for_quality([target])
    refuse_overwriting(source, target.path, [blur.file, wanted.mask])
    from tvis_cli.files.kernel_file import load_blur
    from tvis_cli.jobs.degrade import degrade_file

    loaded = load_blur(blur)
    if not loaded.is_3d:
        require_no_voxel(wanted.voxel)
    sigma, notes = degrade_file(source, target, loaded, wanted)
    warn(dict.fromkeys([*destination.warnings, *loaded.warnings, *notes]), source)
    if as_json:
        facts = {"blur": str(blur), "noise_sigma": sigma, "seed": wanted.seed}
        emit_json({"input": source, "output": target.path, **facts, "version": __version__})
    if not quiet:
        say(f"{source} -> {target.path}: blur {blur}, σ = {sigma:.4g}")  # noqa: RUF001
