"""Messages as the C structs that Cyclone DDS reads and writes, from the definitions in models/dds and models/messages.

Unitree's CRC is over that same layout.
"""

import ctypes
import functools
import re
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simbed.files import BUNDLED, bundled, read_toml

PRIMITIVES: dict[str, Any] = {
    "int8": ctypes.c_int8, "uint8": ctypes.c_uint8, "int16": ctypes.c_int16, "uint16": ctypes.c_uint16,
    "int32": ctypes.c_int32, "uint32": ctypes.c_uint32, "int64": ctypes.c_int64, "float32": ctypes.c_float,
    "float64": ctypes.c_double, "bool": ctypes.c_bool, "string": ctypes.c_char_p,
}  # fmt: skip
_FIELD = re.compile(r"(?:(\w+)/)?(\w+)(\[(\d*)\])? (\w+)")
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Field(NamedTuple):
    """One line of a definition."""

    name: str
    kind: str  # a primitive, or the full name of a message
    length: int | None  # of an array; 0 for a sequence


@functools.cache
def _definitions() -> dict[str, str]:
    files = [read_toml(path) for path in (BUNDLED / "models/messages/unitree.toml", *bundled("models/dds").values())]
    found = {name: text for file in files for name, text in file["definitions"].items()}
    return found | {name: f"{found[name]}; {text}" for file in files for name, text in file.get("appended", {}).items()}


def fields_of(message: str) -> list[Field]:
    """Those of a message with a name such as sensor_msgs/msg/Imu."""
    fields = []
    for package, kind, array, length, name in _FIELD.findall(_definitions()[message]):
        kind = kind if kind in PRIMITIVES else f"{package or message.partition('/')[0]}/msg/{kind}"
        fields.append(Field(name, kind, int(length or 0) if array else None))
    return fields


@functools.cache
def struct_of(message: str) -> Any:
    """A message's class. It is made full of zeros, with its strings and sequences empty."""
    fields = []
    for name, kind, length in fields_of(message):
        each = PRIMITIVES.get(kind) or struct_of(kind)
        fields.append((name, each if length is None else each * length if length else _sequence_of(each)))
    return type(message.rpartition("/")[2], (ctypes.Structure,), {"_fields_": fields})


def _sequence_of(each: Any) -> Any:
    sizes = [("maximum", ctypes.c_uint32), ("length", ctypes.c_uint32)]
    fields = [*sizes, ("buffer", ctypes.POINTER(each)), ("release", ctypes.c_bool)]
    return type("Sequence", (ctypes.Structure,), {"_fields_": fields, "each": each})


def fill(sequence: Any, values: Sequence[Any]) -> Any:
    """Give a sequence these entries. Returns the array that holds them, which can be changed in place."""
    sequence.maximum = sequence.length = len(values)
    sequence.buffer = array = (sequence.each * len(values))(*values)
    return array


def fields_in(message: Any) -> Any:
    """A NumPy record over a message that has no string and no sequence."""
    return np.frombuffer(message, np.dtype(type(message))).reshape(())


def crc_of(message: Any) -> int:
    """Unitree's: CRC-32/MPEG-2 of every word but the last, which is zlib's CRC with all bits in the other order."""
    words = np.frombuffer(message, "<u4")[:-1].astype(">u4").tobytes()
    mirrored = zlib.crc32(words.translate(_MIRRORED)) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED), "big")
