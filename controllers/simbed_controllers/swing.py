"""The path of a swinging foot, as splines of the swing's progress from 0 to 1.

The foot rises before it travels and has arrived before it lands, so it clears a riser and does not scuff
ground that is higher than expected. Past 1 it goes down ever faster, to find ground that is lower.
"""

from simbed.kernels import Array, clip, kernel

LIFT, GOAL, APEX, LIFT_YAW, GOAL_YAW = 0, 3, 6, 7, 8  # the columns of a swing; the first two are x, y, z
SWING_COLUMNS = 9

_TOP = 0.42  # the progress at the apex
_HURRY = 5.0  # landing speeds that a late foot gains in the time of one swing
_TRAVEL = (0.08, 0.9)  # the progress at which the foot starts and stops moving over the ground

Spline = tuple[float, float, float]  # a value and its first two derivatives in time


@kernel
def travel(progress: float, rate: float) -> Spline:
    """The share of the way that is covered: a minimum-jerk blend."""
    speed = rate / (_TRAVEL[1] - _TRAVEL[0])
    s = clip((progress - _TRAVEL[0]) / (_TRAVEL[1] - _TRAVEL[0]), 0.0, 1.0)
    both = s * (1.0 - s)
    return (
        s**3 * (10.0 - 15.0 * s + 6.0 * s * s),
        30.0 * both**2 * speed,
        60.0 * both * (1.0 - 2.0 * s) * speed**2,
    )


@kernel
def _cubic(start: float, end: float, end_velocity: float, s: float, speed: float) -> Spline:
    """From rest at `start` to `end`, at share `s` of the way, which grows by `speed` each second."""
    slope = end_velocity / speed
    c2, c3 = 3.0 * (end - start) - slope, slope - 2.0 * (end - start)
    return (
        start + s * s * (c2 + c3 * s),
        s * (2.0 * c2 + 3.0 * c3 * s) * speed,
        (2.0 * c2 + 6.0 * c3 * s) * speed**2,
    )


@kernel
def height(swing: Array, progress: float, rate: float, landing_speed: float) -> Spline:
    """The foot's height."""
    if progress < _TOP:
        return _cubic(swing[LIFT + 2], swing[APEX], 0.0, progress / _TOP, rate / _TOP)
    if progress < 1.0:
        return _cubic(swing[APEX], swing[GOAL + 2], -landing_speed, (progress - _TOP) / (1 - _TOP), rate / (1 - _TOP))
    late, hurry = (progress - 1.0) / rate, _HURRY * landing_speed * rate
    return swing[GOAL + 2] - (landing_speed + 0.5 * hurry * late) * late, -landing_speed - hurry * late, -hurry
