"""How the annotated fields of a class lie in memory. Python and compiled code both go by this.

Memory is a row of eight-byte slots. A *value* is a float, an int, a bool or a named tuple of values, and takes a slot
for each number. Anything else takes four slots: its address, and up to three extents.
"""

import functools
import itertools
import typing
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

REFERENCE = 4  # slots


class ArrayKind(NamedTuple):
    """What an annotation says of a C-contiguous array."""

    ndim: int
    dtype: type = np.float64

    def checked(self, array: Any) -> Any:
        """The array, if it is of this kind."""
        if not (array.ndim == self.ndim and array.dtype == self.dtype and array.flags.c_contiguous):
            raise TypeError(
                f"expected a contiguous {self}, not {array.dtype} {array.shape} with strides {array.strides}"
            )
        return array


class Field(NamedTuple):
    """`inline` says that the numbers are in the slots themselves."""

    kind: Any
    slot: int
    inline: bool


def kind_of(annotation: Any) -> Any:
    """What compiled code sees: `Annotated[python, compiled]` may say so."""
    return annotation.__metadata__[0] if typing.get_origin(annotation) is typing.Annotated else annotation


def item_of(kind: Any) -> Any:
    """The T of `list[T]`; None for any other kind."""
    return typing.get_args(kind)[0] if typing.get_origin(kind) is list else None


def is_value(kind: Any) -> bool:
    """Whether this is a number or a named tuple."""
    return isinstance(kind, type) and issubclass(kind, float | int | tuple)


@functools.cache
def parts_of(kind: type) -> tuple[type, ...]:
    """The kinds of a named tuple's fields; none for a number."""
    return tuple(typing.get_type_hints(kind).values()) if issubclass(kind, tuple) else ()


@functools.cache
def width(kind: type) -> int:
    """How many numbers a value has."""
    return sum(map(width, parts_of(kind))) or 1


@functools.cache
def shape(kind: type) -> tuple[int, ...]:
    """Of the array that holds a value: (3, 3) for three parts of (3,), and flat if its parts differ."""
    parts = parts_of(kind)
    return (len(parts), *shape(parts[0])) if len(set(parts)) == 1 else (width(kind),) if parts else ()


def _fields_of(cls: Any) -> dict[str, Field]:
    """The fields of a struct or a record, or the numbers of a table of settings. A base class's come first."""
    if hasattr(cls, "model_fields"):
        kinds = {name: field.annotation for name, field in cls.model_fields.items() if is_value(field.annotation)}
    else:
        kinds = {name: kind_of(hint) for name, hint in typing.get_type_hints(cls, include_extras=True).items()}
    fields, slot = {}, 0
    for name, kind in kinds.items():
        inline = is_value(kind) and not is_record(cls)
        fields[name] = Field(kind, slot, inline)
        slot += width(kind) if inline else REFERENCE
    return fields


fields_of: Callable[[type], dict[str, Field]] = functools.cache(_fields_of)


def is_record(cls: type) -> bool:
    """A record's values are not inline: they are in its `data`, which is its first field."""
    return hasattr(cls, "over")


def address_key(cls: type) -> str:
    """The attribute that holds the address of an instance's slots. Only that class and its subclasses have it."""
    return f"_at_{cls.__module__.rpartition('.')[2]}_{cls.__name__}"


def reference(array: Any) -> list[int]:
    """The slots that lead to an array."""
    return [array.ctypes.data, *array.shape, 0, 0, 0][:REFERENCE]


def pack(value: Any) -> list[float]:
    """A value's numbers, in order."""
    if not isinstance(value, tuple | list):
        return value.ravel().tolist() if isinstance(value, np.ndarray) else [value]
    return [n for part in value for n in ([part] if isinstance(part, float) else pack(part))]


@functools.cache
def unpacker(kind: Any) -> Callable[[list[float]], Any]:
    """What makes a value of this kind from its numbers."""
    parts = parts_of(kind)
    if set(parts) <= {float}:
        return functools.partial(tuple.__new__, kind) if parts else lambda numbers: kind(numbers[0])
    stops = list(itertools.accumulate(map(width, parts)))
    pieces = [(unpacker(part), slice(stop - width(part), stop)) for part, stop in zip(parts, stops, strict=True)]
    return lambda numbers: tuple.__new__(kind, [unpack(numbers[piece]) for unpack, piece in pieces])
