"""A step across a gap in the IMU's samples. One reading says little of all that happened in it.

Over a short gap the readings are taken to have changed evenly. The longer it is, the more the step assumes that the
robot kept its velocity and its rate of turn. The covariance grows by as much as the readings have lately varied.
"""

import math
from typing import NamedTuple

from simbed.estimators.legs import Legs
from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import G, Mat, Vec, cross, norm
from simbed.robots.robot import Robot
from simbed.signals import ContactEstimate

LOST = 0.2  # s of a gap in which a foot may have lifted and landed elsewhere
_SHORTEST = 0.025  # s, up to which no step is a gap
_FADING = 0.05  # s of a gap in which the covariance gets all but 1/e of its growth
_EVEN_SPIN, _EVEN_FORCE = 0.12, 0.07  # s of a gap at which an even change is half believed
_MEMORY = 0.5  # s
_SWING = 0.15  # s for which an acceleration or a rocking keeps its sign


class Habit(NamedTuple):
    """How the IMU has lately moved."""

    period: float  # s between its samples
    turning: float  # rad/s about the vertical
    gyro_spread: float  # (rad/s)² on each axis, beside that
    accel_spread: float  # (m/s²)² on each axis
    unseen: float  # how much of the last step was assumed, from 0 to 1
    spin: Vec  # the newest readings, less their biases
    force: Vec


@jitable
def follow(habit: Habit, R: Mat, spin: Vec, force: Vec, dt: float) -> Habit:
    """After a step of `dt` that ends with these readings, which are less their biases."""
    if dt <= 0.0:
        return Habit(habit.period, habit.turning, habit.gyro_spread, habit.accel_spread, 0.0, spin, force)
    period = habit.period if habit.period > 0.0 else dt
    missed, seen = dt - max(3.0 * period, _SHORTEST), min(dt, 2.0 * period)
    rocking, acceleration, share = spin - habit.turning * R.z, force + G.z * R.z, min(seen / _MEMORY, 1.0)
    return Habit(
        period + 0.05 * (seen - period),
        habit.turning + share * (rocking @ R.z),
        habit.gyro_spread + share * (rocking @ rocking / 3.0 - habit.gyro_spread),
        habit.accel_spread + share * (acceleration @ acceleration / 3.0 - habit.accel_spread),
        1.0 - math.exp(-missed / _FADING) if missed > 0.0 else 0.0,
        spin,
        force,
    )


@jitable
def bridged(before: Habit, R: Mat, spin: Vec, force: Vec, dt: float) -> tuple[Vec, Vec]:
    """The likeliest means of the two readings, over a gap that ends with these."""
    steady_spin, steady_force = before.turning * R.z, -G.z * R.z
    return (
        steady_spin + (0.5 * (before.spin + spin) - steady_spin) / (1.0 + (dt / _EVEN_SPIN) ** 4),
        steady_force + (0.5 * (before.force + force) - steady_force) / (1.0 + (dt / _EVEN_FORCE) ** 4),
    )


@jitable
def doubt(habit: Habit, dt: float) -> tuple[float, float]:
    """The variances of those means."""
    kept = min(_SWING / dt, 1.0)
    return habit.unseen * habit.gyro_spread * kept, habit.unseen * habit.accel_spread * kept**2


class _Foot(Struct):
    down: bool
    place: Vec  # from the IMU, in world axes
    R: Mat


class Feet(Struct):
    """The feet as they last stood, for a filter that keeps none in its state and so could not find a gap's turn."""

    feet: list[_Foot]
    soles: bool

    def __init__(self, robot: Robot) -> None:
        self.feet, self.soles = [_Foot() for _ in robot.feet], robot.flat_feet

    @jitable
    def remember(self, R: Mat, legs: Legs, contact: ContactEstimate) -> None:
        """At a step at which the IMU's rotation is R."""
        for f in range(len(self.feet)):
            foot = self.feet[f]
            foot.down, foot.place, foot.R = contact.contact[f] != 0.0, R @ legs.position[f], R @ legs.rotation[f]

    @jitable
    def settled(self, R: Mat, legs: Legs, contact: ContactEstimate) -> Mat:
        """The rotation nearest to R with which a sole, or the line between two feet, has stayed as it was."""
        first = -1
        for f in range(len(self.feet)):
            if self.feet[f].down and contact.contact[f]:
                if self.soles:
                    return self.feet[f].R @ legs.rotation[f].T
                if first >= 0:
                    now, then = (
                        R @ (legs.position[f] - legs.position[first]),
                        self.feet[f].place - self.feet[first].place,
                    )
                    return so3.exp(cross(now, then) / (norm(now) * norm(then))) @ R
                first = f
        return R
