"""A value type for kernels that holds 16 floats, one in each lane of the processor's vectors.

Arithmetic on it reads like arithmetic on a number, and works on 16 problems at once. Loops over
lanes would do the same, but LLVM takes several times as long to vectorise them. It cuts the type to
the vectors that the machine has.

The lanes may also be read as 8 complex numbers, with real and imaginary parts side by side.
A kernel's cache does not notice an edit of this file.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_HALF = LANES // 2
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
# With "nsz" too, 0 + a * b + c * d could be fused in two ways. The run that compiles a subroutine
# calls another copy of it than later runs load, and the two must round alike.
_FLAGS = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _built_in(definition: Callable[..., Any]) -> Any:
    """A function for kernels. Its definition takes the arguments' types, after Numba's context."""
    return intrinsic(definition)


def _in_all_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Between two values, either of which may be a real number."""

    def result(*kinds: Any) -> Any:
        return _LANES if _LANES in kinds else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        left, right = (_in_all_lanes(context, builder, *pair) for pair in pairs)
        return getattr(builder, instruction)(left, right, flags=_FLAGS)

    type_callable(operation)(lambda _: lambda left, right: result(left, right))
    for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        lower_builtin(operation, *kinds)(lowered)


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), "f" + _name.removeprefix("true"))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [index]), _VECTOR.as_pointer())


@_built_in
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at a flat index of a contiguous array. Nothing checks the bounds."""

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=4)

    return _LANES(array, index), lowered


@_built_in
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature.args, values), align=4)

    return types.void(array, index, lanes), lowered


@_built_in
def in_all_lanes(_: Any, number: Any) -> Any:
    def lowered(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _in_all_lanes(context, builder, values[0], number)

    return _LANES(number), lowered


def _conjugate(builder: Any, lanes: Any) -> Any:
    return builder.fmul(lanes, _VECTOR([1.0, -1.0] * _HALF))


def _swapped(builder: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(lanes, lanes, _INDICES([lane ^ 1 for lane in range(LANES)]))


@_built_in
def conjugate(_: Any, lanes: Any) -> Any:
    return _LANES(lanes), lambda _, builder, __, values: _conjugate(builder, values[0])


@_built_in
def times_i(_: Any, lanes: Any) -> Any:
    def lowered(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _swapped(builder, _conjugate(builder, values[0]))

    return _LANES(lanes), lowered


@_built_in
def times(_: Any, lanes: Any, factor: Any) -> Any:
    """The complex product with one number."""

    def lowered(context: Any, builder: Any, _: Any, values: Any) -> Any:
        number, kind = context.make_complex(builder, factor, values[1]), factor.underlying_float
        real, imag = (_in_all_lanes(context, builder, v, kind) for v in (number.real, number.imag))
        crossed = builder.fmul(
            _swapped(builder, values[0]), _conjugate(builder, imag), flags=_FLAGS
        )
        return builder.fsub(builder.fmul(values[0], real, flags=_FLAGS), crossed, flags=_FLAGS)

    return _LANES(lanes, factor), lowered


def _shuffled(builder: Any, rows: list[Any], rounds: int, width: int) -> list[Any]:
    """Perfect shuffles of items that are `width` lanes wide. Enough of them transpose."""
    items = range(LANES // width)
    zipped = [n // 2 * width + n % 2 * LANES + part for n in items for part in range(width)]
    halves = _INDICES(zipped), _INDICES([lane + _HALF for lane in zipped])
    for _ in range(rounds):
        pairs = zip(rows[: len(rows) // 2], rows[len(rows) // 2 :], strict=True)
        rows = [builder.shuffle_vector(*pair, half) for pair in pairs for half in halves]
    return rows


def _rows(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> list[Any]:
    """Where the lanes at a flat index lie, and those in the seven rows below."""
    parts = context.make_array(kind)(context, builder, array)
    width = builder.extract_value(parts.shape, kind.ndim - 1)
    places = (builder.add(index, builder.mul(width, width.type(row))) for row in range(_HALF))
    return [builder.bitcast(builder.gep(parts.data, [at]), _VECTOR.as_pointer()) for at in places]


@_built_in
def transpose_square(_: Any, source: Any, here: Any, target: Any, there: Any) -> Any:
    """Copy 8 x 8 complex numbers between two arrays, from one flat index to another."""

    def lowered(context: Any, builder: Any, _: Any, values: Any) -> None:
        rows = [builder.load(at, align=4) for at in _rows(context, builder, source, *values[:2])]
        places = _rows(context, builder, target, *values[2:])
        for lanes, at in zip(_shuffled(builder, rows, 3, 2), places, strict=True):
            builder.store(lanes, at, align=4)

    return types.void(source, types.intp, target, types.intp), lowered


def _runs(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """From an image, its flat indices for each lane, and an offset: where 8 floats lie."""
    image, starts = (context.make_array(kinds[n])(context, builder, values[n]) for n in (0, 1))
    each = (builder.load(builder.gep(starts.data, [values[2].type(n)])) for n in range(LANES))
    places = (builder.gep(image.data, [builder.add(start, values[2])]) for start in each)
    return [builder.bitcast(at, ir.VectorType(ir.FloatType(), _HALF).as_pointer()) for at in places]


@_built_in
def gather_runs(_: Any, image: Any, starts: Any, offset: Any, target: Any, index: Any) -> Any:
    """For each lane, 8 floats of `image` from its start plus `offset`, into 8 rows of `target`."""

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> None:
        runs = [builder.load(at, align=4) for at in _runs(context, builder, signature.args, values)]
        both = _INDICES(list(range(LANES)))
        rows = [builder.shuffle_vector(*runs[n : n + 2], both) for n in range(0, LANES, 2)]
        places = _rows(context, builder, target, *values[3:])
        for lanes, at in zip(_shuffled(builder, rows, 4, 1), places, strict=True):
            builder.store(lanes, at, align=4)

    return types.void(image, starts, types.intp, target, types.intp), lowered


@_built_in
def add_runs(_: Any, image: Any, starts: Any, offset: Any, source: Any, index: Any) -> Any:
    """The way back, which adds to `image`."""

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = [builder.load(at, align=4) for at in _rows(context, builder, source, *values[3:])]
        rows, indices = _shuffled(builder, rows, 3, 1), ir.VectorType(ir.IntType(32), _HALF)
        for lane, at in enumerate(_runs(context, builder, signature.args, values)):
            half = indices([lane % 2 * _HALF + n for n in range(_HALF)])
            run = builder.shuffle_vector(rows[lane // 2], rows[lane // 2], half)
            builder.store(builder.fadd(builder.load(at, align=4), run), at, align=4)

    return types.void(image, starts, types.intp, source, types.intp), lowered


def aligned_rows(count: int) -> Any:
    """Zeros for `count` values, each in one line of the processor's cache."""
    room = np.zeros((count + 1) * LANES, np.float32)
    skipped = -room.__array_interface__["data"][0] // room.itemsize % LANES
    return room[skipped : skipped + count * LANES].reshape(count, LANES)
