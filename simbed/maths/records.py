"""Named arrays that live in one flat buffer, so that copying or logging all of them is one memory copy."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np

from simbed.maths import layout
from simbed.maths.structs import Shared, Values
from simbed.maths.values import Array, Array1, Mat, Vec

# A record's field is a NumPy array in Python. These say what it is in compiled code.
AsFloat = Annotated[Any, float]
AsVec = Annotated[Any, Vec]
AsMat = Annotated[Any, Mat]
AsVecs = Annotated[Any, list[Vec]]
AsMats = Annotated[Any, list[Mat]]

Shapes = dict[str, tuple[int, ...]]


class Record(Shared):
    """Named views into `data`. Assigning to a field copies the values in; the view stays the same.

    `over` lays the same fields over a block of many rows, which gives each a leading time axis. In compiled code a
    block has a length, and `block[k]` is the record of one row.
    """

    data: Array1
    if TYPE_CHECKING:
        _shapes: Shapes

        def __len__(self) -> int: ...
        def __getitem__(self, row: int) -> Self: ...

    def __init__(self, **shapes: tuple[int, ...]) -> None:
        """`shapes` need not have the fields that are values of a fixed size."""
        declared = next(cls for cls in type(self).__mro__ if Record in cls.__bases__)  # a user's subclass adds none
        fields = list(layout.fields_of(declared).items())[1:]
        shapes = {name: shapes[name] if name in shapes else layout.shape(field.kind) for name, field in fields} | shapes
        self.__dict__["_shapes"] = shapes
        self._bind(np.zeros(sum(math.prod(shape) for shape in shapes.values())))

    def _bind(self, data: Array) -> None:
        self.__dict__["data"] = data
        start = 0
        for name, shape in self._shapes.items():
            stop = start + math.prod(shape)
            self.__dict__[name] = data[..., start:stop].reshape(data.shape[:-1] + shape)
            start = stop

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self.__dict__:
            raise AttributeError(f"{type(self).__name__} has no '{name}', only {', '.join(self._shapes)}")
        try:
            self.__dict__[name][...] = value
        except ValueError as error:
            raise ValueError(f"{type(self).__name__}.{name}: {error}") from None

    def over(self, data: Array) -> Self:
        """A record of this layout whose fields are views into `data`: one row, or a block of rows."""
        return _rebuild(type(self), self._shapes, data)

    def __reduce__(self) -> tuple[Any, ...]:
        """Makes `copy.deepcopy` give fields that are views into the copy's data."""
        return _rebuild, (type(self), self._shapes, self.data)

    def copy(self) -> Self:
        """An independent record with the same values."""
        return self.over(self.data.copy())

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={self.__dict__[name].round(4).tolist()}" for name in self._shapes)
        return f"{type(self).__name__}({fields})"

    def _address_as(self, cls: type) -> int:
        block = np.atleast_2d(self.data)
        if block.dtype != np.float64 or (block.size and block.strides[1] != 8):
            raise TypeError(f"a {cls.__name__} must lie over contiguous rows of float64")
        slots = [[block.ctypes.data, block.shape[1], len(block), block.strides[0] // 8]]
        for name in list(layout.fields_of(cls))[1:]:
            field = self.__dict__[name]
            slots.append([field.ctypes.data, *field.shape[self.data.ndim - 1 :], 0, 0, 0][: layout.REFERENCE])
        table = self.__dict__[f"_slots_as_{cls.__name__}"] = np.array(slots, np.int64)
        return table.ctypes.data

    def _as_values(self) -> Any:
        return _View(self)


class _View:
    """A record as compiled code sees it, for running that code in plain Python."""

    def __init__(self, record: Record) -> None:
        self.__dict__["_record"] = record

    def _as_values(self) -> "_View":
        return self

    def __len__(self) -> int:
        return len(self._record.data)

    def __getitem__(self, row: int) -> "_View":
        return _View(self._record.over(self._record.data[row]))

    def __getattr__(self, name: str) -> Any:
        kind, array = layout.fields_of(type(self._record))[name].kind, getattr(self._record, name)
        if layout.is_value(kind):
            return layout.unpacker(kind)(layout.pack(array))
        return Values(layout.item_of(kind), array) if layout.item_of(kind) else array

    def __setattr__(self, name: str, value: Any) -> None:
        getattr(self._record, name).flat = layout.pack(value)


def _rebuild(kind: type[Any], shapes: Shapes, data: Array) -> Any:
    record = object.__new__(kind)
    record.__dict__["_shapes"] = shapes
    record._bind(data)
    return record
