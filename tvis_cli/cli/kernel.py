"""`tvis kernel`."""

import math

import click

from tvis_cli.batch.outputs import refuse_overwriting
from tvis_cli.cli import options
from tvis_cli.cli.messages import emit, emit_json, say, warn
from tvis_cli.files.names import STREAM
from tvis_cli.model.spec import BlurSpec


@click.command("kernel")
@click.argument("spec", type=options.SPEC)
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    help="Write it: an image, .npy, or a table (.txt, .csv, .tsv, or - for stdout).",
)
@click.option("--json", "as_json", is_flag=True, help="Print the facts as one JSON line.")
def command(*, spec: BlurSpec, output: str | None, as_json: bool) -> None:
    """Print a kernel's size and condition number, and write it as an image or array.

    SPEC is anything that --blur takes, but those found in a picture. The condition number is the
    largest gain over the smallest on a 256x256 image: how much undoing the blur amplifies noise.

    \b
    Examples:
      tvis kernel gaussian:0.8
      tvis kernel motion:22,45 -o motion.png
      tvis kernel psf.csv -o psf.npy
    """
    options.require_free_stdout(as_json, [output], "kernel")
    if output:
        refuse_overwriting(spec.file, output)
    from tvis_cli.files.kernel_file import load_blur, write_kernel
    from tvis_cli.model.kernels import condition_number

    blur = load_blur(spec)
    kernel = blur.known_kernel
    warn(blur.warnings, spec.path)
    if output:
        write_kernel(output, kernel)
    (height, width), condition = kernel.shape, condition_number(kernel)
    if as_json:
        emit_json(
            {"blur": str(spec), "width": width, "height": height, "condition_number": condition}
        )
        return
    number = f"{condition:.1f}" if math.isfinite(condition) else "infinite"
    (say if output == STREAM else emit)(
        f"{spec}: {width}x{height} pixels, condition number {number}"
    )
