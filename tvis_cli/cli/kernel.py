"""`tvis kernel`."""

import math

import click

from tvis_cli.cli import options
from tvis_cli.cli.messages import emit, emit_json, say, warn
from tvis_cli.files.names import STREAM
from tvis_cli.jobs.batch.outputs import refuse_overwriting
from tvis_cli.model.spec import BlurSpec
from tvis_cli.settings import Voxel, require_no_voxel

# Of the stack that a widefield PSF is drawn for.
_USUAL_PLANES = 32


@click.command("kernel")
@click.argument("spec", type=options.SPEC)
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    help="Write it: an image, .npy, or a table (.txt, .csv, .tsv, or - for stdout).",
)
@options.voxel
@click.option("--json", "as_json", is_flag=True, help="Print the facts as one JSON line.")
def command(*, spec: BlurSpec, output: str | None, voxel: Voxel | None, as_json: bool) -> None:
    """Print a kernel's size and condition number, and write it as an image or array.

    SPEC is anything that --blur takes, but those found in a picture. The condition number is the
    largest gain over the smallest on a 256x256 image: how much undoing the blur amplifies noise.

    \b
    Examples:
      tvis kernel gaussian:0.8
      tvis kernel motion:22,45 -o motion.png
      tvis kernel grid:psfs.fits -o psfs.npy
      tvis kernel psf.csv -o psf.npy
      tvis kernel widefield:1.4,520 --voxel 0.08,0.2 -o psf.tif
    """
    options.require_free_stdout(as_json, [output], "kernel")
    if output:
        refuse_overwriting(spec.file, output)
    from tvis_cli.estimate.psf.voxels import in_voxels
    from tvis_cli.files.kernel_file import load_blur
    from tvis_cli.files.kernel_saving import write_blur
    from tvis_cli.model.arrays import size_text
    from tvis_cli.model.kernels import condition_number, depth_width, full_width

    blur = load_blur(spec)
    if blur.is_3d:
        blur = in_voxels(blur, voxel, _USUAL_PLANES)
    else:
        require_no_voxel(voxel)
    kernel, voxel = blur.kernel, voxel or blur.voxel
    warn(blur.warnings, spec.path)
    if output:
        warn(write_blur(output, blur, voxel, spec.file), output)
    (*planes, height, width), condition = kernel.shape, condition_number(kernel)
    facts = {"blur": str(spec), "width": width, "height": height, "condition_number": condition}
    number = f"{condition:.1f}" if math.isfinite(condition) else "infinite"
    line = f"{spec}: {size_text(kernel.shape)} pixels, condition number {number}"
    if planes:
        across, deep = full_width(kernel), depth_width(kernel)
        facts |= {"planes": planes[0], "fwhm_xy": across, "fwhm_z": deep, "voxel": voxel}
        line += f", FWHM {across:.2f} pixels and {deep:.2f} planes"
    if blur.cells != (1, 1):
        facts["grid"] = list(blur.cells)
        line += f", in the middle of a grid of {blur.cells[0]} rows and {blur.cells[1]} columns"
    if as_json:
        emit_json(facts)
    else:
        (say if output == STREAM else emit)(line)
