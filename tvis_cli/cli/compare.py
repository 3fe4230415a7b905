"""`tvis compare`."""

import math

import click

from tvis_cli.cli import options
from tvis_cli.cli.messages import complain, emit, emit_json
from tvis_cli.errors import SettingsError, TvisError

_COLUMNS = {"psnr": ".2f", "ssim": ".4f", "relative_error": ".4g", "isnr": ".2f"}


@click.command("compare")
@click.argument("reference", type=options.PATH)
@click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=options.PATH)
@click.option("--degraded", type=options.PATH, help="The input of the restoration; adds the ISNR.")
@click.option(
    "--border",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Pixels to leave out on every side.",
)
@click.option(
    "--peak", type=float, help="Full scale, for floating-point data.  [default: 1, or its range]"
)
@options.max_pixels
@options.as_json
def command(
    *,
    reference: str,
    images: tuple[str, ...],
    degraded: str | None,
    border: int,
    peak: float | None,
    max_pixels: int,
    as_json: bool,
) -> int:
    """Print PSNR, SSIM and relative error against a reference.

    Images of different depths are compared as fractions of full scale. PSNR and ISNR are in dB.

    \b
    Examples:
      tvis compare sharp.png restored.png
      tvis compare sharp.png a.png b.png --degraded blurred.png --json
    """
    if peak is not None and not 0 < peak < math.inf:
        raise SettingsError(f"--peak {peak:g} is not usable; give a number above 0")
    from tvis_cli.files.reading import open_picture
    from tvis_cli.jobs.compare import score_file

    with open_picture(reference, max_pixels) as truth:
        before = score_file(truth, degraded, border, peak, max_pixels)["psnr"] if degraded else None
        status = 0
        columns = [name for name in _COLUMNS if degraded or name != "isnr"]
        width, header_due = max(map(len, ("image", *images))), not as_json
        for path in images:
            try:
                scores = score_file(truth, path, border, peak, max_pixels)
            except TvisError as error:
                status = 1
                complain(str(error))
                if as_json:
                    emit_json({"input": path, "error": str(error)})
                continue
            if before is not None:
                scores["isnr"] = 0.0 if scores["psnr"] == before else scores["psnr"] - before
            if header_due:
                emit("image".ljust(width) + "".join(f"  {name:>7}" for name in columns))
                header_due = False
            if as_json:
                emit_json({"input": path, "reference": reference, **scores})
            else:
                cells = (f"  {scores[n]:>{max(len(n), 7)}{_COLUMNS[n]}}" for n in columns)
                emit(path.ljust(width) + "".join(cells))
    return status
