"""The `tvis` command: its subcommands, and how every kind of ending becomes an exit status."""

import os
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn

import click

from tvis_cli import __version__
from tvis_cli.cli import compare, degrade, estimate, kernel, restore, sweep
from tvis_cli.cli.messages import complain
from tvis_cli.errors import TvisError, first_line, silence_libraries

_INTERRUPTED, _CLOSED_PIPE = 130, 141


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # the reader has all that it wants, as with `| head`
            return _CLOSED_PIPE


@click.group(
    cls=_Commands,
    commands=[m.command for m in (restore, estimate, sweep, kernel, degrade, compare)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="tvis")
def tvis() -> None:
    """Deblur and denoise images by total-variation iterative shrinkage.

    \b
    Examples:
      tvis restore photo.jpg --blur auto           find the blur and undo it
      tvis restore photo.jpg --blur motion:22,45   a blur that you know
      tvis restore noisy.png --blur none           only denoise
      tvis sweep photo.jpg --blur disk:4           compare settings by eye

    'tvis COMMAND --help' lists a command's options.
    """


class _Stopped(BaseException):
    """A signal, raised so that temporary files and workers are cleared away."""


def _stop(number: int, _: object) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clearing short
    raise _Stopped(128 + number)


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


def main() -> NoReturn:
    # tvis keeps its own budget of threads. BLAS would start more, and keep them spinning.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    silence_libraries()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    try:
        status = run(sys.argv[1:])
    except _Stopped as stopped:
        status = stopped.args[0]
        complain("interrupted" if status == _INTERRUPTED else "terminated")
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    # Everything is on disk. Unloading Numba and waiting for busy threads would only add delay.
    os._exit(status)
