"""What can be wrong with a recording: errors where it cannot be replayed, and notes where it is suspect."""

import numpy as np

from simbed.errors import InputError
from simbed.maths.values import GRAVITY, Array
from simbed.recordings.table import Table
from simbed.robots.robot import Robot
from simbed.signals import Measurements

_LONGEST_PERIOD = 0.2  # s: no IMU is slower
_GAP = 5.0  # usual periods


def usable_rows(table: Table) -> Array:
    """The rows whose time moves on. Refuses time that runs backwards, and notes repeats and gaps."""
    t = table.columns["t"]
    if (missing := np.flatnonzero(~np.isfinite(t))).size:
        raise InputError(f"{table.source}: {table.place(missing[0])}: has no time. Fill it in or delete the row.")
    steps = np.diff(t)
    if not (steps > 0).any():
        raise InputError(f"{table.source}: needs at least two rows of data with rising time, and has {len(t)} rows.")
    if (back := np.flatnonzero(steps < 0)).size:
        problem = f"time runs backwards, by {-steps[back[0]]:.6g} s. Sort the rows by time, or cut the log there."
        raise InputError(f"{table.source}: {table.place(back[0] + 1)}: {problem}")
    period = np.median(steps[steps > 0])
    if period > _LONGEST_PERIOD:
        problem = f'rows are {period:g} s apart, so it is not in seconds. In a --map file, write t = {{ unit = "ms" }}.'
        raise InputError(f"{table.source}: column t: {problem}")
    if (repeats := np.flatnonzero(steps == 0)).size:
        table.notes.append(
            f"Left out {repeats.size} row(s) that repeat a time stamp, the first at {table.place(repeats[0] + 1)}."
        )
    if (gaps := np.flatnonzero(steps > _GAP * period)).size:
        longest = f"the longest is {steps.max():.3g} s, before {table.place(int(steps.argmax()) + 1)}"
        table.notes.append(f"Found {gaps.size} gap(s) of over {_GAP:g} usual periods of {period:.3g} s; {longest}.")
    return np.flatnonzero(np.r_[True, steps > 0])


def unit_notes(m: Measurements, robot: Robot, sensors: frozenset[str]) -> list[str]:
    """Sizes that suggest the wrong unit or sign."""
    notes, fix = [], "Set the unit or scale in a --map file."
    gravity, turning = np.median(np.linalg.norm(m.accel, axis=1)), np.percentile(np.linalg.norm(m.gyro, axis=1), 95)
    if not 0.7 < gravity / GRAVITY < 1.3:
        notes.append(f"Suspicious: the accelerometer reads about {gravity:.3g}, not 9.81 m/s². Is it in g? {fix}")
    if turning > 5:
        notes.append(f"Suspicious: the gyro often reads {turning:.3g} rad/s. Is it in °/s? {fix}")
    outside = np.median((m.q < robot.limits[:, 0] - 0.5) | (m.q > robot.limits[:, 1] + 0.5), axis=0) > 0.5
    if outside.any():
        notes.append(f"Suspicious: {robot.joints[outside.argmax()]} is far outside its limits. Is it in degrees? {fix}")
    if (
        "ft" in sensors
        and not 0.5 < (load := np.linalg.norm(m.wrench[..., :3], axis=2).sum(axis=1).mean()) / robot.weight < 2
    ):
        notes.append(f"Suspicious: the feet carry {load:.4g} N, and the robot weighs {robot.weight:.4g} N. {fix}")
    return notes
