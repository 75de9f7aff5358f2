"""`foot-motion`: contact from the joint angles and the IMU alone. A foot stands while it is at rest in the world.

The accelerometer gives the quick part of the IMU's velocity, and the feet that are low and slow give the rest. With the
joints' rates that is each foot's speed. A foot is also slow at the top of its swing, so one that is above the others
lands only after it has come down, or has waited there for long.
The weight is shared among the feet that stand, and the stillest carry the most.
"""

import math

from simbed.estimators.built_in import Estimator
from simbed.estimators.contact.vertical import Vertical
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.structs import Struct
from simbed.maths.values import GRAVITY, ZERO, Vec, cross, norm
from simbed.settings import NonNegative, Positive, Settings
from simbed.signals import ContactEstimate, Measurements

_FOLLOW = 0.04  # s in which the IMU's velocity follows the feet's
_PACE = 0.4  # s over which the swinging feet's speed is averaged
_JOLT = 0.02  # s, likewise for the specific force
_VERTICAL = 2.5  # how much more a foot's vertical speed counts, since a standing foot may slide but not rise
_HYSTERESIS = 1.1  # times the speed at which a foot lands, at which it lifts
_FIRM = 0.1  # of the speed at which a foot lands, below which feet carry equal loads
_DROP, _PATIENCE = 0.0015, 0.3  # m that a high foot must have come down, or else s that it must have waited


class _Foot(Struct):
    radius: float  # m; 0 for a sole
    rate: Vec  # m/s, of its bottom relative to the IMU, in that frame
    height: float  # m above the lowest foot
    fallen: float  # m from the top of its swing
    firmness: float  # its part in carrying the weight, before those are made to add up to 1
    still: float  # s for which it has been slow


class FootMotion(Estimator):
    """Contact for a robot or a recording with no foot forces, contact switches or joint torques."""

    class Params(Settings):
        """`[estimators.foot-motion]`."""

        speed: Positive = 0.08  # m/s, below which any foot is at rest
        speed_share: NonNegative = 0.62  # of the swinging feet's root mean square speed, which is added to that
        height: Positive = 0.02  # m above the lowest foot, up to which a foot is low

    params: Params
    weight: float  # N
    vertical: Vertical
    feet: list[_Foot]
    velocity: Vec  # m/s, of the IMU, in its frame
    pace: float  # (m/s)², the mean square speed of the fastest foot
    support: float  # m/s², the low-passed upward specific force
    started: bool

    def __init__(self, setup: Setup, params: Params) -> None:
        self.params, self.weight, self.vertical = params, setup.robot.weight, Vertical(setup)
        self.feet, self.support = [_Foot(radius=foot.clearance) for foot in setup.robot.feet], GRAVITY
        super().__init__(ContactEstimate(len(self.feet)))

    def calls(self, m: Measurements, legs: Legs) -> list[Call]:
        return [called(bind(self.advance, m, legs, self.out))]

    @kernel
    def advance(self, m: Measurements, legs: Legs, out: ContactEstimate) -> None:
        """A step."""
        self.vertical.follow(m, legs.base_rotation)
        self._see_feet(m, legs)
        limit = self.params.speed + self.params.speed_share * math.sqrt(self.pace)
        self._follow_base(m, limit)
        self._decide(m.dt, limit, out)
        self._share_weight(m, out)
        self.started = True

    @jitable
    def _see_feet(self, m: Measurements, legs: Legs) -> None:
        up, lowest = self.vertical.up, math.inf
        for f in range(len(self.feet)):
            lowest = min(lowest, up @ legs.position[f])
        for f in range(len(self.feet)):
            foot = self.feet[f]
            rolling = cross(m.gyro + legs.spin[f], -foot.radius * up)
            foot.rate = legs.velocity[f] + cross(m.gyro, legs.position[f]) + rolling
            foot.height = up @ legs.position[f] - lowest

    @jitable
    def _follow_base(self, m: Measurements, limit: float) -> None:
        """Move the IMU's velocity on, and draw it to what the low feet say, the slow ones most."""
        kick = min(m.dt, _FOLLOW) * (m.accel - GRAVITY * self.vertical.up)
        self.velocity, by_feet, total = so3.exp(-m.dt * m.gyro) @ self.velocity + kick, ZERO, 0.0
        for f in range(len(self.feet)):
            foot = self.feet[f]
            weight = _bell(foot.height / self.params.height) * (1.0 + _bell(norm(self.velocity + foot.rate) / limit))
            by_feet, total = by_feet - weight * foot.rate, total + weight
        self.velocity += (_gain(m.dt, _FOLLOW) if self.started else 1.0) * (by_feet / total - self.velocity)

    @jitable
    def _decide(self, dt: float, limit: float, out: ContactEstimate) -> None:
        up, fastest = self.vertical.up, 0.0
        for f in range(len(self.feet)):
            foot, down = self.feet[f], out.contact[f] != 0.0
            velocity = self.velocity + foot.rate
            rise, fastest = velocity @ up, max(fastest, norm(velocity))
            unrest = norm(velocity + (_VERTICAL - 1.0) * rise * up) / (_HYSTERESIS * limit if down else limit)
            foot.still = foot.still + dt if unrest < 1.0 else 0.0
            foot.fallen = 0.0 if down else max(foot.fallen - dt * rise, 0.0)
            arrived = down or foot.height < self.params.height or foot.fallen > _DROP or foot.still > _PATIENCE
            out.contact[f] = arrived and unrest < 1.0
            foot.firmness = 1.0 / (_FIRM**2 + unrest**2) ** 2
            out.probability[f] = (1.0 if arrived else 0.5) / (1.0 + unrest**4)
        self.pace += _gain(dt, _PACE) * (fastest**2 - self.pace)

    @jitable
    def _share_weight(self, m: Measurements, out: ContactEstimate) -> None:
        """Unless the robot is falling freely, something holds it up: if no foot is at rest, the lowest does."""
        self.support += _gain(m.dt, _JOLT) * (m.accel @ self.vertical.up - self.support)
        total, lowest = 0.0, 0
        for f in range(len(self.feet)):
            total += out.contact[f] * self.feet[f].firmness
            lowest = f if self.feet[f].height < self.feet[lowest].height else lowest
        if total == 0.0 and self.support > 0.5 * GRAVITY:
            out.contact[lowest], out.probability[lowest], total = 1.0, 0.5, self.feet[lowest].firmness
        for f in range(len(self.feet)):
            out.load[f] = self.weight * self.feet[f].firmness / total if out.contact[f] else 0.0


@jitable
def _bell(z: float) -> float:
    return math.exp(-z * z)


@jitable
def _gain(dt: float, time: float) -> float:
    """Of a step of a first-order low-pass."""
    return 1.0 - math.exp(-dt / time)
