"""How far each standing foot may wander: more while it is light, bends, rolls or slips.

A slip is judged against the filter's own velocity, so a wrong velocity makes every foot seem to slip. Trust is
therefore only moved between feet and between moments. Over `trust_time`, the feet together lose none of it to slips.
"""

import math
from typing import NamedTuple

from simbed.estimators.base.robust.params import RobustParams
from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import ZERO, Vec

_GROUND_TIME = 0.3  # s over which the ground's looseness is learned
_LIGHTEST = 0.01  # of a foot's share of the weight


class Stride(NamedTuple):
    """What a standing foot did since it was last seen."""

    dt: float
    moved: Vec  # m, beyond all that is modelled
    rolled: Vec
    bent: Vec
    load: float  # over its share of the weight
    age: float  # s since it landed


class _Hold(Struct):
    """Random walks are in m²/s."""

    velocity: Vec  # m/s, lately
    slip: float  # the walk that would explain what of that is beyond doubt
    calm: float  # its walk if it did not slip; 0 while it is not being judged
    walk: float


class Trust(Struct):
    """Each step is a `judge` for each standing foot, a `settle`, and then a `walk` for each."""

    looseness: float  # m²/s, the mean slip
    _params: RobustParams
    _holds: list[_Hold]
    _walking_noise: float
    _kept: float  # the share of their weight that slips have lately left the feet

    def __init__(self, params: RobustParams, feet: int, slack: float) -> None:
        self._params, self._holds = params, [_Hold() for _ in range(feet)]
        self._walking_noise, self._kept = slack * params.walking_noise, 1.0

    @jitable
    def land(self, f: int) -> None:
        """Forget how the foot last moved."""
        self._holds[f].velocity = ZERO

    @jitable
    def judge(self, f: int, stride: Stride, velocity: Vec, doubt: float) -> None:
        """`doubt` is the variance of the robot's `velocity`, summed over the axes."""
        p, hold, dt = self._params, self._holds[f], stride.dt
        hold.velocity += min(dt / p.slip_time, 1.0) * (stride.moved / dt - hold.velocity)
        hold.slip = p.slip_time * max(hold.velocity @ hold.velocity - p.slip_threshold**2 * doubt, 0.0)
        firm = p.foot_noise**2 + min(p.ground_gain * self.looseness, p.ground_noise**2)
        moving = self._walking_noise**2 * (velocity @ velocity) + p.bending_noise**2 * (stride.bent @ stride.bent) / dt
        rolling = (p.rolling_noise / dt) ** 2 * (stride.rolled @ stride.rolled)
        landing = (p.landing_noise * math.exp(-stride.age / p.landing_time)) ** 2
        hold.calm = (firm + moving + rolling) * (1.0 + (p.light_load / (stride.load + _LIGHTEST)) ** 2) + landing
        hold.walk = hold.calm + min(p.slip_gain * hold.slip, p.slip_noise**2)

    @jitable
    def settle(self, dt: float) -> None:
        """Learn from the feet that were judged."""
        deserved, given, slip = 0.0, 0.0, 0.0
        for f in range(len(self._holds)):
            hold = self._holds[f]
            if hold.calm > 0.0:
                deserved, given, slip = (
                    deserved + 1.0 / hold.calm,
                    given + 1.0 / hold.walk,
                    slip + hold.slip / hold.walk,
                )
                hold.calm = 0.0
        if given > 0.0:
            self._kept += min(dt / self._params.trust_time, 1.0) * (given / deserved - self._kept)
            self.looseness += min(dt / _GROUND_TIME, 0.1) * (slip / given - self.looseness)

    @jitable
    def walk(self, f: int) -> float:
        """m²/s on each axis."""
        return self._kept * self._holds[f].walk
