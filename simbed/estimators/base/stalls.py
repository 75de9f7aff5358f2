"""A step across a gap in the IMU's samples. One reading says little of all that happened in it.

The longer the gap, the more the step assumes that the robot kept its velocity and its rate of turn, and the more the
covariance grows, by as much as the IMU's readings have lately varied.
"""

import math
from typing import NamedTuple

from simbed.maths.compiling import jitable
from simbed.maths.values import G, Mat, Vec

LOST = 0.2  # s of a gap in which a foot may have lifted and landed elsewhere
_SHORTEST = 0.025  # s, up to which no step is a gap
_FADING = 0.05  # s of a gap in which the reading's weight fades by e
_MEMORY = 0.5  # s
_SWING = 0.15  # s for which an acceleration or a rocking keeps its sign


class Habit(NamedTuple):
    """How the IMU has lately moved."""

    period: float  # s between its samples
    turning: float  # rad/s about the vertical
    gyro_spread: float  # (rad/s)² on each axis, beside that
    accel_spread: float  # (m/s²)² on each axis
    unseen: float  # how much of the last step was assumed, from 0 to 1


@jitable
def follow(habit: Habit, R: Mat, spin: Vec, force: Vec, dt: float) -> Habit:
    """After a step of `dt` that ends with these readings, which are less their biases."""
    if dt <= 0.0:
        return Habit(habit.period, habit.turning, habit.gyro_spread, habit.accel_spread, 0.0)
    period = habit.period if habit.period > 0.0 else dt
    missed, seen = dt - max(3.0 * period, _SHORTEST), min(dt, 2.0 * period)
    rocking, acceleration, share = spin - habit.turning * R.z, force + G.z * R.z, min(seen / _MEMORY, 1.0)
    return Habit(
        period + 0.05 * (seen - period),
        habit.turning + share * (rocking @ R.z),
        habit.gyro_spread + share * (rocking @ rocking / 3.0 - habit.gyro_spread),
        habit.accel_spread + share * (acceleration @ acceleration / 3.0 - habit.accel_spread),
        1.0 - math.exp(-missed / _FADING) if missed > 0.0 else 0.0,
    )


@jitable
def bridged(habit: Habit, R: Mat, spin: Vec, force: Vec) -> tuple[Vec, Vec]:
    """The likeliest means of the two readings over the step."""
    return spin + habit.unseen * (habit.turning * R.z - spin), force - habit.unseen * (G.z * R.z + force)


@jitable
def doubt(habit: Habit, dt: float) -> tuple[float, float]:
    """The variances of those means."""
    kept = min(_SWING / dt, 1.0)
    return habit.unseen * habit.gyro_spread * kept, habit.unseen * habit.accel_spread * kept**2
