"""Finding columns among a file's headings. A column of an array is headed `name[2]`, and a field `name.field`."""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence

from simbed.recordings.map_file import unit_named

_INDEX = re.compile(r"\[\s*(\d{0,9}\s*(?::\s*\d{0,9}\s*){0,2})\]")
_WITH_UNIT = re.compile(r"(.+?)[\s_]*[(\[]([^()\[\]]+)[)\]][\s\"']*")
_UNSEEN = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


@functools.lru_cache(maxsize=4096)
def normal(heading: str) -> str:
    """A heading without its letter case, quotes and stray spaces; a space inside counts as `_`, and `/` as `.`."""
    return "_".join(heading.translate(_UNSEEN).strip().strip("\"'#%/ ").split()).casefold().replace("/", ".")


def unit_in(heading: str) -> tuple[str, str] | None:
    """The name and the unit of a heading such as `gyro_x [deg/s]`."""
    match = _WITH_UNIT.fullmatch(heading[:200])
    unit = unit_named(match[2]) if match else None
    return (match[1], unit) if match and unit else None


def variables(headings: Sequence[str]) -> list[str]:
    """The headings with each array named once, for a message."""
    return list(dict.fromkeys(re.sub(r"(?<=.)\[\d+\]", "", heading.strip()) for heading in headings))


class Headings:
    """A file's headings, which give positions."""

    def __init__(self, headings: Sequence[str]) -> None:
        self.all, self._normals = headings, list(map(normal, headings))
        self._places: dict[str, list[int]] = defaultdict(list)
        self._bare: dict[str, list[int]] = defaultdict(list)
        for position, heading in enumerate(headings):
            self._places[self._normals[position]].append(position)
            if split := unit_in(heading):
                self._bare[normal(split[0])].append(position)

    def named(self, name: str) -> list[int]:
        """The columns of that name: spelled exactly, or else in any letter case, or else with a unit after it."""
        found = self._places.get(normal(name), [])
        return [i for i in found if self.all[i] == name] or found or self._bare.get(normal(name), [])

    def selected(self, text: str) -> list[int]:
        """The columns of an array or a message, such as `imu`, `motor[0:12].q`, or `[1:4]` for the file's own."""
        parts = _INDEX.split(normal(_INDEX.sub(lambda match: match[0].replace(" ", ""), text)))
        normals = [f"[{i}]" for i in range(len(self.all))] if parts[::2] == ["", ""] else self._normals
        pattern = re.compile(r"\[(\d+)\]".join(map(re.escape, parts[::2])) + r"(?:[.\[].*)?")
        spans = [_span(part) for part in parts[1::2]]
        return [
            position
            for position, heading in enumerate(normals)
            if (match := pattern.fullmatch(heading))
            and all(int(index) in span for index, span in zip(match.groups(), spans, strict=True))
        ]


def _span(text: str) -> range:
    if text.isdigit():
        return range(int(text), int(text) + 1)
    start, stop, step = [*text.split(":"), "", ""][:3]
    return range(int(start or 0), int(stop or 10**9), int(step or 1) or 1)
