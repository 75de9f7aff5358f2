"""`legodom`: leg odometry, section 9.2 of Piperakis's thesis.

A complementary filter gives the rotation. Each standing foot may turn about its anchoring pivot, taken here to be
its centre of pressure, and otherwise stays put. The base is where the feet say, weighted by their loads.
"""

import numpy as np

from simbed.estimators.base import inertial, stance
from simbed.estimators.base.inertial import X_GYRO, X_POS, X_VEL, InertialFilter, InertialParams
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, kernel, store
from simbed.lie import so3
from simbed.settings import NonNegative, Settings
from simbed.signals import GRAVITY, ContactEstimate, Measurements


class LegOdometry(InertialFilter):
    """Leg odometry with a complementary filter. It keeps no covariance, and takes no VO or LO."""

    class Params(Settings):
        """`[estimators.legodom]`."""

        kp: NonNegative = 0.1  # 1/s, at which the tilt follows the accelerometer
        ki: NonNegative = 0.002  # 1/s², at which the gyro's bias does

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, InertialParams())
        self._feet = np.full((len(setup.robot.feet), 4, 3), np.nan)  # each one's rotation and position in the world
        self._constants = (params.kp, params.ki, stance.foot_shapes(setup.robot))

    def to_plain(self) -> Array:
        return np.eye(9)

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        _advance(
            self.X, self._feet, m.gyro, m.accel, float(m.dt), m.wrench, contact.contact, contact.load, legs.rotation,
            legs.position, legs.velocity, legs.spin, *self._constants,
        )  # fmt: skip

    def publish(self, m: Measurements, legs: Legs) -> None:
        inertial.publish_motion(self.X, m.gyro, legs.base, *self.outputs[:4])


@kernel
def _advance(
    X: Array, feet: Array, gyro: Array, accel: Array, dt: float, wrench: Array, contact: Array, load: Array,
    rotation: Array, position: Array, velocity: Array, spin: Array, kp: float, ki: float, shapes: Array,
) -> None:  # fmt: skip
    lean, rate = so3.cross(accel, X[2]), gyro.copy()
    add(rate, lean, kp / GRAVITY)
    add(X[X_GYRO], lean, -ki * dt / GRAVITY)
    inertial.strapdown(X, rate, accel, dt)  # its velocity and position count only while no foot stands

    weights = stance.load_weights(contact, load)
    if weights.sum() > 0.0 and not np.isnan(feet[0, 0, 0]):
        X[X_POS].fill(0.0)
        for f in range(len(feet)):
            share, arm = weights[f] / weights.sum(), stance.pivot(shapes[f], rotation[f], wrench[f], X[2])
            add(X[X_POS], feet[f, 3], share)
            add(X[X_POS], so3.apply(feet[f], so3.unapply(rotation[f], arm)), share)
            add(arm, position[f], 1.0)
            add(X[X_POS], so3.apply(X, arm), -share)
        point, point_rate = stance.resting_point(weights, shapes, wrench, X[2], rotation, position, velocity, spin)
        moving = so3.cross(point, gyro - X[X_GYRO])
        add(moving, point_rate, -1.0)
        store(X[X_VEL], so3.apply(X, moving))
    for f in range(len(feet)):
        store(feet[f, :3], so3.times(X, rotation[f]))
        store(feet[f, 3], so3.apply(X, position[f]))
        add(feet[f, 3], X[X_POS], 1.0)
