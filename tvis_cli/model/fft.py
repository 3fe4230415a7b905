"""Cooley and Tukey's FFT in single precision, on eight lines at once.

NumPy's is built for the narrowest vectors of its platform. This one is compiled for the machine,
and takes lengths whose only factors are 2, 3 and 5. It decimates in frequency, in place, and the
digit-reversed order is undone while the lines are copied out.
"""

from functools import lru_cache
from threading import get_ident
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.runtime.compiling import kernel, subroutine
from tvis_cli.runtime.lanes import (
    LANES,
    aligned_rows,
    conjugate,
    load,
    store,
    times,
    times_i,
    transpose_square,
)

U: Any = np.uint64
_LINES = LANES // 2
_KEPT_PLANS = 32


@subroutine
def _butterflies(lines: Array, roots: Array, radices: Array) -> None:
    """`lines` has a row for each sample, and a column for each line."""
    length = span = len(roots)
    for stage in range(len(radices)):
        radix = radices[stage]
        step, span = length // span, span // radix
        gap, w, ww = span * _LINES, roots[length // radix], roots[2 * length // radix % length]
        at, turn = 0, U(0)
        for _ in range(length // radix):
            a, b = load(lines, at), load(lines, at + gap)
            if radix == 4:
                c, d = load(lines, at + 2 * gap), load(lines, at + 3 * gap)
                a, b, c, d = a + c, b + d, a - c, times_i(b - d) * w.imag
                store(lines, at, a + b)
                store(lines, at + gap, times(c + d, roots[turn]))
                store(lines, at + 2 * gap, times(a - b, roots[U(2) * turn]))
                store(lines, at + 3 * gap, times(c - d, roots[U(3) * turn]))
            elif radix == 2:
                store(lines, at, a + b)
                store(lines, at + gap, times(a - b, roots[turn]))
            elif radix == 3:
                c = load(lines, at + 2 * gap)
                even, odd = a + (b + c) * w.real, times_i(b - c) * w.imag
                store(lines, at, a + (b + c))
                store(lines, at + gap, times(even + odd, roots[turn]))
                store(lines, at + 2 * gap, times(even - odd, roots[U(2) * turn]))
            else:
                c, d = load(lines, at + 2 * gap), load(lines, at + 3 * gap)
                e = load(lines, at + 4 * gap)
                b, c, d, e = b + e, c + d, times_i(c - d), times_i(b - e)
                store(lines, at, a + b + c)
                even, odd = a + b * w.real + c * ww.real, e * w.imag + d * ww.imag
                store(lines, at + gap, times(even + odd, roots[turn]))
                store(lines, at + 4 * gap, times(even - odd, roots[U(4) * turn]))
                even, odd = a + b * ww.real + c * w.real, e * ww.imag - d * w.imag
                store(lines, at + 2 * gap, times(even + odd, roots[U(2) * turn]))
                store(lines, at + 3 * gap, times(even - odd, roots[U(3) * turn]))
            at, turn = at + _LINES, turn + U(step)
            if turn == U(span * step):  # on to the next block
                at, turn = at + (radix - 1) * gap, U(0)


@kernel
def _columns(values: Array, start: int, stop: int, lines: Array, scale: Any, tables: Any) -> None:
    roots, radices, places = tables
    length, width = values.shape
    for left in range(start, stop, _LINES):
        count = min(stop - left, _LINES)
        for i in range(length):
            if count == _LINES:
                store(lines, i * _LINES, load(values, i * width + left) * scale)
            else:
                for lane in range(count):
                    lines[i, lane] = values[i, left + lane] * scale
        _butterflies(lines, roots, radices)
        for i in range(length):
            if count == _LINES:
                store(values, i * width + left, load(lines, places[i] * U(_LINES)))
            else:
                for lane in range(count):
                    values[i, left + lane] = lines[places[i], lane]


@subroutine
def _transpose(source: Array, top: int, left: int, target: Array, size: tuple[int, int]) -> None:
    """A part of that size. Its corner in `source` is (top, 0), and in `target` (left, 0)."""
    rows, columns = size
    for i in range(0, rows, _LINES):
        for j in range(0, columns, _LINES):
            if i + _LINES <= rows and j + _LINES <= columns:
                here, there = (top + i) * source.shape[1] + j, (left + j) * target.shape[1] + i
                transpose_square(source, here, target, there)
                continue
            for row in range(i, min(i + _LINES, rows)):
                for column in range(j, min(j + _LINES, columns)):
                    target[left + column, row] = source[top + row, column]


@kernel
def _rows(source: Array, target: Array, scratch: Any, factors: Any, tables: Any) -> None:
    """A real row is taken as a complex one of half the length, and its halves are then parted."""
    (roots, radices, places), (first, second), (scale, turns) = tables, scratch, factors
    half, zero = len(roots), np.int64(0)
    is_forward = source.shape[1] == half
    for top in range(0, len(source), _LINES):
        count = min(len(source) - top, _LINES)
        _transpose(source, top, zero, first if is_forward else second, (count, source.shape[1]))
        if not is_forward:
            for k in range(half):
                a, b = load(second, k * _LINES), conjugate(load(second, (half - k) * _LINES))
                store(first, k * _LINES, (a + b) * scale + times(a - b, turns[U(k)]))
        _butterflies(first, roots, radices)
        for k in range(target.shape[1]):
            a = load(first, places[U(k if k < half else 0)] * U(_LINES))
            if is_forward:
                b = conjugate(load(first, places[U(half - k if k else 0)] * U(_LINES)))
                a = (a + b) * scale + times(a - b, turns[U(k)])
            store(second, k * _LINES, a)
        _transpose(second, zero, top, target, (target.shape[1], count))


def _tables(length: int, is_inverse: bool) -> tuple[Array, Array, Array]:
    """The roots of unity, the radix of each stage, and where each frequency ends up."""
    radices, rest = [], length
    for radix in (5, 3, 4, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    assert rest == 1
    roots = np.exp((2j if is_inverse else -2j) * np.pi * np.arange(length) / length)
    places = np.arange(length, dtype=U).reshape(radices).T.ravel()
    return roots.astype(np.complex64), np.array(radices, int), places


def _scratch(length: int) -> Array:
    return aligned_rows(length).view(np.complex64)


# Both are kept for each thread, since their scratch cannot be shared.
@lru_cache(maxsize=_KEPT_PLANS)
def _for_rows(length: int, is_inverse: bool, thread: int) -> tuple[Any, ...]:
    half = length // 2
    sign, scale = (1j, length**-0.5) if is_inverse else (-1j, length**-0.5 / 2)
    turns = sign * scale * np.exp(2 * np.pi * sign * np.arange(half + 1) / length)
    factors = np.float32(scale), turns.astype(np.complex64)
    return (_scratch(half + 1), _scratch(half + 1)), factors, _tables(half, is_inverse)


@lru_cache(maxsize=_KEPT_PLANS)
def _for_columns(length: int, is_inverse: bool, thread: int) -> tuple[Any, ...]:
    return _scratch(length), np.float32(length**-0.5), _tables(length, is_inverse)


def along_rows(image: Array, spectrum: Array, is_inverse: bool) -> None:
    """The orthonormal real FFT of each row, from one array to the other. Their length is even."""
    (count, length), pairs = image.shape, image.view(np.complex64)
    assert spectrum.shape == (count, length // 2 + 1)
    assert image.flags.c_contiguous
    assert spectrum.flags.c_contiguous
    ends = (spectrum, pairs) if is_inverse else (pairs, spectrum)
    _rows(*ends, *_for_rows(length, is_inverse, get_ident()))


def down_columns(values: Array, columns: slice, is_inverse: bool) -> None:
    """The orthonormal complex FFT of those columns, in place."""
    assert values.flags.c_contiguous
    start, stop, _ = columns.indices(values.shape[1])
    _columns(values, start, stop, *_for_columns(len(values), is_inverse, get_ident()))
