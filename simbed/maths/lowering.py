"""Teaches Numba the structs, records and lists of `layout`, through its low-level extension interface.

Each is an address in compiled code, so passing one costs the same however many fields it has, and nothing is
allocated or reference-counted. The Python object that owns the memory outlives the call.
"""

import functools
import inspect
import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate

from simbed.maths.layout import ArrayKind, fields_of, is_record, is_value, item_of, parts_of, width

# Dividing by zero gives infinity or NaN and no exception, and a * b + c may be one instruction.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INT, _FLOAT = ir.IntType(64), ir.DoubleType()
_ROWS, _STRIDE = 2, 3  # the slots of a record's `data` that say how many rows a block has, and how many slots apart


class _Handle(types.Type):
    """An address and a count: a list's length, or for a row of a block, its distance from the first row."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"{type(self).__name__}({kind.__module__}.{kind.__qualname__})")


class _Struct(_Handle):
    """Each Python class has a subclass of this, which `_declare` makes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type_of, (self.kind,)


class _List(_Handle):
    pass


@extending.register_model(_List)
class _HandleModel(extending.models.StructModel):
    def __init__(self, manager: Any, handle: _Handle) -> None:
        super().__init__(manager, handle, [("slots", types.CPointer(types.float64)), ("count", types.int64)])


@functools.cache
def type_of(kind: Any) -> Any:
    """Numba's type for what `layout.kind_of` gives."""
    if isinstance(kind, ArrayKind):
        return types.Array(numba.from_dtype(np.dtype(kind.dtype)), kind.ndim, "C")
    if kind is np.random.Generator:
        return numba.typeof(np.random.default_rng())
    if item_of(kind):
        type_of(item_of(kind))
        return _List(item_of(kind))
    if is_value(kind):
        numbers = {float: types.float64, int: types.int64, bool: types.boolean}
        return numbers.get(kind) or types.BaseTuple.from_types([type_of(part) for part in parts_of(kind)], kind)
    return _declare(kind)


def _declare(cls: type) -> _Struct:
    """Tell Numba a class's fields and methods."""
    struct, fields = type("Struct", (_Struct,), {}), {name: type_of(f.kind) for name, f in fields_of(cls).items()}
    extending.register_model(struct)(_HandleModel)

    @extending.infer_getattr
    class Fields(AttributeTemplate):
        key = struct

        def generic_resolve(self, _: _Struct, name: str) -> Any:
            return fields.get(name)

    for name in dir(cls):
        if method := _compilable(cls, name):
            extending.overload_method(struct, name, jit_options=OPTIONS, strict=False)(always(method))
    return struct(cls)


def always(function: Any) -> Any:
    """What Numba's `overload` takes, to compile `function` for whatever types it is called with."""
    return functools.wraps(function)(lambda *_: function)


def _compilable(cls: type, name: str) -> Any:
    return getattr(inspect.getattr_static(cls, name, None), "py_func", None)


def _slot(builder: Any, slots: Any, index: Any) -> Any:
    return builder.gep(slots, [_INT(index) if isinstance(index, int) else index], inbounds=True)


def _integer(builder: Any, slots: Any, index: Any) -> Any:
    return builder.load(builder.bitcast(_slot(builder, slots, index), _INT.as_pointer()))


def _pointer(builder: Any, slots: Any, index: Any) -> Any:
    return builder.load(builder.bitcast(_slot(builder, slots, index), slots.type.as_pointer()))


def _handle(context: Any, builder: Any, kind: Any, slots: Any, count: Any) -> Any:
    handle = context.get_constant_undef(type_of(kind))
    return builder.insert_value(builder.insert_value(handle, slots, 0), count, 1)


def _opened(builder: Any, handle: Any) -> tuple[Any, Any]:
    return builder.extract_value(handle, 0), builder.extract_value(handle, 1)


def _load(context: Any, builder: Any, kind: Any, slots: Any) -> Any:
    if not parts_of(kind):
        return context.cast(builder, builder.load(slots), types.float64, type_of(kind))
    parts = []
    for part in parts_of(kind):
        parts.append(_load(context, builder, part, slots))
        slots = _slot(builder, slots, width(part))
    return context.make_tuple(builder, type_of(kind), parts)


def _store(context: Any, builder: Any, kind: Any, slots: Any, value: Any) -> None:
    if not parts_of(kind):
        builder.store(context.cast(builder, value, type_of(kind), types.float64), slots)
    for index, part in enumerate(parts_of(kind)):
        _store(context, builder, part, slots, builder.extract_value(value, index))
        slots = _slot(builder, slots, width(part))


def _locate(builder: Any, struct: _Struct, handle: Any, name: str) -> tuple[Any, Any, Any]:
    """A field's kind, its slots, and the memory that they stand for."""
    field, (first, offset) = fields_of(struct.kind)[name], _opened(builder, handle)
    slots = _slot(builder, first, field.slot)
    memory = slots if field.inline else _pointer(builder, slots, 0)
    return field.kind, slots, _slot(builder, memory, offset) if is_record(struct.kind) else memory


@extending.lower_getattr_generic(_Struct)
def _get_field(context: Any, builder: Any, struct: _Struct, handle: Any, name: str) -> Any:
    kind, slots, memory = _locate(builder, struct, handle, name)
    if is_value(kind):
        return _load(context, builder, kind, memory)
    if not isinstance(kind, ArrayKind):
        return _handle(context, builder, kind, memory, _integer(builder, slots, 1) if item_of(kind) else _INT(0))
    array, strides = context.make_array(type_of(kind))(context, builder), [_INT(8)]
    shape = [_integer(builder, slots, 1 + axis) for axis in range(kind.ndim)]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.bitcast(memory, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
    return array._getvalue()


@extending.lower_setattr_generic(_Struct)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, _, memory = _locate(builder, signature.args[0], arguments[0], name)
    if not is_value(kind):
        raise TypeError(f"'{name}' is not a value, so only Python can replace it.")
    _store(context, builder, kind, memory, context.cast(builder, arguments[1], signature.args[1], type_of(kind)))


def _item_type(owner: Any) -> Any:
    """The type of a list's items, or of a block's rows."""
    if isinstance(owner, _List) or (isinstance(owner, _Struct) and is_record(owner.kind)):
        return type_of(owner.kind)
    return None


extending.type_callable(len)(lambda _: lambda owner: types.int64 if _item_type(owner) else None)
extending.type_callable(operator.getitem)(
    lambda _: lambda owner, index: _item_type(owner) if isinstance(index, types.Integer) else None
)
extending.type_callable(operator.setitem)(
    lambda _: lambda owner, index, item: types.none if isinstance(owner, _List) and item == _item_type(owner) else None
)


@extending.lower_builtin(len, _Handle)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    slots, count = _opened(builder, arguments[0])
    return count if isinstance(signature.args[0], _List) else _integer(builder, slots, _ROWS)


@extending.lower_builtin(operator.getitem, _Handle, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (slots, _), index = signature.args[0].kind, _opened(builder, arguments[0]), arguments[1]
    if isinstance(signature.args[0], _Struct):
        return _handle(context, builder, kind, slots, builder.mul(index, _integer(builder, slots, _STRIDE)))
    if is_value(kind):
        return _load(context, builder, kind, _slot(builder, slots, builder.mul(index, _INT(width(kind)))))
    return _handle(context, builder, kind, _pointer(builder, slots, index), _INT(0))


@extending.lower_builtin(operator.setitem, _List, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (slots, _), (_, index, item) = signature.args[0].kind, _opened(builder, arguments[0]), arguments
    _store(context, builder, kind, _slot(builder, slots, builder.mul(index, _INT(width(kind)))), item)
    return context.get_dummy_value()


def _offer_operator(symbol: Any) -> None:
    """A struct may define `[]` for itself."""

    @extending.overload(symbol, jit_options=OPTIONS | {"forceinline": True}, strict=False)
    def choose(owner: Any, *arguments: Any) -> Any:
        return _compilable(owner.kind, f"__{symbol.__name__}__") if isinstance(owner, _Struct) else None


_offer_operator(operator.getitem)
_offer_operator(operator.setitem)


@extending.unbox(_Struct)
def _unbox(struct: _Struct, address: Any, c: Any) -> Any:
    """`compiling` hands a kernel the address of a struct's slots, as an int."""
    slots = c.builder.inttoptr(c.pyapi.number_as_ssize_t(address), _FLOAT.as_pointer())
    return extending.NativeValue(_handle(c.context, c.builder, struct.kind, slots, _INT(0)))
