"""MATLAB files of versions 5 to 7: the matrices of real numbers, alone or in structs.

SciPy's reader loads a variable whole, whatever size it declares, and a damaged struct can crash it. So the headers are
followed here, and the numbers behind them are streamed.
"""

import functools
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np

from simbed.recordings.formats.arrays import ArraySheet, Blocks, Variable, streamed
from simbed.recordings.formats.sheet import Sheet
from simbed.recordings.table import check_size, check_width

_HEADER, _COMPRESSED, _STRUCT, _COMPLEX = 128, 15, 2, 0x800
_MATRICES = range(6, 16)  # the classes from double to uint64
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_LONGEST_FIELD = 2_000_000  # bytes, of a variable's shape or names
_MOST_STRUCTS = 100  # in an array: one for each leg, say, but not one for each sample


class _Cursor:
    """Reads forwards through one variable, which may be compressed. `at` counts its unpacked bytes."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._start, self.at = file, -1, 0
        self.order = "<" if file.read(_HEADER)[-2:] == b"IM" else ">"

    def open(self, start: int) -> int:
        """Begin the variable at this place in the file. Gives the place of the next."""
        self._file.seek(start)
        kind, size = struct.unpack(f"{self.order}II", self._file.read(8))
        self._start, self._end, self.at = start, start + 8 + size, 0
        self._stream = zlib.decompressobj() if kind == _COMPRESSED else None
        self._file.seek(start if self._stream is None else start + 8)
        return self._end

    def go(self, start: int, at: int) -> None:
        """To a byte of a variable."""
        if start != self._start or at < self.at:
            self.open(start)
        if self._stream is None:
            self.at = self._file.seek(start + at) - start
        while self.at < at:
            self.read(min(at - self.at, 1 << 22))

    def read(self, size: int) -> bytes:
        """Exactly so many bytes."""
        parts, left = [], size
        while left:
            if self._stream is None:
                packed = part = self._file.read(left)
            else:
                packed = self._stream.unconsumed_tail or self._file.read(min(1 << 16, self._end - self._file.tell()))
                part = self._stream.decompress(packed, left)
            if not part and (not packed or (self._stream is not None and self._stream.eof)):
                raise EOFError("it ends before its data do")
            parts.append(part)
            left -= len(part)
        self.at += size
        return b"".join(parts)

    def look_ahead(self) -> None:
        """Pass any padding, so that the checksum is tested if the variable ends here."""
        with suppress(EOFError):
            self.read(8)

    def tag(self) -> tuple[int, int, int]:
        """The type of what follows, its size, and the bytes that it takes with its padding."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:  # up to four bytes share their tag's eight
            return word & 0xFFFF, word >> 16, 4
        (size,) = struct.unpack(f"{self.order}I", self.read(4))
        return word, size, -(-size // 8) * 8

    def field(self) -> bytes:
        """The next part of a header."""
        _, size, padded = self.tag()
        if size > _LONGEST_FIELD:
            raise ValueError("a variable's header is too long")
        return self.read(padded)[:size]

    def numbers(self) -> list[int]:
        """The same, as integers."""
        return np.frombuffer(self.field(), f"{self.order}u4").tolist()


@contextmanager
def matlab_sheet(path: Path) -> Iterator[Sheet]:
    """The matrices of a file. Those in structs are named `log.imu` or `legs[2].q`."""
    variables: list[Variable] = []
    with path.open("rb") as file:
        cursor, start, seen, unpacked = _Cursor(file), _HEADER, 0, 0
        while start < path.stat().st_size:
            following = cursor.open(start)
            for variable in _walk(cursor, start, None):
                variables += [variable] if variable else []
                check_width(path, seen := seen + 1)
            cursor.look_ahead()
            check_size(path, 1, (unpacked := unpacked + cursor.at) // 8)
            start = following
        yield ArraySheet(path, variables)


def _walk(cursor: _Cursor, start: int, name: str | None) -> Iterator[Variable | None]:
    """The matrices in the element at the cursor, and None for anything else. A field is given its `name`."""
    size = cursor.tag()[2]
    end, flags = cursor.at + size, cursor.numbers()[0] if size else 0
    found = None
    if (kind := flags & 0xFF) == _STRUCT or (kind in _MATRICES and not flags & _COMPLEX):
        shape, own = tuple(cursor.numbers()), cursor.field().decode("latin-1")
        if kind != _STRUCT and (name or own):
            found = Variable(name or own, shape, functools.partial(_blocks, cursor, start, cursor.at, shape))
        elif kind == _STRUCT and (count := math.prod(shape)) <= _MOST_STRUCTS:
            (width,), names = cursor.numbers(), cursor.field().decode("latin-1")
            fields = [names[at : at + width].partition("\0")[0] for at in range(0, len(names), width)]
            for index, field in ((index, field) for index in range(count) for field in fields):
                yield from _walk(cursor, start, f"{name or own}{f'[{index}]' * (count > 1)}.{field}")
    yield found
    if name is not None:
        if end < cursor.at:
            raise ValueError(f"{name} is longer than it declares")
        cursor.go(start, end)


def _blocks(cursor: _Cursor, start: int, at: int, shape: tuple[int, ...], axis: int) -> Blocks:
    cursor.go(start, at)
    kind, size, _ = cursor.tag()
    if kind not in _TYPES or size != math.prod(shape) * (dtype := np.dtype(cursor.order + _TYPES[kind])).itemsize:
        raise ValueError("a matrix does not hold what it declares")
    yield from streamed(cursor.read, shape, dtype, True, axis)
    cursor.look_ahead()
