"""Tables that are handed over in Python: a DataFrame, a dict of arrays, or one array."""

import functools
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.recordings.column_map import TIME_NAMES
from simbed.recordings.formats.arrays import ArraySheet, Blocks, Variable, leaves, sliced, with_fields
from simbed.recordings.headings import normal


def python_sheet(table: Any, source: str) -> ArraySheet:
    """The columns of a table."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(table, pandas.DataFrame):
        arrays = [(str(name), _of_series(column)) for name, column in table.items()]
        if not {normal(name) for name, _ in arrays} & set(TIME_NAMES):
            if table.index.name is not None:
                arrays.append((str(table.index.name), _of_series(table.index)))
            if table.index.dtype.kind in "fmM" and normal(str(table.index.name)) not in TIME_NAMES:
                arrays.append(("t", _of_series(table.index)))
    elif isinstance(table, Mapping | np.ndarray):
        arrays = list(leaves(table))
    else:
        kinds = "a path, a DataFrame, a dict of arrays, or a list of those"
        raise InputError(f"{source}: is a {type(table).__name__}. A recording is {kinds}.")
    variables: list[Variable] = []
    for name, array in arrays:
        if array.dtype.kind == "O" and array.ndim == 1 and len(array) and np.ndim(array[0]):
            array = _stacked(array)
        if array.dtype.kind in "OUSc":
            variables.append(Variable(name, array.shape, functools.partial(_converted, source, name, array)))
        else:
            variables += with_fields(Variable(name, array.shape, functools.partial(sliced, array)), array.dtype)
    return ArraySheet(source, variables)


def _of_series(column: Any) -> Array:
    if getattr(column.dtype, "tz", None) is not None:
        return column.to_numpy("datetime64[ns]")
    return (
        column.to_numpy(object, na_value=np.nan) if column.hasnans and column.dtype.kind in "Ob" else column.to_numpy()
    )


def _stacked(rows: Array) -> Array:
    try:
        return np.stack(list(rows))
    except ValueError:
        return rows


def _converted(source: str, name: str, array: Array, axis: int) -> Blocks:
    """Text and objects are refused only if they are used."""
    for columns, block in sliced(array, axis):
        try:
            if block.dtype.kind == "c":
                raise TypeError("they are complex")
            yield columns, block.astype(float)
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"{source}: column {name}: should hold numbers: {str(error)[:100]}.") from None
