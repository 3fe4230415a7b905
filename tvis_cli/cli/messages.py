"""What the commands say. Data goes to stdout, everything else to stderr."""

import json
import math
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    if "utf" not in encoding.lower():
        text = text.replace("σ", "sigma").replace("λ", "lambda")  # noqa: RUF001
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    if "tqdm" in sys.modules:  # a bar may be showing, and has to make room
        sys.modules["tqdm"].tqdm.write(text, file=stream)
    else:
        print(text, file=stream)
    stream.flush()


def emit(text: str) -> None:
    _print(text, sys.stdout)


def emit_json(record: dict[str, Any]) -> None:
    """JSON has no infinity, so that is null."""
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in record.items()
    }
    emit(json.dumps(finite))


def say(text: str) -> None:
    with suppress(OSError):
        _print(text, sys.stderr)


def complain(text: str) -> None:
    say(f"tvis: error: {' '.join(text.splitlines())}")


def warn(warnings: Iterable[str], name: str | None = None) -> None:
    for text in warnings:
        say(f"tvis: warning: {name}: {text}" if name else f"tvis: warning: {text}")


class CompileNotice:
    """Says once why the first run is slow."""

    def __init__(self, quiet: bool) -> None:
        self._said = quiet

    def __call__(self) -> None:
        if not self._said:
            self._said = True
            say("tvis: compiling the solver for this machine; it takes a few seconds, once")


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


def star_note(record: dict[str, Any]) -> str:
    if "star_count" not in record:
        return ""
    return f" ({record['star_count']} stars, FWHM {record['star_fwhm']:.2f} pixels)"


def describe(record: dict[str, Any]) -> str:
    """The blur, if it was found rather than given, and the noise and lambda."""
    found = f"blur {record['blur']}{star_note(record)}, " if "blur_confidence" in record else ""
    return f"{found}σ = {record['noise_sigma']:.3g}, λ = {record['lambda']:.3g}"  # noqa: RUF001
