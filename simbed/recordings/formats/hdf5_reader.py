"""HDF5, which is also what MATLAB writes with -v7.3."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from simbed.errors import InputError
from simbed.recordings.formats.arrays import ArraySheet, Blocks, Variable, sliced, with_fields
from simbed.recordings.formats.sheet import Sheet
from simbed.recordings.table import check_width

_LARGEST_CHUNK = 200_000_000  # bytes, which are unpacked at once
_LARGEST_RECORD = 10_000  # bytes
_NUMBERS = (b"double", b"single", b"int", b"uint", b"logical")  # MATLAB keeps its text and objects as integers


@contextmanager
def hdf5_sheet(path: Path) -> Iterator[Sheet]:
    """Each dataset of numbers, under its path. Links to other files are not followed."""
    import h5py

    variables: list[Variable] = []
    seen = set()

    def visit(group: Any, prefix: str) -> None:
        for key in group:
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink):
                item = group[key]
                if isinstance(item, h5py.Dataset):
                    variables.extend(_variables(path, prefix + key, item))
                elif isinstance(item, h5py.Group) and hash(item) not in seen:
                    seen.add(hash(item))
                    visit(item, f"{prefix}{key}/")
                check_width(path, len(variables) + len(seen))

    with h5py.File(path, "r", locking=False) as file:
        visit(file, "")
        yield ArraySheet(path, variables)


def _variables(path: Path, name: str, dataset: Any) -> Iterator[Variable]:
    kind = dataset.attrs.get("MATLAB_class")
    kind = kind.encode() if isinstance(kind, str) else kind
    if not dataset.shape or dataset.external or dataset.is_virtual or dataset.dtype.itemsize > _LARGEST_RECORD:
        return
    if kind is None:
        blocks = functools.partial(_blocks, path, name, dataset, False)
        yield from with_fields(Variable(name, dataset.shape, blocks), dataset.dtype)
    elif kind.startswith(_NUMBERS) and "MATLAB_empty" not in dataset.attrs and dataset.dtype.kind in "biuf":
        yield Variable(name, dataset.shape[::-1], functools.partial(_blocks, path, name, dataset, True))


def _blocks(path: Path, name: str, dataset: Any, reversed_axes: bool, axis: int) -> Blocks:
    shape, chunks = dataset.shape, dataset.chunks
    if dataset.size and not dataset.id.get_storage_size():
        raise InputError(f"{path}: {name}: declares the shape {shape}, but no data were written to it.")
    if chunks and math.prod(chunks) * dataset.dtype.itemsize > _LARGEST_CHUNK:
        limit = f"the limit of {_LARGEST_CHUNK / 1e6:g} MB"
        raise InputError(f"{path}: {name}: its chunks are larger than {limit}. Write it again with smaller ones.")
    axis = len(shape) - 1 - axis if reversed_axes else axis
    others = [size for at, size in enumerate(shape) if at != axis]
    numbers = np.arange(math.prod(others))
    numbers = numbers.reshape(others[::-1]).T.ravel() if reversed_axes else numbers
    for columns, block in sliced(dataset, axis, chunks[axis] if chunks else 1):
        yield numbers[columns], block
