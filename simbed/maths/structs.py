"""Named, mutable state that Python and compiled code share."""

import functools
from typing import Any, NoReturn

import numpy as np

from simbed.maths import layout
from simbed.maths.layout import REFERENCE, ArrayKind, Field, pack, unpacker


class Shared:
    """What a kernel can be handed by address."""

    def __init_subclass__(cls) -> None:
        address = functools.cached_property(lambda self: self._address_as(cls))
        address.__set_name__(cls, layout.address_key(cls))
        setattr(cls, layout.address_key(cls), address)

    def _address_as(self, cls: type) -> int:
        raise NotImplementedError


class Struct(Shared):
    """Compiled code can read and write the fields that the class annotates, and call its `jitable` methods.

    A field is a value (a number, or a named tuple such as `Vec`), which starts at zero; an `Array1`, `Array2` or
    `Array3`; another struct; a table of settings; or a `list` of values or of structs, whose length is fixed. Arrays
    and structs are shared, not copied, and so is an array that `as_list` gives for a list of values.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, field in layout.fields_of(cls).items():
            setattr(cls, name, _value_property(field) if field.inline else _reference_property(name, field))

    def __new__(cls, *arguments: Any, **fields: Any) -> Any:
        struct = super().__new__(cls)
        size = sum(layout.width(f.kind) if f.inline else REFERENCE for f in layout.fields_of(cls).values())
        struct.__dict__.update(_struct_slots=(slots := np.zeros(size)), _struct_numbers=slots.data, _struct_held={})
        return struct

    def __init__(self, **fields: Any) -> None:
        for name, value in fields.items():
            getattr(type(self), name).fset(self, value)

    def _address_as(self, cls: type) -> int:
        for name in layout.fields_of(cls):
            getattr(self, name)  # compiled code would follow an address that was never set
        return self.__dict__["_struct_slots"].ctypes.data

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"A {type(self).__name__} holds addresses, so it cannot be copied. Make another.")


class Values:
    """Python's side of a list of values, which are the rows of `array`."""

    def __init__(self, kind: type, array: Any) -> None:
        self._unpack, self.array = unpacker(kind), array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: int) -> Any:
        return self._unpack(self.array[index].ravel().tolist())

    def __setitem__(self, index: int, value: Any) -> None:
        self.array[index].flat = pack(value)


def as_list(array: Any, width: int = 3) -> Any:
    """A view of a contiguous array, for a list of values that have `width` numbers each."""
    return array.reshape(-1, width, copy=False)


def _value_property(field: Field) -> property:
    kind, slot, slots = field.kind, field.slot, slice(field.slot, field.slot + layout.width(field.kind))
    unpack = unpacker(kind)

    def write(self: Any, value: Any) -> None:
        for at, number in zip(range(slot, slots.stop), pack(value), strict=True):
            self._struct_numbers[at] = number

    if layout.parts_of(kind):
        return property(lambda self: unpack(self._struct_numbers[slots].tolist()), write)
    return property(
        lambda self: kind(self._struct_numbers[slot]), lambda self, value: self._struct_numbers.__setitem__(slot, value)
    )


def _reference_property(name: str, field: Field) -> property:
    def read(self: Any) -> Any:
        try:
            return self._struct_held[name][0]
        except KeyError:
            raise AttributeError(f"{type(self).__name__}.{name} has not been set") from None

    def write(self: Any, given: Any) -> None:
        _, memory = self._struct_held[name] = _held(field.kind, given)
        self._struct_slots.view(np.int64)[field.slot : field.slot + REFERENCE] = layout.reference(memory)

    return property(read, write)


def _held(kind: Any, given: Any) -> tuple[Any, Any]:
    """What Python sees of a field that is not a value, and the array that compiled code is led to."""
    item = layout.item_of(kind)
    if isinstance(kind, ArrayKind):
        return given, kind.checked(given)
    if item is not None and layout.is_value(item):
        given = given.array if isinstance(given, Values) else given
        array = given if isinstance(given, np.ndarray) else np.reshape(pack(given), (-1, layout.width(item))) + 0.0
        return Values(item, array), ArrayKind(2).checked(array.reshape(len(array), layout.width(item), copy=False))
    if item is not None:
        return tuple(given), np.array([getattr(struct, layout.address_key(item)) for struct in given], np.int64)
    if not isinstance(given, kind):
        raise TypeError(f"expected a {kind.__name__}, not a {type(given).__name__}")
    if isinstance(given, Struct):
        given._address_as(kind)
        return given, given.__dict__["_struct_slots"]
    return given, np.array([getattr(given, name) for name in layout.fields_of(kind)], float)
