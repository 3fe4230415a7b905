"""The soft threshold of a weighted sum of lengths, fused with the differences and their adjoint."""

from itertools import pairwise
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array, lines_of
from tvis_cli.model.frame import Frame
from tvis_cli.runtime.compiling import inlined, kernel
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.split.penalties import RELAXATION
from tvis_cli.solvers.split.priors.stencils import TAPS, Stencil, tables_for

F: Any = np.float32
U: Any = np.uint64


@inlined
def _difference(flat: Any, tables: Any, number: int, line: int, out: Any) -> None:
    factors, lines, shifts, ends, _, _ = tables
    width = len(out)
    a = U(lines[number, 0, line] * width + shifts[number, 0] + 1)
    b = U(lines[number, 1, line] * width + shifts[number, 1] + 1)
    c = U(lines[number, 2, line] * width + shifts[number, 2] + 1)
    d = U(lines[number, 3, line] * width + shifts[number, 3] + 1)
    p, q, r, s = factors[number, 0], factors[number, 1], factors[number, 2], factors[number, 3]
    for column in range(width - 2):
        j = U(column)
        out[j + U(1)] = p * flat[a + j] + q * flat[b + j] + r * flat[c + j] + s * flat[d + j]
    for end in range(2):
        total = F(0)
        for tap in range(TAPS):
            start = lines[number, tap, line] * width
            total += factors[number, tap] * flat[start + ends[number, tap, end]]
        out[end * (width - 1)] = total


@inlined
def _add_adjoint(flat: Any, tables: Any, number: int, line: int, values: Any) -> None:
    factors, lines, shifts, ends, _, _ = tables
    width = len(values)
    for tap in range(TAPS):
        factor, start = factors[number, tap], lines[number, tap, line] * width
        if factor == 0:
            break
        first = U(start + shifts[number, tap] + 1)
        for column in range(width - 2):
            flat[first + U(column)] += factor * values[U(column) + U(1)]
        for end in range(min(width, 2)):
            flat[start + ends[number, tap, end]] += factor * values[end * (width - 1)]


@kernel
def _shrink_lines(
    picture: Array,
    out: Array,
    state: Array,
    weights: Array,
    start: int,
    stop: int,
    tables: Any,
    steps: Any,
    scratch: Array,
) -> float:
    """Add D* (z - y) to the flat `out`, also on the lines next to these. Returns their penalty."""
    uptake, relaxation, threshold, carry = steps
    count, width = state.shape[1:]
    values, squares, lengths = scratch[0], scratch[1], scratch[2]
    counted_lines, counted_columns = tables[4], tables[5]
    penalty = 0.0
    for line in range(start, stop):
        for j in range(width):
            squares[j] = lengths[j] = 0
        for number in range(count):
            _difference(picture, tables, number, line, values)
            counts = counted_lines[number, line]
            for j in range(width):
                mask = counts * counted_columns[number, j]
                pending = state[line, number, j] + uptake * values[j]
                state[line, number, j] = pending
                squares[j] += mask * values[j] ** 2
                lengths[j] += mask * pending**2
        total = F(0)
        for j in range(width):
            total += weights[line, j] * np.sqrt(squares[j])
            radius = threshold * weights[line, j]
            lengths[j] = radius / max(np.sqrt(lengths[j]), radius)  # the share that is removed
        penalty += total
        for number in range(count):
            counts = counted_lines[number, line]
            for j in range(width):
                pending = state[line, number, j]
                removed = counts * counted_columns[number, j] * lengths[j] * pending
                state[line, number, j] = (F(1) - relaxation) * (pending - removed) + carry * removed
                values[j] = pending - removed - carry * removed
            _add_adjoint(out, tables, number, line, values)
    return penalty


@kernel
def _measure_and_clear(
    estimate: Array, source: Array, weights: Array, lines: Array, columns: Array
) -> float:
    """The sum of the shown pixels' weighted change to the fourth power."""
    change = 0.0
    for i in range(estimate.shape[0]):
        total = F(0)
        for j in range(estimate.shape[1]):
            total += (columns[j] * (estimate[i, j] - source[i, j]) * weights[i, j]) ** 4
            source[i, j] = 0
        change += total * lines[i]
    return change


class Lengths:
    """The sum of weights * |D u|, with Euclidean lengths over the `stencils` at each pixel."""

    def __init__(self, frame: Frame, stencils: list[Stencil], unwanted: Array | None) -> None:
        self.weights = np.ones(frame.shape, F)
        lines, width = lines_of(self.weights).shape
        self._state = np.zeros((lines, len(stencils), width), F)
        self._tables = tuple(tables_for(frame, stencils))
        self._wanted = None
        if unwanted is not None:
            self._wanted = np.ones(frame.shape, bool)
            self._wanted[frame.picture] = ~unwanted
        self._shown = np.zeros(frame.shape[:-1], F), np.zeros(width, F)
        self._shown[0][frame.picture[:-1]] = self._shown[1][frame.picture[-1]] = 1
        self._uptake = 1.0  # the first step has no history to relax against
        # Slabs write into their neighbours, so those of one turn never touch.
        count = max(min(2 * len(bands(lines, width)), len(self.weights) // 2) // 2 * 2, 1)
        edges = np.linspace(0, len(self.weights), count + 1).astype(int)
        edges *= lines // len(self.weights)
        slabs = list(pairwise(edges.tolist()))
        self._turns = [slabs[::2], slabs[1::2]] if count > 2 else [[(0, lines)]]

    def step(
        self, estimate: Array, source: Array, threshold: float, carry: float
    ) -> tuple[float, float]:
        if self._wanted is not None:
            np.copyto(source, estimate, where=~self._wanted)
        new, old, weights = map(lines_of, (estimate, source, self.weights))
        shown_lines, shown_columns = self._shown[0].ravel(), self._shown[1]
        steps, self._uptake = (F(self._uptake), F(RELAXATION), F(threshold), F(carry)), RELAXATION

        def measure(band: slice) -> Any:
            parts = new[band], old[band], weights[band], shown_lines[band]
            return _measure_and_clear(*parts, shown_columns)

        def shrink(slab: tuple[int, int]) -> Any:
            planes, scratch = (new.ravel(), old.ravel()), np.empty((3, new.shape[1]), F)
            return _shrink_lines(*planes, self._state, weights, *slab, self._tables, steps, scratch)

        change = sum(run_all(measure, bands(*new.shape)))
        return sum(sum(run_all(shrink, turn)) for turn in self._turns), change
