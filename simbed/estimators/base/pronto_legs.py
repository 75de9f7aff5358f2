"""Pronto's leg odometry and its detection of standing still. Neither reads the state, so both can be replayed."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np

from simbed.estimators.base.poses import PoseParams
from simbed.estimators.base.stance import RestingPoint, Stance, support_foot
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.rows import copy
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, ZERO, Array1, Pose, Vec, cross, inverse
from simbed.settings import NonNegative, Positive
from simbed.signals import ContactEstimate, Measurements

_LONGEST_DIFFERENCE = 0.05  # s. Over a longer gap the mean velocity is stale, and the rates stand in


class LegParams(PoseParams):
    """What this file takes of `[estimators.pronto]`."""

    velocity_noise: Annotated[Positive, Tunable(high=0.06)] = 0.003  # m/s/√Hz, of the legs' velocity
    # A humanoid's: from differences of the forward kinematics as in equation 23, or from the joints' rates.
    leg_velocity: Literal["differences", "rates"] = "differences"
    inflation: Annotated[Positive, Tunable(1.0, 25.0)] = 5.0  # times that, after a humanoid's foot strikes or breaks
    settle: Annotated[NonNegative, Tunable(high=0.1)] = 0.04  # s that this lasts
    # A quadruped's change of load, in robot weights, that stands for an error of 1 m/s.
    alpha: Annotated[Positive, Tunable(low=0.02)] = 0.1
    still_angle: NonNegative = 1e-3  # rad that a joint may move while the robot counts as still
    still_time: Positive = 0.4  # s


class LegVelocity(NamedTuple):
    """What the legs say. Where a ball touches depends on the tilt, so that is left to the filter."""

    point: RestingPoint  # for a ball, its centre
    radius: float
    roll: Vec  # the radius times the ball's spin
    variance: Vec  # 0 if they say nothing


class GyroBias(NamedTuple):
    """What standing still says."""

    mean: Vec
    variance: float  # 0 if it says nothing


NO_VELOCITY, NO_BIAS = LegVelocity(RestingPoint(ZERO, ZERO), 0.0, ZERO, ZERO), GyroBias(ZERO, 0.0)


class Differences(Struct):
    """Equation 23, v = (Rₖ₋₁ fk(qₖ₋₁) − Rₖ fk(qₖ)) / Δt, which needs no joint rates.

    In the IMU's frame it needs only the turn Rₖ₋₁ᵀ Rₖ, which is the gyro's. The filter takes the bias off.
    """

    feet: list[Pose]  # on the IMU, at the encoders' last sample
    turned: Vec  # the gyro's integral since then
    known: bool  # whether there was one

    @jitable
    def turn(self, m: Measurements) -> None:
        """Take in a step of the gyro."""
        self.turned += m.dt * m.gyro

    @jitable
    def resting_point(self, m: Measurements, legs: Legs, foot: int, point: Vec, dt: float) -> RestingPoint:
        """This point of a foot, with the rate for which the filter's −ω × point − rate is the v above."""
        before = self.feet[foot] @ (inverse(Pose(legs.rotation[foot], legs.position[foot])) @ point)
        velocity = (so3.exp(-self.turned) @ before - point) / dt
        return RestingPoint(point, cross(point, m.gyro) - velocity)

    @jitable
    def keep(self, legs: Legs) -> None:
        """Take in a sample of the encoders."""
        self.turned, self.known = ZERO, True
        for f in range(len(self.feet)):
            self.feet[f] = Pose(legs.rotation[f], legs.position[f])


class LegOdometer(Struct):
    """The velocity from a humanoid's primary foot, or from all of a quadruped's standing legs."""

    params: LegParams
    stance: Stance
    humanoid: bool
    differenced: bool
    differences: Differences
    weight: float  # N, of the robot
    primary: int
    since_change: float  # s since a foot last struck or broke
    last_contact: Array1
    last_load: Array1

    def __init__(self, setup: Setup, params: LegParams) -> None:
        self.params, self.stance, self.humanoid = params, Stance(setup), setup.robot.flat_feet
        self.weight, self.primary, self.since_change = setup.robot.weight, -1, math.inf
        self.last_contact, self.last_load = np.zeros((2, len(setup.robot.feet)))
        self.differenced = self.humanoid and params.leg_velocity == "differences"
        self.differences = Differences(feet=[Pose(EYE, ZERO)] * len(setup.robot.feet))

    @jitable
    def read(self, m: Measurements, legs: Legs, contact: ContactEstimate, dt: float) -> LegVelocity:
        """Take in a sample of the encoders, `dt` after the last."""
        stance = self.stance
        variance = self._primary_foot(contact, dt) if self.humanoid else self._standing_legs(m, legs, contact, dt)
        found = NO_VELOCITY if stance.total == 0.0 else self._velocity(m, legs, variance, dt)
        if self.differenced:
            self.differences.keep(legs)
        return found

    @jitable
    def _velocity(self, m: Measurements, legs: Legs, variance: Vec, dt: float) -> LegVelocity:
        stance, point = self.stance, self.stance.resting_point(m, legs, ZERO)
        if self.differences.known and dt <= _LONGEST_DIFFERENCE:
            point = self.differences.resting_point(m, legs, self.primary, point.position, dt)
        radius, roll = 0.0, ZERO
        for f in range(len(stance.weights)):
            part = stance.shapes[f].radius * stance.weights[f] / stance.total
            radius, roll = radius + part, roll + part * legs.spin[f]
        return LegVelocity(point, radius, roll, variance)

    @jitable
    def _primary_foot(self, contact: ContactEstimate, dt: float) -> Vec:
        """One foot counts, and is trusted less for a while after any strike or break. Returns the variance."""
        self.primary, self.since_change = support_foot(contact, self.primary), self.since_change + dt
        self.stance.total = self.primary >= 0
        for f in range(len(contact.contact)):
            self.stance.weights[f] = f == self.primary
            if contact.contact[f] != self.last_contact[f]:
                self.since_change, self.last_contact[f] = 0.0, contact.contact[f]
        inflation = self.params.inflation if self.since_change < self.params.settle else 1.0
        return (self.params.velocity_noise * inflation) ** 2 / dt * Vec(1.0, 1.0, 1.0)

    @jitable
    def _standing_legs(self, m: Measurements, legs: Legs, contact: ContactEstimate, dt: float) -> Vec:
        """Each leg counts for its probability of contact.

        Returns the variance P₀ + (½ (σ + Δf / α))², with σ the legs' disagreement and Δf the mean change of load.
        """
        stance, count, impact, total, square = self.stance, 0.0, 0.0, ZERO, ZERO
        stance.total = 0.0
        for f in range(len(contact.contact)):
            stance.weights[f] = max(contact.probability[f], 0.5) if contact.contact[f] else 0.0
            stance.total += stance.weights[f]
            if contact.contact[f]:
                v = cross(m.gyro, legs.position[f]) + legs.velocity[f]
                total, square = total + v, square + Vec(v.x**2, v.y**2, v.z**2)
                count, impact = count + contact.contact[f], impact + abs(contact.load[f] - self.last_load[f])
        copy(self.last_load, contact.load)
        if count == 0.0:
            return ZERO
        mean, square = total / count, square / count
        least, jolt = self.params.velocity_noise**2 / dt, impact / count / (self.params.alpha * self.weight)
        x, y, z = _doubt(mean.x, square.x, jolt), _doubt(mean.y, square.y, jolt), _doubt(mean.z, square.z, jolt)
        return Vec(least + x, least + y, least + z)


@jitable
def _doubt(mean: float, mean_square: float, jolt: float) -> float:
    return (0.5 * (math.sqrt(max(mean_square - mean**2, 0.0)) + jolt)) ** 2


class Stillness(Struct):
    """Measures the gyro's bias as its mean, each time that all feet have stood and no joint has moved for a while."""

    params: LegParams
    start: Array1  # the joints' angles when the window began
    turned: Vec  # the gyro's integral since then
    time: float
    moved: float  # the furthest that a joint has been from its start

    @jitable
    def read(self, m: Measurements, contact: ContactEstimate, gyro_noise: float, dt: float) -> GyroBias:
        """Take in a sample of the encoders, `dt` after the last."""
        self.turned += dt * m.gyro
        self.time += dt
        for j in range(len(m.q)):
            self.moved = max(self.moved, abs(m.q[j] - self.start[j]))
        still, found = self.moved < self.params.still_angle, NO_BIAS
        for f in range(len(contact.contact)):
            still = still and contact.contact[f] == 1.0
        if still and self.time >= self.params.still_time:
            found = GyroBias(self.turned / self.time, gyro_noise**2 / self.time + (self.moved / self.time) ** 2)
        if not still or self.time >= self.params.still_time:
            self.turned, self.time, self.moved = ZERO, 0.0, 0.0
            copy(self.start, m.q)
        return found
