"""NumPy's .npy and .npz files. Their bytes are only ever taken as numbers, so no pickle is loaded."""

import functools
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from simbed.errors import InputError
from simbed.recordings.formats.arrays import ArraySheet, Blocks, Variable, streamed, with_fields
from simbed.recordings.formats.sheet import Sheet
from simbed.recordings.table import check_width

_LONGEST_HEADER = 200_000  # bytes
_LARGEST_RECORD = 1_000_000  # bytes


@contextmanager
def numpy_sheet(path: Path) -> Iterator[Sheet]:
    """The arrays of a file. One array alone has no name, and its columns go by their positions."""
    with path.open("rb") as file:
        alone = file.read(6) == npy.MAGIC_PREFIX
    if alone:
        yield _sheet(path, {"": lambda: path.open("rb")})
        return
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise InputError(f"{path}: is a zip archive or a workbook. Unpack it, or save the sheet as CSV.")
        check_width(path, len(names))
        yield _sheet(path, {name.removesuffix(".npy"): functools.partial(archive.open, name) for name in names})


def _sheet(path: Path, members: dict[str, Callable[[], IO[bytes]]]) -> Sheet:
    variables: list[Variable] = []
    pickled = []
    for name, opened in members.items():
        with opened() as file:
            shape, _, dtype = _header(file)
        if dtype.hasobject:
            pickled.append(name or "its array")
        elif dtype.itemsize <= _LARGEST_RECORD:
            variables += with_fields(Variable(name, shape, functools.partial(_blocks, opened)), dtype)
    problem = f"{', '.join(pickled[:5])} holds pickled Python objects, which are never loaded since they can run code"
    if pickled and not variables:
        raise InputError(f"{path}: {problem}. Save arrays of numbers, as numpy.savez(file, t=t, gyro=gyro) does.")
    sheet = ArraySheet(path, variables)
    sheet.notes += [f"Left out of {path.name}: {problem}."] if pickled else []
    return sheet


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    first = npy.read_magic(file) == (1, 0)
    if not first:
        if int.from_bytes(file.read(4), "little") > _LONGEST_HEADER:
            raise ValueError("its header is too long")
        file.seek(8)
    header = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file, _LONGEST_HEADER)
    if min(header[0], default=0) < 0:
        raise ValueError("its shape is negative")
    return header


def _blocks(opened: Callable[[], IO[bytes]], axis: int) -> Blocks:
    with opened() as file:
        shape, fortran, dtype = _header(file)
        yield from streamed(file.read, shape, dtype, fortran, axis)
