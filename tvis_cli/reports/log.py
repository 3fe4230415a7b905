"""The convergence log, as plain CSV with one header row or as a chart."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import PurePath
from typing import Any, BinaryIO

from tvis_cli.errors import MissingExtraError, SettingsError
from tvis_cli.files.own_marks import marked_exif
from tvis_cli.pipeline.result import Iteration

HEADER = "plane,iteration,seconds,lambda,objective,fidelity,tv,change"

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")
_MOST_LABELS = 8


def write_header(stream: BinaryIO) -> None:
    stream.write(f"{HEADER}\n".encode())


def write_rows(stream: BinaryIO, history: Iterable[Iteration]) -> None:
    for plane, iteration, seconds, *numbers in history:
        cells = [str(plane), str(iteration), f"{seconds:.6f}", *(f"{n:.9g}" for n in numbers)]
        stream.write(f"{','.join(cells)}\n".encode())


def new_figure(path: str) -> Any:
    if PurePath(path).suffix[1:].lower() not in _FORMATS:
        raise SettingsError.about(
            path, "a chart cannot be saved under that name; use .png, .svg or .pdf"
        )
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise MissingExtraError("--plot", "plot") from error
    return Figure(figsize=(10, 4), dpi=110, layout="constrained")


def write_chart(stream: BinaryIO, path: str, history: Sequence[Iteration], title: str) -> None:
    figure = new_figure(path)
    objective, change = figure.subplots(1, 2)
    curves = [list(rows) for _, rows in groupby(history, lambda row: row.plane)]
    for rows in curves:
        lowest = min(row.objective for row in rows)
        falling = [row for row in rows if row.objective > lowest > 0]
        objective.plot([r.iteration for r in falling], [r.objective / lowest - 1 for r in falling])
        moving = [row for row in rows if row.change > 0]
        label = f"plane {rows[0].plane}, λ = {rows[0].lam:.3g}"
        change.plot([r.iteration for r in moving], [r.change for r in moving], label=label)
    objective.set(title="Objective", ylabel="excess over its lowest value, relative")
    change.set(title="Change in one step", ylabel="relative to the picture's contrast")
    for axes in (objective, change):
        axes.set(xlabel="iteration", yscale="log")
        axes.grid(alpha=0.3)
    if 0 < len(curves) <= _MOST_LABELS:
        change.legend()
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    extension = PurePath(path).suffix[1:].lower()
    options = {} if extension in ("svg", "pdf") else {"pil_kwargs": {"exif": marked_exif()}}
    figure.savefig(stream, format=extension, **options)
