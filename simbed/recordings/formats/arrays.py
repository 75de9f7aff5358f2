"""Named arrays as columns, whichever way round they are stored: the common part of MATLAB, HDF5, NumPy and Python."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.recordings.formats.sheet import Batch, Sheet
from simbed.recordings.table import check_size, check_width

VALUES = 4_000_000  # read at a time
ROWS = 65_536
WIDEST = 2000  # numbers in a row: a wider array is an image or a scan
_DEEPEST = 8  # structs within structs

Blocks = Iterator[tuple[Array, Array]]  # which of an array's columns, and their next rows as (rows, columns)


class Variable(NamedTuple):
    """An array that has not been read yet."""

    name: str
    shape: tuple[int, ...]
    blocks: Callable[[int], Blocks]  # given the axis of time


class ArraySheet(Sheet):
    """The columns of each array are `name[0]`, `name[1]` and so on."""

    def __init__(self, source: object, variables: list[Variable]) -> None:
        super().__init__([])
        self._source, self._variables, self._columns = source, variables, list[tuple[int, int]]()
        lengths = {max(each.shape) for each in variables if each.shape and math.prod(each.shape) == max(each.shape)}
        self._axes = [_time_axis(each.shape, lengths) for each in variables]
        for index, (variable, axis) in enumerate(zip(variables, self._axes, strict=True)):
            others = [size for at, size in enumerate(variable.shape) if at != axis and size != 1]
            if variable.shape and math.prod(others) <= WIDEST:
                names = [variable.name + "".join(f"[{i}]" for i in at) for at in np.ndindex(*others)]
                self._columns += [(index, column) for column in range(len(names))]
                self.headings += [name or "[0]" for name in names]
                check_width(source, len(self.headings))
        if not self.headings:
            raise InputError(f"{source}: has no array of numbers with at most {WIDEST:,} columns. Save the signals so.")

    def rows(self, position: int) -> int:
        index = self._columns[position][0]
        return self._variables[index].shape[self._axes[index]]

    def batches(self, positions: Collection[int], times: Collection[int]) -> Iterator[Batch]:
        wanted: dict[int, dict[int, int]] = defaultdict(dict)
        for position in sorted(positions, key=lambda position: (position not in times, position)):
            index, column = self._columns[position]
            wanted[index][column] = position
        for index in wanted:  # all of an array is unpacked, however little of it is used
            check_size(f"{self._source}: {self._variables[index].name}", 1, math.prod(self._variables[index].shape))
        for index, places in wanted.items():
            for columns, block in self._variables[index].blocks(self._axes[index]):
                yield {places[column]: block[:, at] for at, column in enumerate(columns) if column in places}


def _time_axis(shape: tuple[int, ...], lengths: Collection[int]) -> int:
    """The axis that is as long as one of the file's vectors, or else the longest; the first of equals."""
    longest = max(lengths, default=0)
    return max(range(len(shape)), key=lambda at: (shape[at] == longest > 1, shape[at], -at), default=0)


def sliced(array: Any, axis: int, tall: int = 1) -> Blocks:
    """The blocks of anything that slices as NumPy does. It is best read `tall` rows at a time."""
    shape, rows = array.shape, tall * max(1, ROWS // tall)
    numbers = np.arange(math.prod(shape) // max(shape[axis], 1) if shape[axis] else 0)
    side = next((at for at, size in enumerate(shape) if at != axis and size > 1), None)
    inner = len(numbers) // shape[side] if side is not None else 1
    step = max(1, VALUES // (rows * max(inner, 1)))
    rows = rows if tall > 1 else min(rows, VALUES // max(inner, 1))
    for start in range(0, shape[axis], rows):
        for first in range(0, 1 if side is None else shape[side], step):
            index = [slice(None)] * len(shape)
            index[axis] = slice(start, start + rows)
            if side is not None:
                index[side] = slice(first, first + step)
            block = np.moveaxis(array[tuple(index)], axis, 0)
            yield numbers[first * inner : (first + step) * inner], block.reshape(len(block), -1)


def streamed(read: Callable[[int], bytes], shape: tuple[int, ...], dtype: np.dtype, fortran: bool, axis: int) -> Blocks:
    """The blocks of an array whose bytes can only be read in order."""
    numbers = np.arange(math.prod(size for at, size in enumerate(shape) if at != axis))
    numbers = numbers.reshape([1 if at == axis else size for at, size in enumerate(shape)])
    if fortran:
        shape, numbers, axis = shape[::-1], numbers.T, len(shape) - 1 - axis
    for columns in numbers.reshape(math.prod(shape[:axis]), -1):
        step = max(1, min(4 * ROWS, 8 * VALUES // (len(columns) * dtype.itemsize)))
        for start in range(0, shape[axis], step):
            rows = min(step, shape[axis] - start)
            if len(raw := read(size := rows * len(columns) * dtype.itemsize)) < size:
                raise EOFError("it ends before its data do")
            yield columns, np.frombuffer(raw, dtype).reshape(rows, -1)


def with_fields(variable: Variable, dtype: np.dtype) -> Iterator[Variable]:
    """An array of numbers; or, of an array of records, each field that holds numbers."""
    if dtype.kind in "biufmM":
        yield variable
    for field in dtype.names or () if len(variable.shape) == 1 else ():

        def blocks(axis: int, field: str = field) -> Blocks:
            for _, block in variable.blocks(0):
                values = block[:, 0][field].reshape(len(block), -1)
                yield np.arange(values.shape[1]), values

        if dtype[field].base.kind in "biufmM" and math.prod(dtype[field].shape) <= variable.shape[0]:
            yield Variable(f"{variable.name}.{field}".lstrip("."), (*variable.shape, *dtype[field].shape), blocks)


def leaves(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, Array]]:
    """The arrays in nested dicts, or in a list of dicts with one for each row."""
    if depth > _DEEPEST:
        return
    if isinstance(value, list | tuple) and value and all(isinstance(row, Mapping) for row in value):
        value = {key: [row.get(key, np.nan) for row in value] for key in value[0]}
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from leaves(inner, f"{name}.{key}" if name else str(key), depth + 1)
    else:
        try:
            yield name, np.asarray(value)
        except (ValueError, TypeError):
            yield name, np.fromiter(value, object)  # rows of different lengths
