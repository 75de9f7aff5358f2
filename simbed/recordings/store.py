"""Columns of numbers that need not fit in memory together."""

import itertools
import tempfile
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path

import numpy as np

from simbed.errors import SimbedError
from simbed.maths.values import Array

_KEPT_ROWS = 150_000  # five minutes at 500 Hz. A longer column goes to a temporary file


class Columns(MutableMapping[str, Array]):
    """Columns of floats by name. What it gives out is read-only: to change a column, assign a new one."""

    def __init__(self, columns: Mapping[str, Array] | None = None) -> None:
        self._places: dict[str, list[Array] | Path] = {}
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._numbers = itertools.count()
        self.update(columns or {})

    def append(self, name: str, values: Array) -> None:
        """Lengthen a column, or begin it."""
        place, parts = self._places.setdefault(name, []), [np.array(values, float)]
        if isinstance(place, list):
            place += parts
            if sum(map(len, place)) <= _KEPT_ROWS:
                return
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="simbed-")
            parts, place = place, Path(self._folder.name, str(next(self._numbers)))
            self._places[name] = place
        try:
            with place.open("ab") as file:
                file.writelines(part.data for part in parts)
        except OSError as error:
            fix = "Make room there, or set TMPDIR to another folder."
            raise SimbedError(f"{place.parent}: cannot hold a long recording: {error.strerror}. {fix}") from None

    def part(self, name: str, start: int = 0, stop: int | None = None) -> Array:
        """Some rows of a column, without reading the others."""
        place = self._places[name]
        if isinstance(place, Path):
            values = np.fromfile(place, count=-1 if stop is None else stop - start, offset=8 * start)
        else:
            place[:] = place if len(place) == 1 else [np.concatenate(place)]
            values = place[0][start:stop]
        values.flags.writeable = False
        return values

    def __getitem__(self, name: str) -> Array:
        return self.part(name)

    def __setitem__(self, name: str, values: Array) -> None:
        if isinstance(old := self._places.get(name), Path):
            old.unlink()
        self._places[name] = []
        self.append(name, values)

    def __delitem__(self, name: str) -> None:
        if isinstance(old := self._places.pop(name), Path):
            old.unlink()

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
