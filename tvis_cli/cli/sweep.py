"""`tvis sweep`."""

import math
from dataclasses import replace
from pathlib import Path

import click

from tvis_cli.cli import options
from tvis_cli.cli.help import GroupedCommand
from tvis_cli.cli.messages import CompileNotice, progress_bar, say, warn
from tvis_cli.errors import SettingsError
from tvis_cli.files.names import STREAM, split_name
from tvis_cli.jobs.batch.outputs import refuse_overwriting
from tvis_cli.jobs.job import Sweep
from tvis_cli.settings import parse_box

_MOST_PANELS = 36


def _parse_values(text: str) -> tuple[float, ...]:
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError:
        values = ()
    if not 0 < len(values) <= _MOST_PANELS or any(map(math.isnan, values)):
        raise SettingsError(f"give up to {_MOST_PANELS} numbers with commas between, such as 1,2,4")
    return values


@click.command("sweep", cls=GroupedCommand)
@click.argument("source", metavar="INPUT", type=options.PATH)
@options.blur
@click.option(
    "--vary",
    type=click.Choice(["lambda", "L", "size", "angle", "refine", "strength"]),
    default="lambda",
    show_default=True,
    help="What changes from panel to panel; size and angle are the blur's.",
)
@click.option(
    "--values",
    type=options.Parsed("a,b,...", _parse_values),
    help="The values to show.  [default: a range around the automatic one]",
)
@click.option(
    "--crop",
    type=options.Parsed("x,y,w,h", parse_box),
    help="The part to show.  [default: the most detailed 300x300]",
)
@click.option("-o", "--output", type=options.PATH, help="The sheet.  [default: NAME_sweep.png]")
@options.model
@options.quiet
@options.gathered("sweep", Sweep)
def command(
    *, source: str, output: str | None, sweep: Sweep, model: options.Model, quiet: bool
) -> None:
    """Write a contact sheet over values of lambda, L, a blur parameter, --refine or --strength.

    Each panel is labelled with the flags that give it in 'tvis restore'.

    \b
    Examples:
      tvis sweep photo.jpg --blur disk:4
      tvis sweep photo.jpg --blur disk:4 --vary refine
      tvis sweep photo.jpg --blur disk:4 --vary size --values 3,3.5,4,4.5,5
      tvis sweep photo.jpg --blur motion:20,30 --vary angle --crop 100,50,400,300
    """
    beside = Path(source).parent / f"{split_name(Path(source))[0]}_sweep.png"
    output = output or (STREAM if source == STREAM else str(beside))
    refuse_overwriting(source, output, model.files)
    recipe = model.recipe()
    # Making such a request refuses what the other options rule out.
    if varied := {"refine": ("refine", "fast"), "L": ("directions", 1)}.get(sweep.vary):
        replace(recipe.request, options=model.options.updated(**dict([varied])))
    from tvis_cli.jobs.sweep import sweep_file
    from tvis_cli.reports.sheet import sheet_extension
    from tvis_cli.runtime.compiling import announcing_compilation

    sheet_extension(output)
    with announcing_compilation(CompileNotice(quiet)), progress_bar(quiet, unit=" panels") as bar:
        count, warnings = sweep_file(source, output, recipe, sweep, bar.update)
    warn(warnings, source)
    if not quiet:
        say(f"{source} -> {output}: {count} values of {sweep.vary}")
