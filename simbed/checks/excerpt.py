"""The part of a recording that the relations are judged on: a short one whole, a long one's liveliest stretches."""

import numpy as np

from simbed.checks.series import STEP, Stream
from simbed.logs.columns import XYZ, named
from simbed.maths.values import Array
from simbed.recordings.store import Columns
from simbed.robots.robot import Robot

REACH = 1.0  # s by which the joints' or the forces' clock may be off
_STRETCHES, _STRETCH = 4, 5.0  # s
_GAP = 0.05  # s without a sample, beyond which a sensor that is no slower is not known


class Excerpt:
    """`t` is an even time line, with a NaN between stretches."""

    def __init__(self, columns: Columns, robot: Robot, span: tuple[float, float] | None = None) -> None:
        self._columns, t = columns, columns["t"]
        long = span is None and t[-1] - t[0] > (_STRETCHES + 1) * _STRETCH
        spans = _liveliest(columns, robot) if long else [span or (t[0], t[-1])]
        self.t = np.concatenate([np.r_[np.nan, np.arange(start, stop, STEP)] for start, stop in spans])[1:]
        edges = np.searchsorted(t, np.add(spans, [-REACH, REACH])).ravel()
        self._rows = np.maximum.accumulate(edges).reshape(-1, 2).tolist()

    def take(self, names: list[str]) -> Array:
        """Its rows of these columns, with some to spare about each stretch. A column that is absent is 0."""
        values = np.zeros((len(names), sum(stop - start for start, stop in self._rows)))
        for row, name in zip(values, names, strict=True):
            if name in self._columns:
                row[:] = np.concatenate([self._columns.part(name, start, stop) for start, stop in self._rows])
        return np.where(np.isfinite(values), values, np.nan).T

    def stream(self, values: Array) -> Stream:
        """From what `take` gave. Columns that have their samples in different rows are interpolated."""
        t, known = self.take(["t"])[:, 0], np.isfinite(values)
        rows = known.any(axis=1) if known.any(axis=0).all() else np.zeros(len(t), bool)
        if not known[rows].all():
            values = np.column_stack([np.interp(t, t[k], each[k]) for each, k in zip(values.T, known.T, strict=True)])
        period = np.median(np.diff(t[rows])) if rows.sum() > 1 else 0.0
        return Stream(t[rows], values[rows], max(_GAP, 2.5 * period))

    def imu(self, sensor: str) -> Array:
        """The "gyro" or the "accel" over each step, weighted in time as the difference of two means is."""
        return self.stream(self.take(named(sensor, XYZ))).mean(self.t[:-1] + STEP / 2, np.sqrt(2) * STEP)


def _liveliest(columns: Columns, robot: Robot) -> list[tuple[float, float]]:
    """Spread evenly among the stretches in which the legs move at least half as much as they ever do."""
    t = columns["t"]
    times = np.arange(t[0], t[-1], 5 * STEP)
    each = round(_STRETCH / (5 * STEP))
    times, motion = times[: len(times) // each * each], np.zeros(len(times) // each)
    for joint in robot.leg(0):
        q = columns[f"q_{robot.joints[joint]}"]
        if (known := np.isfinite(q)).any():
            motion += np.abs(np.diff(np.interp(times, t[known], q[known]).reshape(-1, each))).sum(axis=1)
    lively = np.flatnonzero(motion >= min(motion.max() / 2, np.sort(motion)[-_STRETCHES]))
    starts = times[::each][lively[np.linspace(0, len(lively) - 1, _STRETCHES).round().astype(int)]]
    return [(start, start + _STRETCH) for start in starts]
