"""MATLAB files of versions 5 to 7.

SciPy loads a variable whole, and gives no size beforehand. So it reads the structs, once they are known to fit in
memory, and plain matrices are streamed from behind their headers.
"""

import functools
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.recordings.formats.arrays import ArraySheet, Blocks, Variable, leaves, sliced, streamed
from simbed.recordings.formats.sheet import Sheet
from simbed.recordings.table import check_width

LARGEST_LOADED = 200_000_000  # bytes
_HEADER, _COMPRESSED, _STRUCT, _COMPLEX = 128, 15, 2, 0x800
_MATRICES = range(6, 16)  # the classes from double to uint64
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


class _Element:
    """One variable of the file, read as far as its values."""

    def __init__(self, file: IO[bytes], start: int, order: str) -> None:
        file.seek(start)
        self._order = order
        kind, stored = struct.unpack(f"{order}II", file.read(8))
        self.end, self.size, self.packed = start + 8 + stored, stored, kind == _COMPRESSED
        self.read: Callable[[int], bytes] = file.read
        if self.packed:
            self.read = functools.partial(self._unpack, file, zlib.decompressobj())
            self.size = struct.unpack(f"{order}II", self.read(8))[1]
        self.flags = struct.unpack(f"{order}I", self._field()[:4])[0]
        self.kind = self.flags & 0xFF
        if self.kind == _STRUCT or self.kind in _MATRICES:
            self.shape = tuple(np.frombuffer(self._field(), f"{order}u4").tolist())
            self.name = self._field().decode("latin-1")

    def values(self, axis: int) -> Blocks:
        """The numbers of a matrix."""
        kind = struct.unpack(f"{self._order}I", self.read(4))[0]
        self.read(0 if kind >> 16 else 4)
        return streamed(self.read, self.shape, np.dtype(self._order + _TYPES[kind & 0xFFFF]), True, axis)

    def _field(self) -> bytes:
        tag = self.read(8)
        kind, size = struct.unpack(f"{self._order}II", tag)
        if kind >> 16:  # a short field shares its tag's eight bytes
            return tag[4 : 4 + (kind >> 16)]
        if size > 1000:
            raise ValueError("a variable's header is too long")
        return self.read(-(-size // 8) * 8)[:size]

    def _unpack(self, file: IO[bytes], stream: "zlib._Decompress", size: int) -> bytes:
        parts = []
        while size and not stream.eof:
            packed = stream.unconsumed_tail or file.read(min(1 << 16, self.end - file.tell()))
            parts.append(stream.decompress(packed, size))
            size -= len(parts[-1])
            if not packed and not parts[-1]:
                break
        return b"".join(parts)


@contextmanager
def matlab_sheet(path: Path) -> Iterator[Sheet]:
    """The matrices of a file, and those in its structs."""
    variables, too_large = [], []
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER)[-2:] == b"IM" else ">"

        @functools.lru_cache(maxsize=1)
        def load(name: str) -> dict[str, Array]:
            from scipy.io import loadmat

            load.cache_clear()
            with warnings.catch_warnings(action="ignore"):
                value = loadmat(file, variable_names=[name], simplify_cells=True)[name]
            return {key: array for key, array in leaves(value, name) if array.dtype.kind in "biuf"}

        def loaded(name: str, key: str, shape: tuple[int, ...], axis: int) -> Blocks:
            return sliced(load(name)[key].reshape(shape), axis)

        def unloaded(start: int, axis: int) -> Blocks:
            return _Element(file, start, order).values(axis)

        start, count = _HEADER, 0
        while start < path.stat().st_size:
            element, count = _Element(file, start, order), count + 1
            check_width(path, count)
            if element.kind in _MATRICES and not element.flags & _COMPLEX and element.name:
                variables.append(Variable(element.name, element.shape, functools.partial(unloaded, start)))
            elif element.kind == _STRUCT and _fits(element):
                for key, array in load(element.name).items():
                    variables.append(
                        Variable(key, array.shape, functools.partial(loaded, element.name, key, array.shape))
                    )
            elif element.kind == _STRUCT:
                too_large.append(element.name)
            start = element.end
        if too_large:
            problem = f"the struct {too_large[0]} is larger than the limit of {LARGEST_LOADED / 1e6:g} MB"
            raise InputError(f"{path}: {problem}. Save it with -v7.3, or save its fields with -struct.")
        yield ArraySheet(path, variables)


def _fits(element: _Element) -> bool:
    """Whether a struct can be loaded whole, by what it declares and by what it unpacks to."""
    if max(element.size, 200 * math.prod(element.shape)) > LARGEST_LOADED:
        return False
    return not element.packed or not all(element.read(1 << 20) for _ in range((LARGEST_LOADED >> 20) + 2))
