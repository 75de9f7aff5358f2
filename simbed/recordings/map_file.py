"""The schema of a map file; docs/recordings.md describes each key."""

import itertools
import math
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from simbed.errors import suggest
from simbed.maths.values import GRAVITY
from simbed.recordings.stated import Seconds, Stated
from simbed.settings import Positive, Settings

_DEGREE = math.pi / 180
UNITS = {
    "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "rad": 1.0, "deg": _DEGREE,
    "rad/s": 1.0, "deg/s": _DEGREE, "rpm": math.pi / 30, "m/s2": 1.0, "g": GRAVITY, "N": 1.0, "kgf": GRAVITY,
    "lbf": 4.4482216, "Nm": 1.0,
}  # fmt: skip
_SPELLINGS = str.maketrans({"°": "deg", "µ": "u", "μ": "u", "²": "2", "^": "", " ": "", "·": ""})
_MOST_NAMES = 1000


def unit_named(text: str) -> str | None:
    """The key of `UNITS` that a text such as `°/s` or `m/s^2` means."""
    return {unit.lower(): unit for unit in UNITS}.get(text.translate(_SPELLINGS).lower())


def expanded(text: str) -> list[str]:
    """The names that braces stand for, as in a shell: `{l,r}_{hip,knee}` is l_hip, l_knee, r_hip and r_knee."""
    parts = re.split(r"\{([^{}]*)\}", text)
    choices = [[word.strip() for word in part.split(",")] if i % 2 else [part] for i, part in enumerate(parts)]
    return ["".join(words) for words in itertools.islice(itertools.product(*choices), _MOST_NAMES)]


def _unit(text: str) -> str:
    if (unit := unit_named(text)) is None:
        raise ValueError(f"is not known. {suggest(text, UNITS)}")
    return unit


def _place(value: Any) -> Any:
    return f"[{value}]" if type(value) is int else value


def _table(value: Any) -> Any:
    return {"from": value} if type(value) in (str, int) else value


class Value(Settings):
    """simbed's value is the file's × unit × sign × scale + offset."""

    source: Annotated[str | None, BeforeValidator(_place)] = Field(default=None, alias="from")
    unit: Annotated[str, AfterValidator(_unit)] | None = None
    sign: Literal[1, -1] = 1
    scale: float = 1.0
    offset: float = 0.0


class Entry(Value):
    """One column, or a family of them. `time` is their own time column, where it is not the file's `t`."""

    time: Annotated[Value | None, BeforeValidator(_table)] = None


Entries = dict[str, Annotated[Entry, BeforeValidator(_table)]]


def _none(value: Any) -> Any:
    return "" if value is False else value


Topic = Annotated[str | None, BeforeValidator(_none)]  # `false` is kept as "": use none


class Topics(Settings):
    """A bag's topics, where they cannot be told by type and name."""

    imu: str | None = None
    joints: str | list[str] | None = None
    vo: Topic = None
    lo: Topic = None
    truth: Topic = None
    feet: dict[str, str] = Field(default={})
    tf: bool = True
    definitions: list[str] = Field(default=[])


class FileTable(Settings):
    """`[files."NAME"]`: what holds for the files of that name alone."""

    columns: Entries = Field(default={})
    time_offset: Seconds = 0.0
    rate: Positive | None = None


class MapFile(Stated):
    """A whole map file."""

    columns: Entries = Field(default={})
    topics: Topics = Topics()
    files: dict[str, FileTable] = Field(default={})
