"""An attitude EKF on the IMU alone, for the estimators that keep the rotation apart from the legs.

Its error is the plain one of the rotation, then the gyro bias's. The accelerometer measures the direction of gravity,
and the robot's own acceleration counts as noise.
"""

import numpy as np

from simbed.estimators.base import inertial, stalls
from simbed.estimators.base.inertial import GYRO_BIAS, ROT, ImuNoise, State
from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.kalman import Kalman
from simbed.maths.values import EYE, G, skew
from simbed.signals import Measurements

_BIAS = 1


def part_of(core: Kalman) -> Kalman:
    """Its covariance, out of that of a whole inertial filter."""
    kept = np.r_[0:3, 3 * GYRO_BIAS : 3 * GYRO_BIAS + 3]
    return Kalman(core.P.array[np.ix_(kept, kept)])


@jitable
def follow_imu(x: State, kalman: Kalman, m: Measurements, noise: ImuNoise, motion_noise: float) -> None:
    """A step in which time passes. It also moves x's velocity and position on, and does not correct them."""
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
