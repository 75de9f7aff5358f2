"""Several tables of one recording as one: parts follow each other, and other sensors join the IMU's rows."""

import itertools
from bisect import bisect_right
from pathlib import Path

import numpy as np

from simbed.errors import InputError, suggest
from simbed.maths.values import Array
from simbed.recordings.headings import variables
from simbed.recordings.ordering import LONGEST_PERIOD, not_in_seconds, put_in_order, restart_with
from simbed.recordings.stated import Stated
from simbed.recordings.store import Columns
from simbed.recordings.table import Table, check_size, is_time

_TOGETHER = 1e-6  # s, within which two stamps are the same
_SEAM = 1.0  # s by which parts may overlap, if that is under a tenth of the shorter
_CLOCKS = {"joints": ("q_", "px_"), "forces": ("fz_", "fsr0_", "contact_")}


def join(tables: list[Table], stated: Stated) -> Table:
    """One table with a row for each sample of the gyro. Truth that has rows of its own keeps them."""
    for table in tables:
        put_in_order(table)
    headings = list(dict.fromkeys(heading for table in tables for heading in table.headings))
    tables = _chained([table for table in tables if len(table.columns["t"])] or tables[:1])
    main = next((table for table in tables if any(name.startswith("gyro_") for name in _values(table))), None)
    if main is None:
        fix = 'Name its source in a --map file: under [columns], "gyro_{x,y,z}" = "NAME".'
        sources = ", ".join(dict.fromkeys(table.source for table in tables))
        raise InputError(f"{sources}: has no column 'gyro_x'. {fix} {suggest('gyro_x', variables(headings))}")
    main.headings, main.stated, truths = headings, stated, []
    for table in (table for table in tables if table is not main):
        main.notes += table.notes
        main.imu_position = main.imu_position or table.imu_position
        t = _on_clock_of(main, table)
        if pose := [name for name in table.columns if name.startswith("true_") and "contact" not in name]:
            truths.append(_truth(t, {name: table.columns.pop(name) for name in pose}))
        if _values(table):
            _place(main, table, t)
    main.truth = _merged(truths) if truths else None
    main.notes[:] = dict.fromkeys(main.notes)
    return main


def _values(table: Table) -> list[str]:
    return [name for name in table.columns if not is_time(name)]


def _chained(tables: list[Table]) -> list[Table]:
    """Tables of different files that have a column in common are parts, and must follow each other."""
    groups: list[list[Table]] = []
    for table in sorted(tables, key=lambda table: table.start):
        names = set(_values(table))
        kin = [g for g in groups if any(t.source != table.source and names & set(t.columns) for t in g)]
        if len(kin) > 1 or (kin and _families(kin[0][-1]) != _families(table)):
            raise _clash(kin[0][-1], table)
        if kin:
            kin[0].append(table)
        else:
            groups.append([table])
    return [parts[0] if len(parts) == 1 else _concatenated(parts) for parts in groups]


def _families(table: Table) -> set[str]:
    """Parts have the same essential sensors, though not always the same columns."""
    return {name.partition("_")[0] for name in table.columns} & {"gyro", "accel", "q", "px"}


def _clash(first: Table, second: Table) -> InputError:
    name = next((name for name in _values(second) if name in first.columns), _values(second)[0])
    family, file = f"{name.partition('_')[0]}_*", Path(second.source).name
    file = second.source if file == Path(first.source).name else file
    t = first.columns["t"]
    after = first.start + t[-1] + (np.median(np.diff(t)) if len(t) > 1 else 0) - second.start - second.columns["t"][0]
    return InputError(
        f"{first.source} and {second.source} both have '{name}', and are not parts that follow each other. To take it "
        f'from the second, write in a --map file, under [files."{file}".columns], "{family}" = "{family}". If the '
        f'second goes on from the first on a clock that began again, write under [files."{file}"] '
        f"time_offset = {after:.6f}"
    )


def _concatenated(parts: list[Table]) -> Table:
    first, notes = parts[0], [note for part in parts for note in part.notes]
    for before, part in itertools.pairwise(parts):
        earlier, t = before.columns["t"], part.columns["t"]
        end = before.start - part.start + earlier[-1]
        if t[0] < end + _TOGETHER:
            if end - t[0] >= min(_SEAM, 0.1 * np.ptp(t), 0.1 * np.ptp(earlier)):
                raise _clash(before, part)
            notes.append(f"Left out the first {(t < end + _TOGETHER).sum()} row(s) of {part.source}, which overlap.")
            restart_with(part, np.flatnonzero(t >= end + _TOGETHER))
    names, columns = list(dict.fromkeys(name for part in parts for name in part.columns)), Columns()
    ends = list(itertools.accumulate((len(part.columns["t"]) for part in parts), initial=0))
    source = " + ".join(part.source for part in parts)
    check_size(source, ends[-1], len(names))
    for name in names:
        for part, rows in zip(parts, np.diff(ends), strict=True):
            values = part.columns.pop(name) if name in part.columns else np.full(rows, np.nan)
            columns.append(name, values + (part.start - first.start if is_time(name) else 0.0))

    def place(row: int) -> str:
        index = bisect_right(ends, row) - 1
        return f"{parts[index].place(row - ends[index])} of {Path(parts[index].source).name}"

    return Table(source, columns, place, [], first.start, notes, first.settings, imu_position=first.imu_position)


def _on_clock_of(main: Table, table: Table) -> Array:
    """A table's times, counted from the main one's start."""
    t, span = table.columns["t"], np.ptp(main.columns["t"]) if len(main.columns["t"]) else 0.0
    if len(t) > 1 and (period := np.median(np.diff(t))) > LONGEST_PERIOD and np.ptp(t) > 100 * span > 0:
        raise not_in_seconds(table, period, own_table=True)
    return t + (table.start - main.start)


def _place(main: Table, table: Table, t: Array) -> None:
    """Each sample goes in the first of the IMU's rows that is not before it."""
    times, shift = main.columns["t"], table.start - main.start
    if not len(times):
        return
    if not _overlap(t, times):
        shift += (moved := _stated_shift(main, table, t))
        t = t + moved
    for source in ("vo", "lo"):  # a pose is from the time of its own row, and is one sample however often it repeats
        if f"{source}_x" in table.columns and f"{source}_t" not in table.columns:
            parts = (table.columns[name] for name in _values(table) if name.startswith(f"{source}_"))
            changed = sum(np.diff(np.nan_to_num(values), prepend=np.inf) != 0 for values in parts)
            table.columns[f"{source}_t"] = np.where(changed, table.columns["t"], np.nan)
    rows = np.searchsorted(times, t - _TOGETHER)
    for name in [name for name in table.columns if name != "t"]:
        values = table.columns.pop(name) + (shift if is_time(name) else 0.0)
        column = main.columns[name].copy() if name in main.columns else np.full(len(times), np.nan)
        known = (rows < len(times)) & ~np.isnan(values)
        column[rows[known]] = values[known]
        main.columns[name] = column


def _overlap(t: Array, times: Array) -> bool:
    return bool(t[0] <= times[-1] and t[-1] >= times[0] - LONGEST_PERIOD)


def _stated_shift(main: Table, table: Table, t: Array) -> float:
    """Stamps that miss the IMU's have no rows to be moved along later, so `[clocks]` is applied to them here."""
    times, names = main.columns["t"], _values(table)
    for sensor, prefixes in _CLOCKS.items():
        shift = getattr(main.stated.clocks, sensor)
        if shift and any(name.startswith(prefixes) for name in names) and _overlap(t + shift, times):
            clocks = main.stated.clocks.model_copy(update={sensor: 0.0})
            main.stated = main.stated.model_copy(update={"clocks": clocks})
            main.notes.append(f"Added {shift:g} s to the stamps of the {sensor}, as the map file says.")
            return float(shift)
    spans = [f"from {main.start + each[0]:.3f} to {main.start + each[-1]:.3f} s" for each in (t, times)]
    raise InputError(
        f"{table.source}: '{names[0]}' runs {spans[0]}, and the IMU {spans[1]}, so they are on different clocks. Give "
        f'the seconds to add in a --map file: if they began together, under [files."{Path(table.source).name}"] '
        f"write time_offset = {times[0] - t[0]:.6f}"
    )


def _truth(t: Array, values: dict[str, Array]) -> Columns:
    known = np.flatnonzero(sum(~np.isnan(column) for column in values.values()))
    rows = known[np.diff(t[known], prepend=-np.inf) > 0]
    return Columns({name: column[rows] for name, column in ({"t": t} | values).items()})


def _merged(truths: list[Columns]) -> Columns | None:
    """Where the true position and attitude have rows of their own, the position goes to the attitude's."""
    truths = sorted((each for each in truths if len(each["t"])), key=lambda c: not {"true_qw", "true_yaw"} & set(c))
    for other in truths[1:]:
        t, own = truths[0]["t"], other["t"]
        near = np.clip(t, own[0], own[-1])
        for name in other.keys() - truths[0].keys():
            truths[0][name] = np.where(np.abs(near - t) < _TOGETHER, np.interp(near, own, other[name]), np.nan)
    return truths[0] if truths else None
