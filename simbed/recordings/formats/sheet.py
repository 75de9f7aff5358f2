"""What a file of columns offers, and how its wanted columns are gathered a batch at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simbed.errors import InputError, suggest
from simbed.maths.values import Array
from simbed.recordings.column_map import TIME_NAMES, FileMap, Pick
from simbed.recordings.headings import Headings, normal, variables
from simbed.recordings.store import Columns
from simbed.recordings.table import Table, check_size, check_width, is_time
from simbed.recordings.times import Clock, Stamps, to_stamps

Batch = dict[int, Array | Stamps]  # the next rows of some columns, by position
_STILL = 50_000  # rows with the first stamp, which show that a column is no clock


class Sheet:
    """A file's columns. They need not be of one length."""

    settings: dict[str, Any] | None = None  # those of the simulation that wrote it

    def __init__(self, headings: list[str]) -> None:
        self.headings = headings
        self.notes: list[str] = []

    def rows(self, position: int) -> int | None:
        """A column's length, if that is known before it is read."""
        return None

    def batches(self, positions: Collection[int], times: Collection[int]) -> Iterator[Batch]:
        """These columns. `times` are those of them that hold time stamps."""
        raise NotImplementedError

    def place(self, row: int) -> str:
        """Where a row is in the file."""
        return f"row {row + 1}"


def gather(sheet: Sheet, file_map: FileMap) -> list[Table]:
    """A table for each of a file's time columns."""
    file = file_map.file
    check_width(file, len(sheet.headings))
    groups = _by_time(sheet, file_map)
    for picks in groups:
        check_size(file, max(sheet.rows(pick.position) or 0 for pick in picks.values()), len(picks))
    tables = [
        Table(file, Columns({name: np.empty(0) for name in picks}), sheet.place, variables(sheet.headings))
        for picks in groups
    ]
    clocks, counts = [Clock(sheet.notes) for _ in groups], dict[tuple[int, str], int]()
    zeros = [0] * len(groups)
    used = [(name, pick.position) for picks in groups for name, pick in picks.items()]
    for batch in sheet.batches({position for _, position in used}, {at for name, at in used if is_time(name)}):
        for index, (picks, table, clock) in enumerate(zip(groups, tables, clocks, strict=True)):
            for name, pick in picks.items():
                if pick.position in batch:
                    values = _converted(name, batch[pick.position], pick, clock)
                    counts[index, name] = counts.get((index, name), 0) + len(values)
                    check_size(file, counts[index, name], len(picks))
                    zeros[index] += int(np.count_nonzero(values == 0)) if name == "t" else 0
                    if zeros[index] > _STILL:
                        problem = f"its time, '{sheet.headings[pick.position]}', stands still"
                        raise InputError(f'{file}: {problem}. Name another in a --map file: [columns] t = "NAME".')
                    table.columns.append(name, values)
    for picks, table, clock in zip(groups, tables, clocks, strict=True):
        table.notes, table.settings = list(sheet.notes), sheet.settings
        table.start = (clock.start or 0.0) + file_map.settings.time_offset + (picks["t"].offset if "t" in picks else 0)
        if "t" not in picks:
            rows = len(table.columns[next(iter(picks))])
            table.columns["t"] = np.arange(rows) / (file_map.settings.rate or 1.0)
        if "t_nanoseconds" in picks:
            table.columns["t"] = table.columns["t"] + table.columns.pop("t_nanoseconds")
    return tables


def _converted(name: str, values: Array | Stamps, pick: Pick, clock: Clock) -> Array:
    if is_time(name) and name != "t_nanoseconds":
        return clock.seconds(name, values if isinstance(values, Stamps) else to_stamps(values), pick.scale)
    numbers = values.whole + values.rest if isinstance(values, Stamps) else values.astype(float, copy=False)
    with np.errstate(all="ignore"):
        return numbers * (1e-9 if name == "t_nanoseconds" else pick.scale) + pick.offset


def _by_time(sheet: Sheet, file_map: FileMap) -> list[dict[str, Pick]]:
    """The picks that share a time column, with that column first as `t`."""
    picks, headings, file = file_map.picks(sheet.headings), Headings(sheet.headings), file_map.file
    where = f'[files."{Path(file).name}".columns]'
    common, rate = picks.pop("t", None), file_map.settings.rate
    if not picks:
        fix = f'Name their sources in a --map file, under [columns] or {where}, as in "gyro_{{x,y,z}}" = "NAME".'
        known = suggest("gyro_x", variables(sheet.headings))
        if sheet.headings[:1] == ["[0]"]:
            fix = 'It has no header, so count its columns from 0 in a --map file, as in [columns] t = 0, "gyro_{x,y,z}"'
            fix, known = f'{fix} = "[1:4]".', f"It has {len(sheet.headings)}."
        raise InputError(f"{file}: has no column 'gyro_x', nor any other that a replay uses. {fix} {known}")
    groups: dict[Pick | None, dict[str, Pick]] = defaultdict(dict)
    for name, pick in picks.items():
        time = pick.time or (None if rate else _beside(sheet, headings, pick, common) or common)
        if time is None and not rate:
            fix = f'In a --map file, write t = "NAME" under {where}, or rate = 100.0 under [files."{Path(file).name}"].'
            raise InputError(f"{file}: has no column 't'. {fix} {suggest('time', variables(sheet.headings))}")
        group = groups[time] = groups[time] or ({"t": time} if time else {})
        other = next(iter(group.values()), pick).position
        if sheet.rows(pick.position) != sheet.rows(other):
            lengths = [f"'{sheet.headings[at]}' has {sheet.rows(at):,} rows" for at in (pick.position, other)]
            fix = f'Give it a time column of its own in a --map file: {name} = {{ from = "...", time = "NAME" }}.'
            raise InputError(f"{file}: {lengths[0]}, but {lengths[1]}. {fix}")
        group[name] = pick
    return list(groups.values())


def _beside(sheet: Sheet, headings: Headings, pick: Pick, common: Pick | None) -> Pick | None:
    """The time column in the same group or struct as a column, such as `mocap/time` for `mocap/pose`."""
    group = normal(sheet.headings[pick.position]).rpartition(".")[0]
    names = [*TIME_NAMES, *([normal(sheet.headings[common.position]).rpartition(".")[2]] if common else [])]
    for position in (at for name in names for at in headings.named(f"{group}.{name}") if group):
        if common and position == common.position:
            return common
        if sheet.rows(position) == sheet.rows(pick.position):
            return Pick(position, common.scale if common else 1.0, 0.0)
    return None
