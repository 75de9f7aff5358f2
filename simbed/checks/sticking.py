"""The feet's sensors over the whole recording: those that are not there at all, and those that stick."""

import numpy as np

from simbed.checks.findings import Findings
from simbed.checks.frozen import holds, samples
from simbed.checks.loads import Source, columns_of, pressing, sign_of, sources_of
from simbed.checks.series import STEP, moving_mean, runs
from simbed.maths.values import Array
from simbed.recordings.store import Columns
from simbed.recordings.table import Table, keep_rows
from simbed.robots.robot import Robot


def subject_of(source: Source) -> str:
    """Its name in a map file's [checks]."""
    return "contacts" if source == "contact" else "forces"


def drop_source(columns: Columns, robot: Robot, source: Source) -> None:
    """Remove every foot's columns of it."""
    for name in (name for foot in robot.feet for name in columns_of(source, foot.name) if name in columns):
        del columns[name]


def check_alive(table: Table, robot: Robot, found: Findings) -> None:
    """Leave out a sensor that is not there at all, and refuse one that sticks."""
    columns, t = table.columns, table.columns["t"]
    grid = t[np.unique(np.searchsorted(t, np.arange(t[0], t[-1], STEP)))]  # which has no times in a stall
    for source in sources_of(columns, robot):
        if (subject := subject_of(source)) in found.trusted:
            return
        loads = np.column_stack([_load(columns, t, grid, source, robot, foot) for foot in range(len(robot.feet))])
        swings = [np.ptp(_at(columns, t, grid, f"q_{robot.joints[joint]}")) for joint in robot.leg(0)]
        if np.ptp(loads, axis=0).any() or (loads.all() and max(swings) < 0.1):
            for foot, start, stop in _stuck(columns, t, grid, loads, source, robot):
                sensor = f"The {'contact flag' if source == 'contact' else 'force'} of {robot.feet[foot].name}"
                cause = f"{sensor} is stuck from {found.time(start)} to {found.time(stop)}, as its leg moves."
                if not found.is_tail(start, stop):
                    found.refuse_sensor(cause, subject)
                if start < columns["t"][-1] - STEP:
                    found.corrections.append(f"{cause} Those rows were left out.")
                    keep_rows(table, np.flatnonzero(columns["t"] <= start))
            return
        drop_source(columns, robot, source)
        found.corrections.append(f"The feet's {subject} never change, so they were left out.")


def _at(columns: Columns, t: Array, grid: Array, name: str) -> Array:
    at, values = samples(columns, t, name) if name in columns else (t[:0], t[:0])
    return values[np.maximum(np.searchsorted(at, grid, "right") - 1, 0)] if len(at) else 0 * grid


def _load(columns: Columns, t: Array, grid: Array, source: Source, robot: Robot, foot: int) -> Array:
    names = columns_of(source, robot.feet[foot].name)[:4]
    load = pressing(np.column_stack([_at(columns, t, grid, n) for n in names]), source, robot.feet[foot].size is None)
    return load * sign_of(load)


def _stuck(
    columns: Columns, t: Array, grid: Array, loads: Array, source: Source, robot: Robot
) -> list[tuple[int, float, float]]:
    """Feet, from and to. A load sticks if it stays level while its leg swings and another foot lifts twice; if it
    keeps one value that is neither its least nor its most; or if all freeze."""
    found = []
    low, high = np.quantile(loads, [0.02, 0.98], axis=0)
    size, lifts = np.max(high - low), []
    for load, zero, full in zip(loads.T, low, high, strict=True):
        marked = np.flatnonzero(np.abs(load - zero - 0.3 * (full - zero)) > 0.15 * (full - zero))
        down = load[marked] > zero + 0.3 * (full - zero)
        lifts.append(grid[marked[1:][down[:-1] & ~down[1:]]] if full - zero > 0.3 * size else grid[:0])
    for foot, load in enumerate(loads.T):
        level = np.abs(load - moving_mean(load[:, None], 10)[:, 0]) < 0.02 * size
        suspects = [(a, b - 1, False) for a, b in runs(level) if b - a > 10 and np.ptp(load[a:b]) < 0.1 * size]
        if source != "contact":
            suspects += [
                (a, b, low[foot] + 0.2 * size < load[a] < load.max()) for a, b in holds(grid, np.diff(load) != 0, 0.2)
            ]
        leg = [_at(columns, t, grid, f"q_{robot.joints[joint]}") for joint in robot.leg(foot)] if suspects else []
        for first, last, exactly in suspects:
            start, stop = grid[first], grid[last]
            others = max(np.diff(np.searchsorted(each, [start, stop]))[0] for each in lifts)
            all_frozen = source != "contact" and stop - start > 0.6 and not np.ptp(loads[first:last], axis=0).any()
            if (exactly or others >= 2 or all_frozen) and max(np.ptp(q[first : last + 1]) for q in leg) > 0.12:
                found.append((foot, start, stop))
    return found
