"""`tvis estimate`."""

from typing import Any

import click

from tvis_cli import __version__
from tvis_cli.batch.inputs import find_inputs
from tvis_cli.cli import options
from tvis_cli.cli.messages import CompileNotice, complain, emit, emit_json, warn
from tvis_cli.errors import TvisError


def _as_text(record: dict[str, Any]) -> str:
    confidence = record.get("blur_confidence")
    lines = {
        "input": record["input"],
        "blur": record["blur"] + ("" if confidence is None else f"  (confidence {confidence:.2f})"),
        "noise-sigma": f"{record['noise_sigma']:.4g}",
        "lambda": ",".join(f"{lam:.4g}" for lam in record["lambda_planes"]),
    } | {key: f"{record[key]:.4g}" for key in ("gain", "offset") if key in record}
    return "\n".join(f"{key + ':':<13}{value}" for key, value in lines.items())


@click.command("estimate")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.blur(default="auto")
@options.model
@options.recursive
@options.as_json
@options.quiet
def command(
    *, inputs: tuple[str, ...], model: options.Model, recursive: bool, as_json: bool, quiet: bool
) -> int:
    """Print the noise level, the blur and the lambda that 'restore' would use.

    \b
    Examples:
      tvis estimate photo.jpg
      tvis estimate cell.tif --blur gaussian:auto --json
    """
    recipe, status = model.recipe(), 0
    from tvis_cli.runtime.compiling import announcing_compilation
    from tvis_cli.tasks.estimate import estimate_file

    found = find_inputs(inputs, recursive, output="").found
    with announcing_compilation(CompileNotice(quiet)):
        for one in found:
            try:
                record, warnings = estimate_file(one.path, recipe)
                warn(warnings, one.path)
            except TvisError as error:
                status = error.exit_code if len(found) == 1 else 1
                complain(str(error))
                record = {"input": one.path, "error": str(error), "version": __version__}
            if as_json:
                emit_json(record)
            elif "error" not in record:
                emit(_as_text(record))
    return status
