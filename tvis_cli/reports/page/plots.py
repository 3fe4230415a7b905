"""Convergence curves as coordinates for SVG."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tvis_cli.reports.exhibit import Trace

# The area that the curves fill, in the template's view box.
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 308, 10, 150
_MOST_TICKS = 5


class Plot(NamedTuple):
    title: str
    curves: list[tuple[int, str]]  # each plane's points
    levels: list[tuple[float, int]]  # the height of each power of ten
    steps: list[tuple[float, int]]  # the place of the first and the last iteration


def _plot(title: str, series: dict[int, list[tuple[int, float]]]) -> Plot | None:
    shown = {
        plane: [(step, math.log10(value)) for step, value in points if 0 < value < math.inf]
        for plane, points in series.items()
    }
    if not (every := [point for points in shown.values() for point in points]):
        return None
    last, low = max(2, *(step for step, _ in every)), math.floor(min(power for _, power in every))
    high = max(low + 1, *(math.ceil(power) for _, power in every))

    def across(step: int) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * (step - 1) / (last - 1), 1)

    def down(power: float) -> float:
        return round(_BOTTOM + (_TOP - _BOTTOM) * (power - low) / (high - low), 1)

    powers = range(high, low - 1, -math.ceil((high - low) / _MOST_TICKS))
    return Plot(
        title=title,
        curves=[
            (plane, " ".join(f"{across(step)},{down(power)}" for step, power in points))
            for plane, points in shown.items()
        ],
        levels=[(down(power), power) for power in powers],
        steps=[(across(step), step) for step in (1, last)],
    )


def plots_of(traces: Sequence[Trace]) -> list[Plot]:
    excesses = {t.plane: list(zip(t.iterations, t.excesses, strict=True)) for t in traces}
    changes = {t.plane: list(zip(t.iterations, t.changes, strict=True)) for t in traces}
    plots = _plot("Objective over its lowest value", excesses), _plot("Change in one step", changes)
    return [plot for plot in plots if plot]
