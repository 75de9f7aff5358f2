"""What every reader gives: columns of numbers under simbed's names, and a way to say where a row came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from simbed.recordings.stated import Stated
from simbed.recordings.store import Columns

MAX_ROWS = 20_000_000


@dataclass
class Table:
    """NaN stands for an empty cell. Times are seconds since `start`, so that epoch stamps lose no digits."""

    source: str
    columns: Columns
    place: Callable[[int], str]  # from a row's index to words such as "line 12"
    headings: list[str]  # all that the file has, under its own names
    start: float = 0.0
    notes: list[str] = field(default_factory=list)
    settings: dict[str, Any] | None = None  # those of the simulation that wrote it
    truth: Columns | None = None  # `t` and the true_ columns, if they have rows and perhaps a clock of their own
    stated: Stated = field(default_factory=Stated)


def is_time(name: str) -> bool:
    """Whether a log column holds time stamps."""
    return name == "t" or name in {f"{s}_t" for s in ("gyro", "accel", "encoders", "torques", "ft", "fsr", "vo", "lo")}
