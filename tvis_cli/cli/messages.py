"""What the commands say. Data goes to stdout, everything else to stderr."""

import json
import math
import re
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from tvis_cli.errors import Notice
from tvis_cli.runtime.stages import listening

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def _printable(text: str, stream: TextIO) -> str:
    """A file's name or a plan's words must not move the cursor, or forge a line."""
    text = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    if "utf" not in encoding.lower():
        text = text.replace("σ", "sigma").replace("λ", "lambda")  # noqa: RUF001
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _print(lines: Iterable[str], stream: TextIO) -> None:
    text = "\n".join(_printable(line, stream) for line in lines)
    if "tqdm" in sys.modules:  # a bar may be showing, and has to make room
        sys.modules["tqdm"].tqdm.write(text, file=stream)
    else:
        print(text, file=stream)
    stream.flush()


def emit(*lines: str) -> None:
    _print(lines, sys.stdout)


def emit_json(record: dict[str, Any]) -> None:
    """JSON has no infinity, so that is null."""
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in record.items()
    }
    emit(json.dumps(finite))


def say(*lines: str) -> None:
    with suppress(OSError):
        _print(lines, sys.stderr)


def complain(text: str) -> None:
    say(f"tvis: error: {text}")


def warn(warnings: Iterable[Notice], name: str | None = None) -> None:
    prefix = f"tvis: warning: {name}: " if name else "tvis: warning: "
    for warning in warnings:
        say(prefix + warning.message)


class CompileNotice:
    """Says once why the first run is slow."""

    def __init__(self, quiet: bool) -> None:
        self._said = quiet

    def __call__(self) -> None:
        if not self._said:
            self._said = True
            say("tvis: compiling the solver for this kind of job, once; that adds about 5 to 20 s")


class _NoBar:
    def update(self, count: int = 1) -> None:
        pass


@contextmanager
def progress_bar(quiet: bool, **options: Any) -> Iterator[Any]:
    if quiet or not sys.stderr.isatty():
        yield _NoBar()
        return
    from tqdm import tqdm

    # The default lock is a semaphore, which outlives an exit that skips Python's own clearing.
    tqdm.set_lock(threading.RLock())
    with tqdm(leave=False, dynamic_ncols=True, **options) as bar:
        yield bar


@contextmanager
def stage_bar(quiet: bool, name: str) -> Iterator[None]:
    """Shows the stage of one file, the share that is done and the time that remains."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    with progress_bar(
        quiet,
        total=1,
        desc=_printable(name, sys.stderr),
        bar_format=layout,
        smoothing=0,
        miniters=0,
    ) as bar:
        if isinstance(bar, _NoBar):
            yield
            return

        def show(stages: tuple[str, ...], share: float) -> None:
            label = _printable(f"{name}: {', '.join(stages) or 'solving'}", sys.stderr)
            is_new, bar.desc = label != bar.desc, label
            bar.update(max(min(share, 1) - bar.n, 0))
            if is_new:
                bar.refresh()

        def tick() -> None:
            """Keeps the clock going through a long step, such as compiling."""
            while not is_over.wait(1):
                bar.refresh()

        is_over, clock = threading.Event(), threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            with listening(show):
                yield
        finally:
            is_over.set()
            clock.join()
