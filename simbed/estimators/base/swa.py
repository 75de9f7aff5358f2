"""`swa`: simple weighted averaging, the loosely coupled baseline of the DILIGENT-KIO paper.

An attitude EKF follows the IMU. Leg odometry holds one sole fixed in the world. The base's rotation is a weighted mean
of the two, its position is the leg odometry's, and its velocity is the weighted least-squares answer to the gyro and
the standing soles being at rest. A sole is fixed at the averaged rotation when it takes over.
"""

from typing import Annotated

from simbed.estimators.base import footholds, inertial
from simbed.estimators.base.attitude import follow_imu, part_of
from simbed.estimators.base.footholds import Foot
from simbed.estimators.base.inertial import InertialFilter, InertialParams, State
from simbed.estimators.base.stance import Stance, support_foot
from simbed.estimators.legs import Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths import so3
from simbed.maths.compiling import kernel
from simbed.maths.values import ZERO, Vec, at_height, cross
from simbed.settings import Fraction, Positive
from simbed.signals import BaseEstimate, ContactEstimate, Measurements


class Swa(InertialFilter):
    """Leg odometry averaged with an attitude EKF, for flat feet. It reports no covariance."""

    class Params(InertialParams):
        """`[estimators.swa]`."""

        imu_weight: Annotated[Fraction, Tunable(0.1, 0.99)] = 0.9  # of the attitude EKF in the rotation
        gyro_weight: Annotated[Fraction, Tunable(0.1, 0.99)] = 0.97  # of the gyro in the angular velocity
        # m/s²/√Hz: the robot's own acceleration, which the attitude EKF takes for noise
        motion_noise: Annotated[Positive, Tunable(high=1.5)] = 0.3

    params: Params
    stance: Stance
    attitude: State  # the attitude EKF's
    sole: Foot  # the one that is fixed
    support: int  # which that is; -1 in flight
    rate: Vec  # the averaged angular velocity

    def __init__(self, setup: Setup, params: Params) -> None:
        footholds.require_soles(setup)
        super().__init__(setup, params)
        self.params, self.stance, self.attitude, self.sole, self.support = params, Stance(setup), State(), Foot(), -1

    def start(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        super().start(m, legs, contact)
        inertial.assign(self.attitude, self.x)
        self.kalman = part_of(self.kalman)

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        x, attitude, sole, stance, params = self.x, self.attitude, self.sole, self.stance, self.params
        if m.dt > 0.0:
            follow_imu(attitude, self.kalman, m, self.imu_noise, params.motion_noise)
        self.rate = m.gyro - attitude.gyro_bias
        inertial.strapdown(x, self.rate, m.accel, m.dt)  # stands only in flight
        if self.support >= 0:
            leg = leg_of(legs, self.support)
            by_legs = sole.R @ leg.rotation.T
            apart = at_height(so3.log(attitude.R @ by_legs.T).xy, 0.0)  # gravity says nothing of yaw
            x.R = so3.exp(params.imu_weight * apart) @ by_legs
            x.p = sole.place - x.R @ leg.position
            attitude.R = so3.about_z(so3.log(x.R @ attitude.R.T).z) @ attitude.R
        previous, self.support = self.support, support_foot(contact, self.support)
        if self.support < 0:
            return
        if self.support != previous:
            footholds.place(sole, x, leg_of(legs, self.support))
        stance.weigh_by_load(contact)
        position, velocity, spin = ZERO, ZERO, ZERO
        for f in range(len(stance.weights)):
            share = stance.weights[f] / stance.total
            position += share * legs.position[f]
            velocity += share * legs.velocity[f]
            spin += share * legs.spin[f]
        self.rate = params.gyro_weight * self.rate - (1.0 - params.gyro_weight) * spin
        x.v = x.R @ (cross(position, self.rate) - velocity)

    @kernel
    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        inertial.publish_motion(self.x, self.rate - self.x.gyro_bias, legs, out)
