"""What the commands say. Data goes to stdout, everything else to stderr."""

import json
import math
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from tvis_cli.runtime.stages import listening


def _printable(text: str, stream: TextIO) -> str:
    encoding = stream.encoding or "utf-8"
    if "utf" not in encoding.lower():
        text = text.replace("σ", "sigma").replace("λ", "lambda")  # noqa: RUF001
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _print(text: str, stream: TextIO) -> None:
    text = _printable(text, stream)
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


@contextmanager
def stage_bar(quiet: bool, name: str) -> Iterator[None]:
    """Shows the stage of one file, the share that is done and the time that remains."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    with progress_bar(quiet, total=1, desc=name, bar_format=layout, smoothing=0, miniters=0) as bar:
        if isinstance(bar, _NoBar):
            yield
            return

        def show(stages: tuple[str, ...], share: float) -> None:
            label = _printable(f"{name}: {', '.join(stages) or 'solving'}", sys.stderr)
            is_new, bar.desc = label != bar.desc, label
            bar.update(max(min(share, 1) - bar.n, 0))
            if is_new:
                bar.refresh()

        with listening(show):
            yield


def star_note(record: dict[str, Any]) -> str:
    if "star_count" not in record:
        return ""
    note = f"{record['star_count']} stars, FWHM {record['star_fwhm']:.2f} pixels"
    note += f", elongation {record['star_elongation']:.2f}"
    if "corner_fwhm" in record:
        width, elongation = record["corner_fwhm"], record["corner_elongation"]
        note += f"; in the worst corner {width:.2f} and {elongation:.2f}"
    return f" ({note})"


def describe(record: dict[str, Any]) -> str:
    """What was found or chosen rather than given, and the noise and lambda."""
    found = f"blur {record['blur']}{star_note(record)}, " if "blur_confidence" in record else ""
    if "voxel" in record:
        found += f"{record['prior']} prior, {record['noise']} noise"
        if "gain" in record:
            found += f" (gain {record['gain']:.3g}, offset {record['offset']:.4g})"
        voxel = record["voxel"]
        found += f", voxel {voxel[0]:.3g},{voxel[1]:.3g}, " if voxel else ", voxel not known, "
    return f"{found}σ = {record['noise_sigma']:.3g}, λ = {record['lambda']:.3g}"  # noqa: RUF001


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {one}" for key, one in value.items())
    if isinstance(value, list):
        return ", ".join(map(_in_words, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def explained(record: dict[str, Any]) -> str:
    """A line for each decision. Those that were left at their default share one."""
    lines = []
    for part in record.get("parts", [record]):
        if "page" in part:
            lines.append(f"  from page {part['page']}, channel {part['channel']}:")
        indent, defaults = "    " if "page" in part else "  ", []
        for decision in part["decisions"]:
            said = f"{decision['name']}: {_in_words(decision['value'])}"
            if decision["reason"] == "the default":
                defaults.append(said.replace(":", ""))
            else:
                lines.append(f"{indent}{said}  [{decision['source']}: {decision['reason']}]")
        if defaults:
            lines.append(f"{indent}by default: {', '.join(defaults)}")
    return "\n".join(lines)
