"""Operations on whole rows of a matrix, which the Kalman filters and the controller's QP spend their time in.

Each is given twice: in NumPy, and as a loop over four numbers at a time. On rows of twenty or thirty, the loops that
the compiler would make spend longer on their set-up and their remainders than on the sums. The operations on rows
take matrices of one width, from `padded`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from simbed.maths.values import Array, Array2, Vec

_LANES = 4
_INT, _FOUR = ir.IntType(64), ir.VectorType(ir.DoubleType(), _LANES)


def padded(rows: int, columns: int) -> Array2:
    """Zeros, with the columns made up to a multiple of four, at an address that suits these operations."""
    columns = _LANES * math.ceil(columns / _LANES)
    memory = np.zeros(rows * columns + _LANES)
    return memory[-memory.ctypes.data // 8 % _LANES :][: rows * columns].reshape(rows, columns)


def clear(A: Array) -> None:
    """Fill with zeros."""
    A[...] = 0.0


def copy(target: Array, source: Array) -> None:
    """Between arrays of one shape."""
    target[...] = source


def set_row(A: Array2, i: int, scale: float, B: Array2, k: int) -> None:
    """Make a row a multiple of a row of B, which may be itself."""
    _row(A, i)[:] = scale * B[k]


def add_row(A: Array2, i: int, scale: float, B: Array2, k: int) -> None:
    """Add a multiple of a row of B."""
    _row(A, i)[:] += scale * B[k]


def add_rows(A: Array2, i: int, scales: Vec, B: Array2, k: int) -> None:
    """Add multiples of three rows of B."""
    _row(A, i)[:] += scales.x * B[k] + scales.y * B[k + 1] + scales.z * B[k + 2]


def dot_rows(A: Array2, i: int, B: Array2, k: int) -> float:
    """The dot product of a row of each."""
    return _row(A, i) @ B[k]


def add_transposed(A: Array2, scale: float, B: Array2) -> None:
    """A += scale · Bᵀ, for square matrices whose rows are padded too."""
    A += scale * B.T


def _row(A: Array2, i: int) -> Array:
    assert A.shape[1] % _LANES == 0, "compiled code would run past the end of a row that is not padded"
    return A[i]


def _compiled_as(function: Any, result: Any = types.none) -> Callable[[Any], None]:
    """The decorated function writes the machine code of `function`, from a builder and the arguments."""

    def register(emit: Any) -> None:
        def accept(*given: Any) -> Any:
            arrays = [each for each in given if isinstance(each, types.Array)]
            return result if all(each.layout == "C" and each.dtype == types.float64 for each in arrays) else None

        accept.__wrapped__ = function  # type: ignore[attr-defined]
        extending.type_callable(function)(lambda _: accept)

        @extending.lower_builtin(function, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            opened = [
                context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            return emit(builder, *opened) or context.get_dummy_value()

    return register


def _along(builder: Any, rows: list[tuple[Any, Any]], step: Callable[..., None]) -> None:
    """Call `step` with the addresses of each four numbers in these rows, in a loop that is not unrolled."""
    columns, before, loop = builder.extract_value(rows[0][0].shape, 1), builder.block, builder.append_basic_block()
    starts = [builder.gep(array.data, [builder.mul(row, columns)]) for array, row in rows]
    builder.branch(loop)
    builder.position_at_end(loop)
    j = builder.phi(_INT)
    step(*(builder.bitcast(builder.gep(start, [j]), _FOUR.as_pointer()) for start in starts))
    following, after = builder.add(j, _INT(_LANES)), builder.append_basic_block()
    j.add_incoming(_INT(0), before)
    j.add_incoming(following, loop)
    back = builder.cbranch(builder.icmp_signed("<", following, columns), loop, after)
    name = builder.module.add_metadata([builder.module.get_unique_name("loop")])
    name.operands = name, builder.module.add_metadata(["llvm.loop.unroll.disable"])
    back.set_metadata("llvm.loop", name)
    builder.position_at_end(after)


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_FOUR(ir.Undefined), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    fused = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_FOUR, [_FOUR] * 3), "llvm.fmuladd.v4f64")
    return builder.call(fused, [a, b, c])


def _add(builder: Any, A: Any, i: Any, scales: list[Any], B: Any, k: Any) -> None:
    def step(target: Any, *sources: Any) -> None:
        total = builder.load(target, align=8)
        for scale, source in zip(scales, sources, strict=True):
            total = _multiply_add(builder, _spread(builder, scale), builder.load(source, align=8), total)
        builder.store(total, target, align=8)

    _along(builder, [(A, i), *((B, builder.add(k, _INT(n))) for n in range(len(scales)))], step)


_compiled_as(clear)(lambda builder, A: cgutils.memset(builder, A.data, builder.mul(A.nitems, _INT(8)), 0))
_compiled_as(copy)(lambda builder, A, B: cgutils.raw_memmove(builder, A.data, B.data, A.nitems, 8))
_compiled_as(add_row)(lambda builder, A, i, scale, B, k: _add(builder, A, i, [scale], B, k))
_compiled_as(add_rows)(lambda builder, A, i, a, B, k: _add(builder, A, i, cgutils.unpack_tuple(builder, a), B, k))


@_compiled_as(set_row)
def _set(builder: Any, A: Any, i: Any, scale: Any, B: Any, k: Any) -> None:
    def step(target: Any, source: Any) -> None:
        builder.store(builder.fmul(_spread(builder, scale), builder.load(source, align=8)), target, align=8)

    _along(builder, [(A, i), (B, k)], step)


@_compiled_as(dot_rows, types.float64)
def _dot(builder: Any, A: Any, i: Any, B: Any, k: Any) -> Any:
    sums = cgutils.alloca_once_value(builder, _FOUR(None))

    def step(*at: Any) -> None:
        builder.store(_multiply_add(builder, *(builder.load(each, align=8) for each in (*at, sums))), sums)

    _along(builder, [(A, i), (B, k)], step)
    a, b, c, d = (builder.extract_element(builder.load(sums), _INT(n)) for n in range(_LANES))
    return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))


@_compiled_as(add_transposed)
def _add_transposed(builder: Any, A: Any, scale: Any, B: Any) -> None:
    size, lanes = builder.extract_value(A.shape, 1), ir.VectorType(ir.IntType(32), _LANES)

    def at(array: Any, row: Any, below: int, column: Any) -> Any:
        index = builder.add(builder.mul(builder.add(row, _INT(below)), size), column)
        return builder.bitcast(builder.gep(array.data, [index]), _FOUR.as_pointer())

    def mixed(a: Any, b: Any, *orders: list[int]) -> list[Any]:
        return [builder.shuffle_vector(a, b, lanes(order)) for order in orders]

    with (
        cgutils.for_range_slice(builder, _INT(0), size, _INT(_LANES)) as (i, _),
        cgutils.for_range_slice(builder, _INT(0), size, _INT(_LANES)) as (j, _),
    ):
        tile = [builder.load(at(B, j, n, i), align=8) for n in range(_LANES)]
        top, bottom = (mixed(*pair, [0, 4, 2, 6], [1, 5, 3, 7]) for pair in (tile[:2], tile[2:]))
        (first, third), (second, fourth) = (
            mixed(a, b, [0, 1, 4, 5], [2, 3, 6, 7]) for a, b in zip(top, bottom, strict=True)
        )
        for n, row in enumerate((first, second, third, fourth)):
            target = at(A, i, n, j)
            builder.store(
                _multiply_add(builder, _spread(builder, scale), row, builder.load(target, align=8)), target, align=8
            )
