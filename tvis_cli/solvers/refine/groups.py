"""For each reference patch, the patches nearby that look most like it."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import PATCH
from tvis_cli.runtime.compiling import kernel
from tvis_cli.runtime.threads import run_all

F = np.float32
STRIDE = 4
# A candidate's number rides in the low bits of its distance, so that sorting needs no branches.
_NUMBER = 2**11 - 1
_WORST = 2**31 - 1
_ROWS_A_TASK = 8


@dataclass(frozen=True, kw_only=True)
class Groups:
    first: int  # the row and column of the first reference patch; the others follow by STRIDE
    radius: int
    shifts: Array  # of each candidate from its reference, down and right
    members: Array  # for each reference's row and column, the numbers of its candidates


@cache
def _shifts_within(radius: int) -> Array:
    """Nearest first, so that a tie goes to the nearer patch."""
    shifts = np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius
    squares = np.sum(shifts**2, axis=1)
    order = np.argsort(squares, kind="stable")
    return np.ascontiguousarray(shifts[order[squares[order] <= radius * (radius + 1)]])


@kernel
def _match_row(flat: Array, columns: int, top: int, first: int, shifts: Array, room: Any) -> None:
    """The references of one row, side by side. Candidates that would leave the guide are skipped.

    `room` is scratch, and ends with the sorted keys of the best candidates, by rank and reference.
    """
    sums, distances, keys, best = room
    rows, width, (size, count) = len(flat) // columns, np.uint64(columns), best.shape
    if top < 0 or top + PATCH > rows or first < 0 or first + (count - 1) * STRIDE + PATCH > columns:
        return
    for number in range(len(shifts)):
        down, right = shifts[number, 0], shifts[number, 1]
        start = max(-((first + right) // STRIDE), 0)
        stop = min((columns - PATCH - first - right) // STRIDE + 1, count)
        if top + down < 0 or top + down + PATCH > rows or stop <= start:
            continue
        corner = top * columns + first + start * STRIDE
        here, there = flat[corner:], flat[corner + down * columns + right :]
        for j in range(np.uint64((stop - start - 1) * STRIDE + PATCH)):
            total = F(0)
            for i in range(PATCH):
                at = np.uint64(i) * width + np.uint64(j)
                total += (here[at] - there[at]) ** 2
            sums[j] = total
        found = distances[start:stop]
        for reference in range(stop - start):
            total = F(0)
            for j in range(PATCH):
                total += sums[np.uint64(reference * STRIDE + j)]
            found[reference] = total
        for reference in range(count):
            key = np.int32(keys[reference] & ~_NUMBER | number)
            keys[reference] = key if start <= reference < stop else np.int32(_WORST)
        for rank in range(0, size - 3, 4):  # each key sinks through the sorted list
            a, b, c, d = best[rank], best[rank + 1], best[rank + 2], best[rank + 3]
            for reference in range(count):
                key = keys[reference]
                a[reference], key = min(a[reference], key), max(a[reference], key)
                b[reference], key = min(b[reference], key), max(b[reference], key)
                c[reference], key = min(c[reference], key), max(c[reference], key)
                d[reference], key = min(d[reference], key), max(d[reference], key)
                keys[reference] = key


def find_groups(guide: Array, size: int, radius: int, first: int) -> Groups:
    """`size` is a multiple of 4, and `radius` 24 at most."""
    rows, columns = ((length - first - PATCH) // STRIDE + 1 for length in guide.shape)
    members, shifts = np.zeros((rows, columns, size), np.int16), _shifts_within(radius)
    flat, width = guide.ravel(), guide.shape[1]

    def work(start: int) -> None:
        own, sums, distances = (
            members[start:][:_ROWS_A_TASK],
            np.empty(width, F),
            np.empty(columns, F),
        )
        keys = np.full((len(own), size, columns), _WORST, np.int32)
        for row, best in enumerate(keys, start):
            room = sums, distances, distances.view(np.int32), best
            _match_row(flat, width, first + row * STRIDE, first, shifts, room)
        own[...] = np.where(keys == _WORST, 0, keys & _NUMBER).swapaxes(1, 2)

    run_all(work, range(0, rows, _ROWS_A_TASK))
    return Groups(first=first, radius=radius, shifts=shifts, members=members)
