"""`tvis sweep`."""

import math
from pathlib import Path
from typing import Any

import click

from tvis_cli.batch.inputs import refuse_collisions
from tvis_cli.batch.job import Job, Target
from tvis_cli.cli import options
from tvis_cli.cli.messages import CompileNotice, progress_bar, say, warn
from tvis_cli.errors import SettingsError
from tvis_cli.files.names import STREAM, split_name

_MOST_PANELS = 36


def _parse_values(text: str) -> tuple[float, ...]:
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError:
        values = ()
    if not 0 < len(values) <= _MOST_PANELS or any(map(math.isnan, values)):
        raise SettingsError(f"give up to {_MOST_PANELS} numbers with commas between, such as 1,2,4")
    return values


def _parse_crop(text: str) -> tuple[int, ...]:
    parts = [part.strip() for part in text.split(",")]
    if len(parts) != 4 or not all(map(str.isdecimal, parts)) or 0 in map(int, parts[2:]):
        raise SettingsError(
            f"'{text}' is not a crop; write X,Y,WIDTH,HEIGHT in pixels from the top left"
        )
    return tuple(map(int, parts))


@click.command("sweep")
@click.argument("source", metavar="INPUT", type=options.PATH)
@options.blur(default="auto")
@click.option(
    "--vary", type=click.Choice(["lambda", "L", "size", "angle"]), default="lambda",
    show_default=True, help="What changes from panel to panel; size and angle are the blur's.",
)  # fmt: skip
@click.option(
    "--values", type=options.Parsed("a,b,...", _parse_values),
    help="The values to show.  [default: a range around the automatic one]",
)  # fmt: skip
@click.option(
    "--crop", type=options.Parsed("x,y,w,h", _parse_crop),
    help="The part to show.  [default: the most detailed 300x300]",
)  # fmt: skip
@click.option("-o", "--output", type=options.PATH, help="The sheet.  [default: NAME_sweep.png]")
@options.model
@options.quiet
def command(source: str, output: str | None, quiet: bool, **given: Any) -> None:
    """Write a contact sheet over values of lambda, L or a blur parameter.

    Each panel is labelled with the flags that give it in 'tvis restore'.

    \b
    Examples:
      tvis sweep photo.jpg --blur disk:4
      tvis sweep photo.jpg --blur disk:4 --vary size --values 3,3.5,4,4.5,5
      tvis sweep photo.jpg --blur motion:20,30 --vary angle --crop 100,50,400,300
    """
    beside = Path(source).parent / f"{split_name(Path(source))[0]}_sweep.png"
    output = output or (STREAM if source == STREAM else str(beside))
    refuse_collisions([Job(source, Target(output))], options.helper_files(given))
    recipe = options.recipe_from(given)
    from tvis_cli.batch.pages import Pages
    from tvis_cli.batch.restoring import check_memory
    from tvis_cli.batch.sweep import sweep_panels
    from tvis_cli.files.publishing import Drafts, explaining
    from tvis_cli.files.reading import display_name, naming_the_file, open_picture
    from tvis_cli.files.sheet import sheet_extension, write_sheet
    from tvis_cli.solvers.compiling import announcing_compilation

    sheet_extension(output)
    with (
        naming_the_file(display_name(source)),
        open_picture(source, recipe.max_pixels) as picture,
        Drafts() as drafts,
        announcing_compilation(CompileNotice(quiet)),
        progress_bar(quiet, unit=" panels") as bar,
    ):
        check_memory(picture, None)
        draft, pages, panels = drafts.open(output), Pages(picture, recipe), []
        for panel in sweep_panels(pages, given["vary"], given["values"], given["crop"]):
            panels.append(panel)
            bar.update()
        with explaining(output):
            write_sheet(draft.stream, output, panels, 3 if len(panels) in (5, 6, 9) else 4)
    if recipe.blur.kernel is None:
        warn(pages.blur.warnings, source)
    if not quiet:
        say(f"{source} -> {output}: {len(panels) - 1} values of {given['vary']}")
