"""The soft threshold of TV_L on the plain gradient, fused with the gradient and the divergence.

The dual ball of TV_L is a regular 4L-gon, so any L needs two planes of state: the threshold
removes the projection of a gradient onto that polygon.
"""

import math
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.kernels import energy
from tvis_cli.model.problem import Problem
from tvis_cli.runtime.compiling import inlined, kernel
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.split.penalties import RELAXATION, closing_threshold, plain_threshold

F: Any = np.float32
Turns = tuple[tuple[Any, Any, Any, Any], ...] | None

# Past this the polygon is a circle, to float32's precision.
_ROUND_FROM_DIRECTIONS = 4096


def polygon(directions: float) -> tuple[Turns, Any]:
    """The turns of a binary search over the edges' normals, and half an edge's length.

    Each turn holds the cosine and sine of the angle that calls for it, then of the turn itself.
    """
    if directions >= _ROUND_FROM_DIRECTIONS:
        return None, F(0)
    spacing = math.pi / (2 * directions)
    turns = []
    for bit in reversed(range(max(1, (int(directions) // 2).bit_length()))):
        trigger, turn = (2**bit - 0.5) * spacing, 2**bit * spacing
        turns.append(
            (F(math.cos(trigger)), F(math.sin(trigger)), F(math.cos(turn)), F(math.sin(turn)))
        )
    return tuple(turns), F(math.tan(spacing / 2))


@inlined
def _nearest_edge(major: Any, minor: Any, turns: Any) -> tuple[Any, Any, Any, Any]:
    """For a vector in the first octant: its parts along and across the nearest normal, and that."""
    cos, sin = F(1), F(0)
    for index in range(len(turns)):
        trigger_cos, trigger_sin, turn_cos, turn_sin = turns[index]
        beyond = minor * trigger_cos > major * trigger_sin
        c = turn_cos if beyond else F(1)
        s = turn_sin if beyond else F(0)
        major, minor = major * c + minor * s, minor * c - major * s
        cos, sin = (c, s) if index == 0 else (cos * c - sin * s, sin * c + cos * s)
    return major, minor, cos, sin


@inlined
def _larger(a: Any, b: Any) -> Any:
    return a if a > b else b


@inlined
def _smaller(a: Any, b: Any) -> Any:
    return a if a < b else b


@inlined
def _length(a: Any, b: Any, turns: Any, half_edge: Any) -> Any:
    """The paper's I(a, b; L)."""
    if turns is None:
        return np.sqrt(a * a + b * b)
    along, across, _, _ = _nearest_edge(_larger(abs(a), abs(b)), _smaller(abs(a), abs(b)), turns)
    return along + half_edge * abs(across)


@inlined
def _project(a: Any, b: Any, radius: Any, turns: Any, half_edge: Any) -> tuple[Any, Any]:
    if turns is None:
        share = radius / _larger(np.sqrt(a * a + b * b), radius + F(1e-30))
        return a * share, b * share
    along, across, cos, sin = _nearest_edge(
        _larger(abs(a), abs(b)), _smaller(abs(a), abs(b)), turns
    )
    along = _smaller(along, radius)
    across = _larger(_smaller(across, radius * half_edge), -radius * half_edge)
    major, minor = along * cos - across * sin, along * sin + across * cos
    upright = abs(a) > abs(b)
    return np.copysign(major if upright else minor, a), np.copysign(minor if upright else major, b)


@kernel
def _shrink_band(
    estimate: Array,
    source: Array,
    state: Array,
    lines: Array,
    start: int,
    stop: int,
    counted: Any,
    wanted: Any,
    weights: Any,
    wraps: bool,
    steps: Any,
    turns: Any,
    half_edge: Any,
) -> tuple[float, float]:
    """Rows `start:stop` of one step. Returns their TV and their change to the fourth power.

    `source` comes in as the previous estimate and leaves as -div(z - y), with z the shrunk
    gradient and y what was removed. The first of `lines` takes the share that belongs to the row
    above the band, and two more are scratch.
    """
    row_inside, row_difference, row_shown, column_inside, column_difference, column_shown = counted
    uptake, relaxation, threshold, carry = steps
    columns = estimate.shape[1]
    seam, down, across = lines[0], lines[1], lines[2]
    across_next = across[1:]
    tv = change = 0.0
    for i in range(start, stop):
        here, out = estimate[i], source[i]
        above = estimate[i - 1] if i > 0 or wraps else here
        here_next = here[1:]
        row_change = F(0)
        for j in range(columns):
            down[j] = here[j] - above[j]
            moved = here[j] - out[j] if weights is None else (here[j] - out[j]) * weights[i, j]
            if wanted is None:
                row_change += moved**4 * column_shown[j]
            else:
                row_change += moved**4 * wanted[i, j]
        across[0] = here[0] - here[columns - 1] if wraps else F(0)
        for j in range(columns - 1):
            across_next[j] = here_next[j] - here[j]

        state_down, state_across = state[i, 0], state[i, 1]
        counts_down, counts_across = row_difference[i], row_inside[i]
        row_tv = F(0)
        for j in range(columns):
            mask_down = counts_down * column_inside[j]
            mask_across = counts_across * column_difference[j]
            weight = F(1) if weights is None else weights[i, j]
            length = _length(down[j] * mask_down, across[j] * mask_across, turns, half_edge)
            row_tv += weight * length
            a = state_down[j] + uptake * down[j]
            b = state_across[j] + uptake * across[j]
            cut_a, cut_b = _project(
                a * mask_down, b * mask_across, weight * threshold, turns, half_edge
            )
            a, b, cut_a, cut_b = a - cut_a, b - cut_b, cut_a * carry, cut_b * carry
            state_down[j] = (F(1) - relaxation) * a + cut_a
            state_across[j] = (F(1) - relaxation) * b + cut_b
            down[j], across[j] = a - cut_a, b - cut_b

        across[columns] = across[0]
        for j in range(columns):
            out[j] = down[j] + across[j] - across_next[j]
        out_above = source[i - 1] if i > start else seam
        for j in range(columns):
            out_above[j] -= down[j]
        tv += row_tv
        change += row_change * row_shown[i]
    return tv, change


class TotalVariation:
    """The split z = grad u, with what the threshold removed carried from step to step."""

    order, floor_penalty = 1, 1.0
    cost_of_light: tuple[float, Array] | None = None

    def __init__(self, frame: Frame, problem: Problem) -> None:
        rows, columns = frame.shape
        self._state = np.zeros((rows, 2, columns), F)
        self._counted = (*frame.counted(0), *frame.counted(1))
        self._wanted = None
        if problem.unwanted is not None:
            self._wanted = np.zeros(frame.shape, np.uint8)
            self._wanted[frame.picture] = ~problem.unwanted
        self._wraps = frame.wraps
        self.weights: Array | None = None  # of each pixel's gradient
        self._polygon = polygon(problem.directions)
        self._bands = bands(rows, columns)
        self._uptake = 1.0  # the first step has no history to relax against
        self._is_plain = problem.is_plain
        self._kernel_energy = energy(problem.kernel)

    def threshold(self, step: int) -> float:
        if self._is_plain:
            return plain_threshold(step, self._kernel_energy)
        return closing_threshold(step)

    def step(
        self, estimate: Array, source: Array, threshold: float, carry: float
    ) -> tuple[float, float]:
        steps = (F(self._uptake), F(RELAXATION), F(threshold), F(carry))
        self._uptake = RELAXATION

        def work(band: slice) -> tuple[Any, Array]:
            lines = np.zeros((3, estimate.shape[1] + 1), F)
            sums = _shrink_band(
                estimate,
                source,
                self._state,
                lines,
                band.start,
                band.stop,
                self._counted,
                self._wanted,
                self.weights,
                self._wraps,
                steps,
                *self._polygon,
            )
            return sums, lines[0, :-1]

        sums, seams = zip(*run_all(work, self._bands), strict=True)
        for band, seam in zip(self._bands, seams, strict=True):
            source[band.start - 1] += seam
        return sum(tv for tv, _ in sums), sum(change for _, change in sums)
