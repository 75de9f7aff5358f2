"""How another layout's names and units become simbed's log columns."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from simbed.errors import InputError, suggest
from simbed.files import locate, read_toml
from simbed.recordings.headings import Headings, normal, unit_in, variables
from simbed.recordings.map_file import UNITS, Entries, Entry, FileTable, MapFile, Value, expanded
from simbed.recordings.table import is_time
from simbed.settings import validate

TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "stamp")


class Source(NamedTuple):
    """What a map says of one log column."""

    text: str  # the heading; or, for several names at once, the array
    entry: Entry = Entry()
    key: str = ""  # where the map says so, as `columns.t`; empty for a column that goes by its own name
    part: tuple[int, int] = (0, 1)  # which of how many columns that `text` stands for
    family: bool = False  # whether its key has a `*`, so that the file need not have it


class Pick(NamedTuple):
    """Where a log column comes from."""

    position: int  # among the file's headings
    scale: float
    offset: float
    time: "Pick | None" = None  # its own time column


def sources_of(entries: Entries, wanted: Collection[str], spare: Collection[str], where: str) -> dict[str, Source]:
    """The log columns that some entries give. `spare` are names that may be listed but are not used."""
    sources: dict[str, Source] = {}
    known = {name.casefold(): name for name in (*spare, *wanted)}
    for key in sorted(entries, key=lambda key: ("*" not in key, "{" not in key, len(key))):  # the most specific wins
        entry, names, place = entries[key], expanded(key), f"{where}.{key}"
        texts = expanded(entry.source or key)
        if len(texts) not in (1, len(names)):
            raise InputError(f"{place}: names {len(names)} column(s), and its source {len(texts)}. Make them agree.")
        for index, name in enumerate(names):
            text, pattern = texts[index % len(texts)], "(.*)".join(map(re.escape, name.split("*", 1)))
            matches = [match for each in known.values() if (match := re.fullmatch(pattern, each, re.IGNORECASE))]
            if not matches:
                raise InputError(f"{place}: is no log column. {suggest(name, wanted)}")
            values = [match for match in matches if not is_time(match[0])]
            if "*" not in name:
                sources[matches[0][0]] = Source(text, entry, place, (index, len(names)) if texts[1:] == [] else (0, 1))
            elif "*" in text:
                for match in matches:  # a family's unit is not that of its time stamps
                    own = entry if match in values or not values else Entry(time=entry.time)
                    sources[match[0]] = Source(text.replace("*", match[1]), own, place, family=True)
            elif len(values) == 1 or [match[1] for match in values] == ["x", "y", "z"]:
                sources |= {m[0]: Source(text, entry, place, (i, len(values))) for i, m in enumerate(values)}
            else:
                listed = name.replace("*", "{" + ",".join(match[1] for match in values[:3]) + ",...}")
                raise InputError(f'{place}: does not give the order. List the names: "{listed}" = "{text}"')
    return {name: source for name, source in sources.items() if name in wanted}


class ColumnMap:
    """A map file, or none, for all the files of a recording."""

    def __init__(self, name: str | Path | None, wanted: Iterable[str], spare: Iterable[str] = ()) -> None:
        self.path = None if name is None else locate(name, "models/maps", "map")
        self.file = MapFile() if self.path is None else validate(MapFile, read_toml(self.path), self.path)
        self.wanted, self.spare = dict.fromkeys(wanted), list(spare)
        self._common = sources_of(self.file.columns, self.wanted, self.spare, f"{self.path}: columns")
        self._own = {
            pattern: sources_of(table.columns, self.wanted, self.spare, f'{self.path}: files."{pattern}".columns')
            for pattern, table in self.file.files.items()
        }

    def for_files(self, files: Sequence[str]) -> list["FileMap"]:
        """Each file's own map. A column that `[files]` takes from one file is not taken from the others."""
        patterns = [[pattern for pattern in self._own if _is_named(file, pattern)] for file in files]
        for pattern in self._own.keys() - {pattern for each in patterns for pattern in each}:
            names = [Path(file).name for file in files]
            raise InputError(f'{self.path}: files."{pattern}": no file has that name. {suggest(pattern, names)}')
        claimed = {name for own in self._own.values() for name in own if not is_time(name)}
        common = {name: self._common.get(name, Source(name)) for name in self.wanted if name not in claimed}
        maps = []
        for file, matching in zip(files, patterns, strict=True):
            sources, settings = dict(common), FileTable()
            for pattern in matching:
                sources |= self._own[pattern]
                settings = settings.model_copy(update=self.file.files[pattern].model_dump(exclude_unset=True))
            shared = {source.key for source in self._common.values()} if len(files) > 1 else set()
            maps.append(FileMap(file, sources, settings, shared))
        return maps


def _is_named(file: str, pattern: str) -> bool:
    path, pattern = Path(file).as_posix().casefold(), pattern.casefold()
    return f"/{path}".endswith(f"/{pattern}") or fnmatchcase(f"/{path}", f"*/{pattern}")


class FileMap:
    """Finds the log columns among one file's headings."""

    def __init__(self, file: str, sources: dict[str, Source], settings: FileTable, shared: Collection[str]) -> None:
        """`shared` are the keys that another of the recording's files may satisfy."""
        self.file, self.sources, self.settings, self.shared = file, sources, settings, shared
        self.found: set[str] = set()
        self.missed: dict[str, tuple[Source, list[str]]] = {}
        self._normals = {normal(source.text) for source in sources.values()} | set(TIME_NAMES)

    def absorb(self, other: "FileMap") -> None:
        """Stand for another file too, as the first of several bags does."""
        self.sources |= {name: each for name, each in other.sources.items() if each.key or name not in self.sources}
        self._normals |= other._normals

    def wants(self, heading: str) -> bool:
        """Whether a log column would come from a column with this heading."""
        return normal(heading) in self._normals or normal((unit_in(heading) or " ")[0]) in self._normals

    def picks(self, names: Sequence[str]) -> dict[str, Pick]:
        """The log columns that the file has."""
        headings, picks, arrays = Headings(names), {}, dict[str, list[int]]()
        for name, source in self.sources.items():
            found, (index, count) = self._named(headings, source.text), source.part
            if not found and name == "t" and source.entry.source is None:
                found = self._time(headings)
            elif not found and source.key and not source.family:
                found = arrays[source.text] = arrays.get(source.text) or headings.selected(source.text)
            elif not found and re.fullmatch("(gyro|accel)_[xyz]", source.text):
                found, index, count = headings.selected(source.text[:-2]), "xyz".index(source.text[-1]), 3
                found = found if [names[i][-3:] for i in found] == ["[0]", "[1]", "[2]"] else []
            if found and len(found) != count:
                listed = ", ".join(names[i] for i in found[:4]) + ", ..." * (len(found) > 4)
                problem = f"'{source.text}' has {len(found)} column(s) in {self.file}: {listed}"
                fix = f'Name each, or take some of them, as in "{source.text}[0:{count}]".'
                raise InputError(f"{source.key}: names {count} column(s), but {problem}. {fix}")
            if found:
                self.found.add(source.key)
                picks[name] = _pick(source.entry, found[index], names, self._own_time(source, headings))
            elif source.key:
                self.missed[source.key] = source, variables(names)
                if not source.family and source.key not in self.shared:
                    raise missing(source, self.file, variables(names))
        if "t" not in picks and (found := self._time(headings)):
            picks["t"] = _pick(Value(), found[0], names)
        return picks

    def _named(self, headings: Headings, text: str) -> list[int]:
        if len(found := headings.named(text)) > 1:
            fix = f'Rename one, or take it by its position in a --map file, as "[{found[0]}]".'
            raise InputError(f"{self.file}: has two columns named '{text}'. {fix}")
        return found

    def _time(self, headings: Headings) -> list[int]:
        return next(filter(None, (self._named(headings, name) for name in TIME_NAMES)), [])

    def _own_time(self, source: Source, headings: Headings) -> Pick | None:
        if (time := source.entry.time) is None:
            return None
        text = time.source or "t"
        if len(found := self._named(headings, text) or headings.selected(text)) != 1:
            raise missing(Source(text, key=f"{source.key}.time"), self.file, variables(headings.all))
        return _pick(time, found[0], headings.all)


def _pick(value: Value, position: int, headings: Sequence[str], time: Pick | None = None) -> Pick:
    """A unit in the heading counts, unless the map has named that heading in full or scales it."""
    split = unit_in(headings[position])
    named = split is None or value.scale != 1.0 or unit_in(value.source or "") is not None
    unit = value.unit or (None if named or split is None else split[1])
    return Pick(position, UNITS.get(unit or "", 1.0) * value.sign * value.scale, value.offset, time)


def missing(source: Source, files: str, headings: Iterable[str]) -> InputError:
    """The error for an entry whose source is in no file."""
    return InputError(f"{source.key}: {files} has no '{source.text}'. {suggest(source.text, headings)}")
