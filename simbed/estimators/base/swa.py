"""`swa`: simple weighted averaging, the loosely coupled baseline of the DILIGENT-KIO paper.

An attitude EKF follows the IMU. Leg odometry holds one sole fixed in the world. The base's rotation is a weighted mean
of the two, its position is the leg odometry's, and its velocity is the weighted least-squares answer to the gyro and
the standing soles being at rest. A sole is fixed at the averaged rotation when it takes over.
"""

from typing import Annotated

import numpy as np

from simbed.estimators.base import footholds, inertial, stalls
from simbed.estimators.base.footholds import Foot
from simbed.estimators.base.inertial import GYRO_BIAS, ROT, ImuNoise, InertialFilter, InertialParams, State
from simbed.estimators.base.stance import Stance, support_foot
from simbed.estimators.legs import Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths import so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.kalman import Kalman
from simbed.maths.values import EYE, ZERO, G, Vec, at_height, cross, skew
from simbed.settings import Fraction, Positive
from simbed.signals import BaseEstimate, ContactEstimate, Measurements

_BIAS = 1  # the attitude EKF's error is the rotation's, then the gyro bias's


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
        kept = np.r_[0:3, 3 * GYRO_BIAS : 3 * GYRO_BIAS + 3]
        self.kalman = Kalman(self.kalman.P.array[np.ix_(kept, kept)])

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        x, attitude, sole, stance, params = self.x, self.attitude, self.sole, self.stance, self.params
        if m.dt > 0.0:
            _follow_imu(attitude, self.kalman, m, self.imu_noise, params.motion_noise)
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


@jitable
def _follow_imu(x: State, kalman: Kalman, m: Measurements, noise: ImuNoise, motion_noise: float) -> None:
    """The attitude EKF, with the plain error. The accelerometer measures the direction of gravity."""
    kalman.F[ROT, _BIAS] = inertial.strapdown(x, m.gyro, m.accel, m.dt).turn_by_gyro
    kalman.add_input_noise(_BIAS, noise.gyro**2 / m.dt + stalls.doubt(x.habit, m.dt)[0])
    kalman.predict()
    kalman.add_noise(_BIAS, noise.gyro_walk**2 * m.dt)
    z = kalman.z
    z.begin(3)
    z.residual[0], z.H[0, ROT], z.N[0, 0] = x.R @ m.accel + G, -skew(G), motion_noise**2 / m.dt * EYE
    kalman.update(1.0)
    x.R = so3.exp(kalman.error[ROT]) @ x.R
    x.gyro_bias += kalman.error[_BIAS]
    kalman.reset()
