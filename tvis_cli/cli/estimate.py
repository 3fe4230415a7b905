"""`tvis estimate`."""

from typing import Any

import click

from tvis_cli import __version__
from tvis_cli.cli import options
from tvis_cli.cli.help import GroupedCommand
from tvis_cli.cli.messages import CompileNotice, complain, emit, emit_json, say, warn
from tvis_cli.errors import TvisError
from tvis_cli.files.streams import descriptor_of
from tvis_cli.jobs.batch.inputs import find_inputs
from tvis_cli.jobs.batch.outputs import estimate_paths
from tvis_cli.reports.words import explained, star_note


def _as_lines(record: dict[str, Any]) -> list[str]:
    confidence = record.get("blur_confidence")
    lines = {
        "input": record["input"],
        "blur": record["blur"]
        + star_note(record)
        + ("" if confidence is None else f"  (confidence {confidence:.2f})"),
        "noise-sigma": f"{record['noise_sigma']:.4g}",
        "lambda": ",".join(f"{lam:.4g}" for lam in record["lambda_planes"]),
    } | {key: f"{record[key]:.4g}" for key in ("gain", "offset") if key in record}
    usual = {"prior": "tv", "noise": "gaussian", "refine": "none"}
    lines |= {key: record[key] for key, value in usual.items() if record[key] != value}
    if record["curve"] != "none":
        lines["curve"] = "auto" if record["curve"] == "camera" else record["curve"]
    if record["clipped"]:
        lines["clipped"] = "yes"
    return [f"{key + ':':<13}{value}" for key, value in lines.items()]


@click.command("estimate", cls=GroupedCommand)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.blur
@options.model
@options.save_plan
@options.save_kernel
@options.recursive
@options.exclude
@options.as_json
@options.quiet
@options.verbose
def command(
    *,
    inputs: tuple[str, ...],
    model: options.Model,
    save_plan: str | None,
    save_kernel: str | None,
    recursive: bool,
    exclude: tuple[str, ...],
    as_json: bool,
    quiet: bool,
    verbose: bool,
) -> int:
    """Print the noise level, the blur and the lambda that 'restore' would start with.

    \b
    Examples:
      tvis estimate photo.jpg
      tvis estimate first.jpg --save-plan burst.plan.json
      tvis estimate first.jpg --blur shake --save-kernel shake.txt
      tvis estimate cell.tif --blur gaussian:auto --json
    """
    recipe, status = model.recipe(), 0
    from tvis_cli.jobs.estimate import estimate_file
    from tvis_cli.runtime.compiling import announcing_compilation

    files = find_inputs(inputs, recursive, output="", exclude=exclude)
    found, paths = files.found, estimate_paths(files, save_kernel, save_plan, model.files)
    options.require_free_stdout(as_json, [save_kernel, save_plan], "kernel or plan")
    with announcing_compilation(CompileNotice(quiet)):
        for one, saved in zip(found, paths, strict=True):
            try:
                record, warnings = estimate_file(one.path, recipe, *saved)
                warn(warnings, one.path)
            except TvisError as error:
                status = error.exit_code if len(found) == 1 else 1
                complain(str(error))
                record = {"input": one.path, "error": str(error), "version": __version__}
            if as_json:
                emit_json(record)
            elif "error" not in record:
                takes_stdout = any(path and descriptor_of(path) == 1 for path in saved)
                (say if takes_stdout else emit)(*_as_lines(record))
            if verbose and "error" not in record:
                say(*explained(record))
    return status
