"""Map files: how another layout's names and units become simbed's log columns."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from simbed.errors import InputError, suggest
from simbed.files import locate, read_toml
from simbed.maths.values import GRAVITY
from simbed.recordings.stated import Stated
from simbed.settings import Settings, validate

_DEGREE = math.pi / 180
_UNITS = {
    "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "rad": 1.0, "deg": _DEGREE,
    "rad/s": 1.0, "deg/s": _DEGREE, "rpm": math.pi / 30, "m/s2": 1.0, "g": GRAVITY, "N": 1.0, "kgf": GRAVITY,
    "lbf": 4.4482216, "Nm": 1.0,
}  # fmt: skip


class Entry(Settings):
    """One column, or with `*` a family: simbed's value is the file's × unit × sign × scale + offset."""

    source: str | None = Field(default=None, alias="from")
    unit: str | None = None
    sign: Literal[1, -1] = 1
    scale: float = 1.0
    offset: float = 0.0


class Topics(Settings):
    """A bag's topics, where they cannot be told by type and name."""

    imu: str | None = None
    joints: str | None = None
    vo: str | None = None
    lo: str | None = None
    truth: str | None = None
    feet: dict[str, str] = Field(default={})


def _entry(value: Any) -> Any:
    return {"from": value} if isinstance(value, str) else value


class MapFile(Stated):
    """A whole map file."""

    columns: dict[str, Annotated[Entry, BeforeValidator(_entry)]] = Field(default={})
    topics: Topics = Topics()


class Pick(NamedTuple):
    """Where a log column comes from."""

    position: int  # among the file's headings
    scale: float
    offset: float


def normal(heading: str) -> str:
    """A heading without its letter case, quotes and stray spaces; a space inside counts as `_`."""
    return "_".join(heading.replace("\ufeff", "").replace("\u200b", "").strip("\"'#% ").split()).casefold()


class ColumnMap:
    """Finds the `wanted` log columns among a file's headings. With no map file they go by their own names."""

    def __init__(self, name: str | Path | None, wanted: Iterable[str]) -> None:
        self.path = None if name is None else locate(name, "models/maps", "map")
        file = MapFile() if self.path is None else validate(MapFile, read_toml(self.path), self.path)
        self.topics, self.stated = file.topics, file
        self.sources = {name: (name, 1.0, 0.0) for name in wanted}
        self._exact: set[str] = set()
        for key in sorted(file.columns, key=lambda key: ("*" not in key, len(key))):  # the most specific wins
            entry = file.columns[key]
            if entry.unit is not None and entry.unit not in _UNITS:
                raise InputError(f"{self.path}: columns.{key}.unit: is not known. {suggest(entry.unit, _UNITS)}")
            pattern = re.compile("(.*)".join(map(re.escape, key.split("*", 1))), re.IGNORECASE)
            matches = [match for name in self.sources if (match := pattern.fullmatch(name))]
            if not matches:
                raise InputError(f"{self.path}: columns.{key}: is no log column. {suggest(key, self.sources)}")
            for match in matches:
                source = (entry.source or key).replace("*", "".join(match.groups()))
                self.sources[match[0]] = (
                    source,
                    _UNITS.get(entry.unit or "", 1.0) * entry.sign * entry.scale,
                    entry.offset,
                )
            if "*" not in key:
                self._exact.add(matches[0][0])

    def count(self, headings: Sequence[str]) -> int:
        """How many of these headings are wanted."""
        return len({normal(source) for source, _, _ in self.sources.values()} & set(map(normal, headings)))

    def picks(self, headings: Sequence[str], file: object) -> dict[str, Pick]:
        """The log columns that the file has."""
        normals, picks = list(map(normal, headings)), {}
        for name, (source, scale, offset) in self.sources.items():
            found = [i for i, heading in enumerate(headings) if heading == source]
            found = found or [i for i, heading in enumerate(normals) if heading == normal(source)]
            if len(found) > 1:
                raise InputError(f"{file}: has two columns named '{source}'. Remove or rename one.")
            if found:
                picks[name] = Pick(found[0], scale, offset)
            elif name in self._exact:
                raise InputError(f"{self.path}: columns.{name}: {file} has no '{source}'. {suggest(source, headings)}")
        return picks
