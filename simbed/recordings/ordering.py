"""Rows in order of time. A few that are out of order are put right; a clock that jumps back is refused."""

from array import array
from bisect import bisect_right
from pathlib import Path

import numpy as np

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.recordings.table import Table, is_time, keep_rows

LONGEST_PERIOD = 0.2  # s: no IMU is slower
_GAP = 5.0  # usual periods
_FEW = 0.05  # of the rows
_BURST = 50  # rows that may come late together


def usable_rows(table: Table) -> Array:
    """The rows whose time moves on, once the table is in order. Notes repeats and gaps."""
    put_in_order(table)
    t = table.columns["t"]
    steps = np.diff(t)
    if not (steps > 0).any():
        raise InputError(f"{table.source}: needs at least two rows of data with rising time, and has {len(t)} rows.")
    period = np.median(steps[steps > 0])
    if period > LONGEST_PERIOD:
        raise not_in_seconds(table, period)
    if (repeats := np.flatnonzero(steps == 0)).size:
        table.notes.append(
            f"Left out {repeats.size} row(s) that repeat a time stamp, the first at {table.place(repeats[0] + 1)}."
        )
    if (gaps := np.flatnonzero(steps > _GAP * period)).size:
        longest = f"the longest is {steps.max():.3g} s, before {table.place(int(steps.argmax()) + 1)}"
        table.notes.append(f"Found {gaps.size} gap(s) of over {_GAP:g} usual periods of {period:.3g} s; {longest}.")
    return np.flatnonzero(np.r_[True, steps > 0])


def not_in_seconds(table: Table, period: float, own_table: bool = False) -> InputError:
    """The error for a table whose rows are too far apart."""
    unit = "ms" if period < 200 else "us" if period < 2e5 else "ns"
    where = f'[files."{Path(table.source).name}".columns]' if own_table else "[columns]"
    fix = f'In a --map file, add unit = "{unit}" to the entry for t, or write t = {{ unit = "{unit}" }} under {where}.'
    return InputError(f"{table.source}: column t: rows are {period:g} s apart, so it is not in seconds. {fix}")


def put_in_order(table: Table) -> None:
    """Sort or drop the rows that are out of order, with a note, and drop those that are empty."""
    if not np.isfinite(t := table.columns["t"]).all():
        timeless = ~np.isfinite(t)
        for name in table.columns:
            if (rows := np.flatnonzero(timeless & ~np.isnan(table.columns[name]))).size:
                raise InputError(f"{table.source}: {table.place(rows[0])}: has no time. Fill it in or delete the row.")
        restart_with(table, np.flatnonzero(~timeless))
        t = table.columns["t"]
    if not (back := np.flatnonzero(np.diff(t) < 0)).size:
        return
    first, rows = table.place(back[0] + 1), np.argsort(t, kind="stable")
    if _fit_between(t, rows):
        table.notes.append(f"Sorted the rows by time, which went backwards {back.size} time(s), first at {first}.")
    else:
        rows = _longest_rise(t)
        if (row := _jump(t, rows, back + 1)) is not None:
            problem = f"time runs backwards, by {t[row - 1] - t[row]:.6g} s, and the rows after do not return to it"
            raise InputError(f"{table.source}: {table.place(row)}: {problem}. Cut the log there, or mend its times.")
        table.notes.append(f"Left out {len(t) - len(rows)} row(s) stamped out of order, the first near {first}.")
    restart_with(table, rows)


def restart_with(table: Table, rows: Array) -> None:
    """Leave a table with these rows, and count its time from the first of them."""
    keep_rows(table, rows)
    first = float(table.columns["t"][0]) if len(rows) else 0.0
    for name in filter(is_time, list(table.columns)):
        table.columns[name] = table.columns[name] - first
    table.start += first


def _fit_between(t: Array, order: Array) -> bool:
    """Whether sorting gives each row that it moves the usual room, as it does when the stamps are right."""
    steps, joins = np.diff(t[order]), np.diff(order) != 1
    period = np.median(steps[steps > 0])
    usual = np.abs(steps[joins] - period) < 0.4 * period
    return bool(usual.all() or (joins.mean() > 0.9 and (np.diff(t) <= 0).all()))  # or the newest row is first


def _longest_rise(t: Array) -> Array:
    """The most rows that are in order as they stand: the longest non-decreasing subsequence."""
    ends, last, before = array("d"), array("q"), array("q")
    for row, stamp in enumerate(array("d", t.tobytes())):
        length = len(ends) if ends and stamp >= ends[-1] else bisect_right(ends, stamp)
        before.append(last[length - 1] if length else -1)
        if length == len(ends):
            ends.append(stamp)
            last.append(row)
        else:
            ends[length], last[length] = stamp, row
    rows = array("q", [last[-1]])
    while before[rows[-1]] >= 0:
        rows.append(before[rows[-1]])
    return np.array(rows)[::-1]


def _jump(t: Array, kept: Array, back: Array) -> int | None:
    """The row at which the clock jumps back, if the rows that are not kept are more than strays."""
    steps = np.diff(rising := t[kept])
    if len(t) - len(kept) > max(3, _FEW * len(t)) or not (steps > 0).any():
        return int(back[np.argmax(t[back - 1] - t[back])])
    period, bounds = np.median(steps[steps > 0]), np.r_[-1, kept, len(t)]
    for index in np.flatnonzero(np.diff(bounds) > 3):
        before, after = bounds[index], bounds[index + 1]
        strays = t[before + 1 : after]
        room = (t[after] - t[before]) / period - 1 if before >= 0 and after < len(t) else 0
        low, high = np.searchsorted(rising, [strays.min(), strays.max()])
        late = len(strays) <= _BURST and 0 < low == high < len(kept)  # they belong in a gap elsewhere
        if len(strays) > room + 2 and not late:
            return int(back[min(np.searchsorted(back, before + 1), len(back) - 1)])
    return None
