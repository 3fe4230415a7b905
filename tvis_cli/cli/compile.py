"""`tvis compile`."""

import click

from tvis_cli.cli import options
from tvis_cli.cli.messages import progress_bar, say


@click.command("compile")
@options.quiet
def command(quiet: bool) -> int:
    """Compile the solvers for this machine now, so that no later run waits for that.

    It is never needed: a run compiles what it lacks. Use it when you build a container image.
    """
    from tvis_cli.jobs.compile import EXERCISES

    with progress_bar(quiet, total=len(EXERCISES), desc="compiling", unit=" parts") as bar:
        for exercise in EXERCISES:
            exercise()
            bar.update()
    if not quiet:
        say("tvis: the solvers are compiled for this machine")
    return 0
