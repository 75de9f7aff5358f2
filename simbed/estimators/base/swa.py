"""`swa`: simple weighted averaging, the loosely coupled baseline of the DILIGENT-KIO paper.

An attitude EKF follows the IMU. Leg odometry holds one sole fixed in the world. The base's rotation is a weighted mean
of the two, its position is the leg odometry's, and its velocity is the weighted least-squares answer to the gyro and
the standing soles being at rest. A sole is fixed at the averaged rotation when it takes over.
"""

import numpy as np

from simbed.estimators import kalman
from simbed.estimators.base import footholds, inertial, stance
from simbed.estimators.base.footholds import PLACE
from simbed.estimators.base.inertial import GYRO_BIAS, ROT, X_GYRO, X_POS, X_VEL, InertialFilter, InertialParams
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, add_block, kernel, store
from simbed.lie import so3
from simbed.settings import Fraction, Positive
from simbed.signals import GRAVITY, ContactEstimate, Measurements


class Swa(InertialFilter):
    """Leg odometry averaged with an attitude EKF, for flat feet. It reports no covariance."""

    class Params(InertialParams):
        """`[estimators.swa]`."""

        imu_weight: Fraction = 0.9  # of the attitude EKF in the rotation
        gyro_weight: Fraction = 0.97  # of the gyro in the angular velocity
        motion_noise: Positive = 0.3  # m/s²/√Hz: the robot's own acceleration, which the attitude EKF takes for noise

    def __init__(self, setup: Setup, params: Params) -> None:
        footholds.require_soles(setup)
        super().__init__(setup, params)
        self._params, self._support, self._sole = params, -1, footholds.new_feet(1)
        self._attitude: tuple[Array, Array] | None = None  # its state, and the covariance of rotation and gyro bias
        self._rate = np.zeros(3)

    def to_plain(self) -> Array:
        return np.eye(9)

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        if self._attitude is None:
            kept = np.r_[ROT : ROT + 3, GYRO_BIAS : GYRO_BIAS + 3]
            self._attitude = self.X.copy(), self.P[np.ix_(kept, kept)]
        params, dt, (attitude, P) = self._params, float(m.dt), self._attitude
        _follow_imu(attitude, P, m.gyro, m.accel, dt, self.imu_noise, params.motion_noise)
        self._support = _average(
            self.X, attitude, self._sole, self._support, self._rate, m.gyro, m.accel, dt, contact.contact,
            contact.load, legs.rotation, legs.position, legs.velocity, legs.spin, params.imu_weight, params.gyro_weight,
        )  # fmt: skip

    def publish(self, m: Measurements, legs: Legs) -> None:
        inertial.publish_motion(self.X, self._rate, legs.base, *self.outputs[:4])


@kernel
def _follow_imu(
    X: Array, P: Array, gyro: Array, accel: Array, dt: float, imu_noise: Array, motion_noise: float
) -> None:
    """The attitude EKF, with the plain error. The accelerometer measures the direction of gravity."""
    if dt <= 0.0:
        return
    D, H, correction = np.zeros((6, 6)), np.zeros((3, 6)), np.zeros(6)
    add_block(D, 0, 3, inertial.strapdown(X, gyro, accel, dt)[1][:3, :3].copy(), 1.0)
    kalman.transform(P, D, np.full(6, imu_noise[0] ** 2 / dt))
    kalman.add_noise(P, 3, 3, imu_noise[2] ** 2 * dt)
    residual = so3.apply(X, accel)
    residual[2] -= GRAVITY
    add_block(H, 0, 0, so3.skew(inertial.gravity()), -1.0)
    kalman.update(P, correction, H, residual, motion_noise**2 / dt)
    store(X[:3], so3.times(so3.exp(correction), X))
    add(X[X_GYRO], correction[3:], 1.0)


@kernel
def _average(
    X: Array, attitude: Array, sole: Array, previous: int, rate: Array, gyro: Array, accel: Array, dt: float,
    contact: Array, load: Array, rotation: Array, position: Array, velocity: Array, spin: Array, imu_weight: float,
    gyro_weight: float,
) -> int:  # fmt: skip
    """Fill X and the angular `rate`. Returns the sole that is now fixed."""
    store(rate, gyro - attitude[X_GYRO])
    inertial.strapdown(X, rate, accel, dt)  # stands only in flight
    if previous >= 0:
        by_legs = so3.times(sole[0], so3.transposed(rotation[previous]))
        apart = so3.log(so3.times(attitude, so3.transposed(by_legs)))
        apart[2] = 0.0  # gravity says nothing of yaw
        store(X[:3], so3.times(so3.exp(imu_weight * apart), by_legs))
        store(X[X_POS], sole[0, PLACE] - so3.apply(X, position[previous]))
        yaw = so3.log(so3.times(X, so3.transposed(attitude)))[2]
        store(attitude[:3], so3.times(so3.about_z(yaw), attitude))
    support = stance.support_foot(contact, load, previous)
    if support >= 0:
        down = np.full(1, 1.0 if support == previous else 0.0)
        footholds.place(X, sole, down, rotation[support:], position[support:])
        weights = stance.load_weights(contact, load)
        add(rate, rate.copy(), gyro_weight - 1.0)
        for f in range(len(weights)):
            add(rate, spin[f], (gyro_weight - 1.0) * weights[f] / weights.sum())
        X[X_VEL].fill(0.0)
        for f in range(len(weights)):
            add(X[X_VEL], so3.apply(X, so3.cross(position[f], rate) - velocity[f]), weights[f] / weights.sum())
    return support
