"""The IMU and the encoders over the whole recording: wild values, dropouts, and values that freeze."""

import numpy as np

from simbed.checks.findings import Findings
from simbed.checks.leg_suspects import own_joints
from simbed.checks.series import runs
from simbed.logs.columns import XYZ, named
from simbed.maths.values import Array
from simbed.recordings.store import Columns
from simbed.recordings.table import Table, keep_rows
from simbed.robots.robot import Robot

_NOTICED, _BRIDGED = 0.04, 0.15  # s: a freeze that is shorter is a slow sensor, and one that is longer is refused
_MOVED = 0.04  # rad
_NAMES = {"gyro": "gyro", "accel": "accelerometer", "joints": "joint encoders"}


def holds(t: Array, changes: Array, shortest: float) -> Array:
    """(n, 2): the first and the last row of each run of one value that lasts `shortest` s and four usual ones.

    `changes` says of each row but the first whether it differs from the one before.
    """
    found, renewed = runs(~changes), t[1:][changes]
    usual = np.median(np.diff(renewed)) if len(renewed) > 10 else 0.0
    return found[t[found[:, 1]] - t[found[:, 0]] >= max(shortest, 4 * usual)]


def samples(columns: Columns, t: Array, name: str) -> tuple[Array, Array]:
    """The times and the values of a column's own samples."""
    values = columns[name]
    return (t, values) if (known := np.isfinite(values)).all() else (t[known], values[known])


def check_frozen(table: Table, robot: Robot, found: Findings) -> None:
    """Rows in which the IMU is lost are left out, and lost angles are emptied. A long loss is refused."""
    columns, t = table.columns, table.columns["t"]
    legs = named("q", [robot.joints[j] for j in sorted({j for f in range(len(robot.feet)) for j in robot.leg(f)})])
    groups = {"gyro": named("gyro", XYZ), "accel": named("accel", XYZ), "joints": legs}
    motion, kept = _Motion(columns, t, legs), np.ones(len(t), bool)
    for subject, names in groups.items():
        if subject in found.trusted:
            continue
        lost = _lost_rows(columns, t, names, subject, motion, found)
        if subject == "joints" and lost.any():
            for name in (name for name in columns if name.startswith(("q_", "dq_", "tau_"))):
                columns[name] = np.where(lost, np.nan, columns[name])
        elif subject != "joints":
            kept &= ~lost
        _check_each(columns, t, names, subject, motion, robot, found)
    if kept.sum() >= 2:
        keep_rows(table, np.flatnonzero(kept))


class _Motion:
    """How far each leg joint moves, at ten samples a second."""

    def __init__(self, columns: Columns, t: Array, names: list[str]) -> None:
        self._t, self._q = np.r_[np.arange(t[0], t[-1], 0.1), t[-1]], dict[str, Array]()
        for name in names:
            at, values = samples(columns, t, name)
            self._q[name] = np.array(np.interp(self._t, at, values) if len(at) else 0 * self._t)
        self.unit = np.degrees(1) if max(np.median(np.abs(q)) for q in self._q.values()) > 7 else 1.0

    def swing(self, start: float, stop: float, names: list[str] | None = None) -> float:
        """rad: the widest of these joints' between two times."""
        first, last = np.searchsorted(self._t, start), np.searchsorted(self._t, stop)
        return max(float(np.ptp(self._q[name][max(first - 1, 0) : last + 1])) for name in names or self._q) / self.unit


def _lost_rows(columns: Columns, t: Array, names: list[str], subject: str, motion: _Motion, found: Findings) -> Array:
    """The rows in which a sensor as a whole is wild, all zeros or frozen."""
    known, wild, zeros = np.zeros(len(t), bool), np.zeros(len(t), bool), np.ones(len(t), bool)
    for name in names:
        size = np.abs(columns[name])
        known, zeros = known | np.isfinite(size), zeros & (size == 0)
        if np.fmax.reduce(size) > 70:
            wild |= size > max(70, 100 * np.nanquantile(size, 0.99))
    rows, steps = np.flatnonzero(known), np.zeros(max(known.sum() - 1, 0))
    for name in names if len(rows) > 1 else ():
        steps = np.fmax(steps, np.abs(np.diff(columns[name][rows])))
    lost, at, ends = wild, t[rows], np.r_[0.0, steps, 0.0] / motion.unit
    for first, stop in runs(zeros[rows]):
        if subject == "accel" or (subject == "joints" and max(ends[first], ends[stop]) > 0.2):
            lost[rows[first:stop]] = True
    for first, last in holds(at, steps > 0, _NOTICED) if len(rows) > 1 else ():
        if subject == "joints":
            abruptly = first > 0 and ends[first] > 0.3 * (at[first] - at[first - 1])
            halted = last == len(rows) - 1 and abruptly and motion.swing(at[first] - 0.3, at[first]) > _MOVED / 2
            lost[rows[first + 1 : last + 1]] |= ends[last + 1] > _MOVED or halted
        else:
            lost[rows[first + 1 : last + 1]] |= motion.swing(at[first], at[last]) > _MOVED
    good, name = t[known & ~lost], _NAMES[subject]
    if len(good) < 2:
        found.refuse_stretch(f"The {name} gave nothing, or one value throughout.", t[0], t[-1])
    edges = np.r_[good, t[-1] if lost[rows[-1]] else good[-1]]
    limit = max(_BRIDGED, 4 * np.median(np.diff(good)))
    for gap in np.flatnonzero(np.diff(edges) > limit):
        start, stop = edges[gap : gap + 2]
        between = slice(np.searchsorted(t, start) + 1, np.searchsorted(t, stop))
        alone = between.stop > between.start and np.ptp(t[between]) > limit / 2  # or else all sensors stalled together
        if alone and (motion.swing(start, stop) > _MOVED or lost[between].any()) and not found.is_tail(start, stop):
            how = "froze or dropped out" if lost[between].any() else "gave no samples"
            found.refuse_stretch(f"The {name} {how} from {found.time(start)} to {found.time(stop)}.", start, stop)
    if lost.any():
        found.corrections.append(
            f"Left out {lost.sum()} sample(s) in which the {name} froze, dropped out or read the impossible, the "
            f"first at {found.time(t[lost.argmax()])}."
        )
    return lost


def _check_each(
    columns: Columns, t: Array, names: list[str], subject: str, motion: _Motion, robot: Robot, found: Findings
) -> None:
    """Refuse one axis or one joint that freezes while those that would move with it go on."""
    legs = own_joints(robot)
    for name in names:
        at, values = samples(columns, t, name)
        steps = np.abs(np.diff(values))
        for first, last in holds(at, steps > 0, _BRIDGED) if len(at) > 1 else ():
            start, stop = at[first], at[last]
            if subject != "joints":
                during = np.searchsorted(t, [start, stop]).tolist()
                levels = max(len(np.unique(columns.part(other, *during))) for other in names)
                frozen = levels > 30 and motion.swing(start, stop) > 5 * _MOVED
            elif last < len(steps) and steps[last] > max(_MOVED * motion.unit, 5 * np.median(steps[last:][:9])):
                frozen = at[last + 1] - stop < _NOTICED
            elif legs is not None and stop - start > 1.0 and (place := legs == robot.joints.index(name[2:])).any():
                groups = legs[place.any(axis=1)].ravel(), legs[:, place.any(axis=0)].ravel()
                swings = [motion.swing(start, stop, named("q", [robot.joints[j] for j in each])) for each in groups]
                frozen = min(swings) > (0.25 if stop - start < 2.5 else 0.06)
            else:
                frozen = False
            if frozen and not found.is_tail(start, stop):
                cause = (
                    f"The column {name} is frozen from {found.time(start)} to {found.time(stop)}, as the robot moves."
                )
                found.refuse_stretch(cause, start, stop)
