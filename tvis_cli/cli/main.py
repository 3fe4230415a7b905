"""The `tvis` command: its subcommands, and how every kind of ending becomes an exit status."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn

import click

from tvis_cli import __version__
from tvis_cli.cli import compare, compile, degrade, estimate, kernel, restore, sweep
from tvis_cli.cli.messages import complain
from tvis_cli.cli.stopping import Stopping
from tvis_cli.errors import TvisError, first_line, silence_libraries

_CLOSED_PIPE = 141
_OBJECTS_A_COLLECTION = 50_000


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # the reader has all that it wants, as with `| head`
            return _CLOSED_PIPE


@click.group(
    cls=_Commands,
    commands=[m.command for m in (restore, estimate, sweep, kernel, degrade, compare, compile)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="tvis")
def tvis() -> None:
    """Deblur and denoise images by total-variation iterative shrinkage.

    \b
    Examples:
      tvis restore photo.jpg                       find the blur and undo it
      tvis restore photos/ --report report.html    and show what happened
      tvis restore photo.jpg --blur motion:22,45   a blur that you know
      tvis restore noisy.png --blur none           only denoise
      tvis sweep photo.jpg --blur disk:4           compare settings by eye

    'tvis COMMAND --help' lists a command's options.
    """


def run(arguments: list[str]) -> int:
    """The command, without the signals and the exit that belong to a process of its own."""
    try:
        return int(tvis.main(arguments, prog_name="tvis", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        message, context = " ".join(error.format_message().split()), getattr(error, "ctx", None)
        has_remedy = type(error) is click.BadParameter or context is None
        complain(message if has_remedy else f"{message} See '{context.command_path} --help'.")  # type: ignore[union-attr]
        return error.exit_code
    except TvisError as error:
        complain(str(error))
        return error.exit_code
    except OSError as error:
        complain(f"{error.filename or 'standard output'}: {first_line(error)}; check the path")
        return 1


def _plug_closed_streams() -> None:
    """Else the next file opened would take their place. Writing to standard output still fails."""
    for name, access in (("stdin", os.O_RDONLY), ("stdout", os.O_RDONLY), ("stderr", os.O_WRONLY)):
        if getattr(sys, name) is None:
            plug = os.open(os.devnull, access)
            os.set_inheritable(plug, True)
            setattr(sys, name, os.fdopen(plug, "r" if name == "stdin" else "w"))


def main() -> NoReturn:
    # tvis keeps its own budget of threads. BLAS would start more, and keep them spinning.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Imports make many objects and no garbage, and collecting would slow them by a fifth.
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    silence_libraries()
    _plug_closed_streams()
    stopping, status = Stopping(), 1
    try:
        status = run(sys.argv[1:])
        stopping.is_over = True
    except BaseException:  # a library may have turned `Stopped` into an error of its own
        stopping.is_over = True
        if stopping.signal is None:
            raise
    if stopped_by := stopping.signal:
        status = 128 + stopped_by
        complain("interrupted" if stopped_by == signal.SIGINT else "terminated")
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if stopped_by == signal.SIGINT:  # a shell leaves its loop only if we die of the signal
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    # Everything is on disk. Unloading Numba and waiting for busy threads would only add delay.
    os._exit(status)
