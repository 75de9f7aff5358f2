"""`legodom`: leg odometry, section 9.2 of Piperakis's thesis.

A complementary filter gives the rotation. Each standing foot may turn about its anchoring pivot, taken here to be
its centre of pressure, and otherwise stays put. The base is where the feet say, weighted by their loads.
"""

from typing import Annotated

from simbed.estimators.base import footholds, inertial
from simbed.estimators.base.footholds import Foot
from simbed.estimators.base.inertial import InertialFilter, InertialParams
from simbed.estimators.base.stance import Stance, pivot
from simbed.estimators.legs import Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths.compiling import kernel
from simbed.maths.values import GRAVITY, ZERO, cross
from simbed.robots.feet import sole_wrench
from simbed.settings import NonNegative, Settings
from simbed.signals import BaseEstimate, ContactEstimate, Measurements


class LegOdometry(InertialFilter):
    """Leg odometry with a complementary filter. It keeps no covariance, and takes no VO or LO."""

    class Params(Settings):
        """`[estimators.legodom]`."""

        kp: Annotated[NonNegative, Tunable(low=0.02)] = 0.1  # 1/s, at which the tilt follows the accelerometer
        ki: NonNegative = 0.002  # 1/s², at which the gyro's bias does

    params: Params
    stance: Stance
    feet: list[Foot]  # as they were at the last step
    started: bool

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, InertialParams())
        self.params, self.stance, self.feet = params, Stance(setup), [Foot() for _ in setup.robot.feet]

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        x, feet, stance = self.x, self.feet, self.stance
        lean = cross(m.accel, x.R.z) / GRAVITY
        x.gyro_bias -= self.params.ki * m.dt * lean
        inertial.strapdown(x, m.gyro + self.params.kp * lean, m.accel, m.dt)  # its v and p count only in flight
        stance.weigh_by_load(contact)
        if stance.total > 0.0 and self.started:
            x.p = ZERO
            for f in range(len(feet)):
                foot, leg = feet[f], leg_of(legs, f)
                arm = pivot(stance.shapes[f], leg.rotation, sole_wrench(m, f, stance.shapes[f]), x.R.z)
                anchor = foot.place + foot.R @ (leg.rotation.T @ arm)
                x.p += stance.weights[f] / stance.total * (anchor - x.R @ (leg.position + arm))
            point = stance.resting_point(m, legs, x.R.z)
            x.v = x.R @ (cross(point.position, m.gyro - x.gyro_bias) - point.rate)
        for f in range(len(feet)):
            footholds.place(feet[f], x, leg_of(legs, f))
        self.started = True

    @kernel
    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        inertial.publish_motion(self.x, m.gyro - self.x.gyro_bias, legs, out)
