"""The path of a swinging foot, as splines of the swing's progress from 0 to 1.

The foot rises before it travels and has arrived before it lands, so it clears a riser and does not scuff
ground that is higher than expected. Past 1 it goes down ever faster, to find ground that is lower.
"""

from typing import NamedTuple

from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import Vec, clip

_TOP = 0.42  # the progress at the apex
_HURRY = 5.0  # landing speeds that a late foot gains in the time of one swing
_TRAVEL = (0.08, 0.9)  # the progress at which the foot starts and stops moving over the ground


class Spline(NamedTuple):
    """A value and its first two derivatives in time."""

    value: float
    rate: float
    acceleration: float


class Swing(Struct):
    """Where a foot lifts and where it is to land."""

    lift: Vec
    goal: Vec
    apex: float  # its greatest height
    lift_yaw: float
    goal_yaw: float

    @jitable
    def height(self, progress: float, rate: float, landing_speed: float) -> Spline:
        """The foot's height."""
        if progress < _TOP:
            return _cubic(self.lift.z, self.apex, 0.0, progress / _TOP, rate / _TOP)
        if progress < 1.0:
            return _cubic(self.apex, self.goal.z, -landing_speed, (progress - _TOP) / (1 - _TOP), rate / (1 - _TOP))
        late, hurry = (progress - 1.0) / rate, _HURRY * landing_speed * rate
        return Spline(self.goal.z - (landing_speed + 0.5 * hurry * late) * late, -landing_speed - hurry * late, -hurry)


@jitable
def travel(progress: float, rate: float) -> Spline:
    """The share of the way that is covered: a minimum-jerk blend."""
    speed = rate / (_TRAVEL[1] - _TRAVEL[0])
    s = clip((progress - _TRAVEL[0]) / (_TRAVEL[1] - _TRAVEL[0]), 0.0, 1.0)
    both = s * (1.0 - s)
    return Spline(
        s**3 * (10.0 - 15.0 * s + 6.0 * s * s), 30.0 * both**2 * speed, 60.0 * both * (1.0 - 2.0 * s) * speed**2
    )


@jitable
def _cubic(start: float, end: float, end_velocity: float, s: float, speed: float) -> Spline:
    """From rest at `start` to `end`, at share `s` of the way, which grows by `speed` each second."""
    slope = end_velocity / speed
    c2, c3 = 3.0 * (end - start) - slope, slope - 2.0 * (end - start)
    return Spline(
        start + s * s * (c2 + c3 * s), s * (2.0 * c2 + 3.0 * c3 * s) * speed, (2.0 * c2 + 6.0 * c3 * s) * speed**2
    )
