"""Named arrays that live in one flat buffer, so that copying or logging all of them is one memory copy."""

import math
from typing import Any, Self

import numpy as np

from simbed.kernels import Array


class Record:
    """Named views into `data`. Assigning to a field copies the values in; the view stays the same.

    `over` lays the same fields over a block of many rows, which gives each a leading time axis.
    """

    data: Array
    _shapes: dict[str, tuple[int, ...]]

    def __init__(self, **shapes: tuple[int, ...]) -> None:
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
        if name not in self._shapes and name != "data":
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


def _rebuild(kind: type[Any], shapes: dict[str, tuple[int, ...]], data: Array) -> Any:
    record = object.__new__(kind)
    record.__dict__["_shapes"] = shapes
    record._bind(data)
    return record
