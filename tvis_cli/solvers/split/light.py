"""Restoring through a camera's curve: the unknown is light, but both terms are in stored values.

    minimise 1/2 |curve(k * u) - g|^2 + lambda * TV(curve(u)),   u >= 0

Both are linearised. The fit is weighted by the curve's slope near the data, and TV by its slope at
the estimate.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.runtime.compiling import inlined, kernel
from tvis_cli.runtime.threads import bands, run_all

F: Any = np.float32
_SAMPLES_A_SIDE = 64


@inlined
def _looked_up(table: Any, share: Any) -> Any:
    place = min(max(share, F(0)), F(1)) * F(len(table) - 1)
    node = min(np.uint64(place), np.uint64(len(table) - 2))
    return table[node] + (place - F(node)) * (table[node + np.uint64(1)] - table[node])


@inlined
def _slope(light: Any, slopes: Any) -> Any:
    root = np.sqrt(min(max(light, F(0)), F(1)))
    return slopes[np.uint64(root * F(len(slopes) - 1))] / max(light, F(1))


@kernel
def _to_light(stored: Array, light: Array, tables: Any, scales: Any) -> None:
    lights, _, slopes = tables
    black, span, unit = scales
    for i in range(stored.shape[0]):
        for j in range(stored.shape[1]):
            value = (stored[i, j] - black) / span
            own = _looked_up(lights, value) + min(value, F(0)) / slopes[0]
            if value > 1:
                own = np.exp(min((value - F(1)) / slopes[-1], F(10)))
            light[i, j] = own * unit


@kernel
def _to_stored(light: Array, stored: Array, tables: Any, scales: Any) -> None:
    _, values, slopes = tables
    black, span, unit = scales
    for i in range(light.shape[0]):
        for j in range(light.shape[1]):
            own = light[i, j] / unit
            value = _looked_up(values, np.sqrt(max(own, F(0)))) + min(own, F(0)) * slopes[0]
            if own > 1:
                value += slopes[-1] * np.log(own)
            stored[i, j] = black + span * value


@kernel
def _slopes_at(light: Array, out: Array, tables: Any, scales: Any) -> None:
    _, span, unit = scales
    for i in range(light.shape[0]):
        for j in range(light.shape[1]):
            out[i, j] = _slope(light[i, j] / unit, tables[2]) * span / unit


@kernel
def _slopes_around(
    light: Array, out: Array, start: int, stop: int, line: Array, tables: Any, scales: Any
) -> None:
    """At the mean of each pixel's neighbourhood, so that an edge has one weight on both sides."""
    _, span, unit = scales
    rows, columns = light.shape
    for i in range(start, stop):
        above, here, below = light[max(i - 1, 0)], light[i], light[min(i + 1, rows - 1)]
        for j in range(columns):
            line[j + 1] = max(above[j], F(0)) + F(2) * max(here[j], F(0)) + max(below[j], F(0))
        line[0], line[columns + 1] = line[1], line[columns]
        for j in range(columns):
            mean = (line[j] + F(2) * line[j + 1] + line[j + 2]) / F(16)
            slope = _slope(mean / unit, tables[2]) * span / unit
            out[i, j] = np.sqrt(out[i, j] * slope) if out[i, j] else slope


def _loud_noise(problem: Problem, frame: Frame) -> Array | None:
    """What a Wiener filter takes out of the data, as far as loud noise can account for it.

    The curve is steepest in the dark. Tangents at the data themselves would weigh the dark half of
    such noise, or of a dither, most, and so darken the picture.
    """
    most = problem.outlier - Problem.outlier * (problem.white - problem.black)
    if most < 1e-6:
        return None
    power, variance = np.abs(frame.response) ** 2, F(problem.outlier) ** 2
    lost = variance * (1 - power) / (power + variance)
    return frame.filter(frame.extend(problem.observed), lost)[frame.observed].clip(-most, most)


class Light:
    """For one normalised problem. Its unit gives the picture's typical light a slope of 1."""

    def __init__(self, problem: Problem) -> None:
        assert problem.curve
        self._tables, span = tuple(problem.curve.tables), problem.white - problem.black
        self._scales = (F(problem.black), F(span), F(span))
        stride = max(min(problem.observed.shape) // _SAMPLES_A_SIDE, 1)
        slopes = self.slopes(self.of(problem.observed[::stride, ::stride]))
        self._scales = (F(problem.black), F(span), F(span * np.exp(np.log(slopes).mean())))

    def _mapped(self, mapping: Any, plane: Array, out: Array | None = None) -> Array:
        plane = np.ascontiguousarray(plane, F)
        result = np.empty_like(plane) if out is None else out
        run_all(
            lambda band: mapping(plane[band], result[band], self._tables, self._scales),
            bands(*plane.shape),
        )
        return result

    def of(self, stored: Array) -> Array:
        return self._mapped(_to_light, stored)

    def stored(self, light: Array, out: Array | None = None) -> Array:
        return self._mapped(_to_stored, light, out)

    def slopes(self, light: Array) -> Array:
        return self._mapped(_slopes_at, light)

    def weigh(self, estimate: Array, weights: Array) -> None:
        """Weights of 0 become the slopes at `estimate`, and others their geometric mean with it."""

        def work(band: slice) -> None:
            line = np.empty(estimate.shape[1] + 2, F)
            _slopes_around(
                estimate, weights, band.start, band.stop, line, self._tables, self._scales
            )

        run_all(work, bands(*estimate.shape))

    def posed(self, problem: Problem, frame: Frame) -> Problem:
        """The same problem, with light for its unknown: the curve is replaced by its tangents."""
        noise = _loud_noise(problem, frame)
        light = self.of(problem.observed if noise is None else problem.observed - noise)
        slopes = self.slopes(light)
        if noise is not None:
            light += noise / slopes
        return replace(problem, observed=light, slopes=slopes, floor=0.0, black=0.0)
