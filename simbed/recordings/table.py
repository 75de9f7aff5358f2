"""What every reader gives: columns of numbers under simbed's names, and a way to say where a row came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.recordings.stated import Stated
from simbed.recordings.store import Columns

MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000  # in a file, used or not
MAX_VALUES = 1_000_000_000  # rows times the columns that are used

_TIMES = {"t", "t_nanoseconds"} | {f"{s}_t" for s in ("gyro", "accel", "encoders", "torques", "ft", "fsr", "vo", "lo")}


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
    imu_position: tuple[float, float, float] | None = None  # m, in the robot file's IMU frame, if a bag says so


def keep_rows(table: Table, rows: Array) -> None:
    """Leave a table with these rows, in this order."""
    if not np.array_equal(rows, np.arange(len(table.columns["t"]))):
        for name in table.columns:
            table.columns[name] = table.columns[name][rows]
        place = table.place
        table.place = lambda row: place(int(rows[row]))


def is_time(name: str) -> bool:
    """Whether a log column holds time stamps."""
    return name in _TIMES


def check_size(source: object, rows: int, columns: int) -> None:
    """Refuse a recording that is past the limits, before it is read."""
    if rows > MAX_ROWS:
        raise InputError(f"{source}: has more than the limit of {MAX_ROWS:,} rows. Cut it into parts.")
    if rows * columns > MAX_VALUES:
        raise InputError(f"{source}: has more than the limit of {MAX_VALUES:,} numbers to use. Cut it into parts.")


def check_width(source: object, columns: int) -> None:
    """Likewise for the columns that it has."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{source}: has more than the limit of {MAX_COLUMNS:,} columns. Save only those needed.")
