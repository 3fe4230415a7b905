"""Differences as tables, so that one kernel serves any of them on any number of axes."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame

TAPS = 4
# Each tap's offset along every axis, and its coefficient.
Stencil = list[tuple[Array, float]]


def first_differences(scales: Sequence[float]) -> list[Stencil]:
    steps = np.eye(len(scales), dtype=int)
    return [[(0 * step, scale), (-step, -scale)] for step, scale in zip(steps, scales, strict=True)]


def second_differences(scales: Sequence[float]) -> list[Stencil]:
    """Pure ones are centred and mixed ones forward, which makes D* D the squared Laplacian."""
    axes = list(zip(np.eye(len(scales), dtype=int), scales, strict=True))
    stencils = [[(-a, s * s), (0 * a, -2 * s * s), (a, s * s)] for a, s in axes]
    for (a, s), (b, t) in combinations(axes, 2):
        both = math.sqrt(2) * s * t  # it stands in the Hessian twice
        stencils.append([(0 * a, both), (a, -both), (b, -both), (a + b, both)])
    return stencils


class Tables(NamedTuple):
    """For a frame seen as lines along its last axis. The first axis of each is the difference's."""

    coefficients: Array  # of each tap; unused ones are 0
    lines: Array  # that each tap reads, for each line
    shifts: Array  # of each tap along its line
    ends: Array  # the columns that each tap reads for a line's first and last pixel
    counted_lines: Array  # 1 where the difference lies within the support, else 0
    counted_columns: Array


def tables_for(frame: Frame, stencils: list[Stencil]) -> Tables:
    *leading, width = frame.shape
    shape, mode = (len(stencils), TAPS), "wrap" if frame.wraps else "clip"
    tables = Tables(
        coefficients=np.zeros(shape, np.float32),
        lines=np.zeros((*shape, math.prod(leading)), np.int32),
        shifts=np.zeros(shape, np.int32),
        ends=np.zeros((*shape, 2), np.int32),
        counted_lines=np.ones((len(stencils), math.prod(leading)), np.float32),
        counted_columns=np.ones((len(stencils), width), np.float32),
    )
    places, columns = np.indices(leading).reshape(len(leading), -1), np.arange(width)
    support = np.array(frame.support)[:, None]
    for number, stencil in enumerate(stencils):
        for tap, (offset, coefficient) in enumerate(stencil):
            at, lines, along = (number, tap), places + offset[:-1, None], columns + offset[-1]
            tables.coefficients[at], tables.shifts[at] = coefficient, offset[-1]
            tables.lines[at] = np.ravel_multi_index(tuple(lines), leading, mode=mode)  # type: ignore[call-overload]
            tables.ends[at] = columns.take(along[[0, -1]], mode=mode)  # type: ignore[call-overload]
            if frame.has_edges:
                tables.counted_lines[number] *= ((lines >= 0) & (lines < support[:-1])).all(axis=0)
                tables.counted_columns[number] *= (along >= 0) & (along < support[-1])
    return tables
