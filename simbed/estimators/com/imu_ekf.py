"""`imu-ekf`: an inertial filter that follows the centre of mass; section 2.4.2 of Piperakis's thesis.

The state and its error are those of `base.body_frame`, with the IMU's reading moved to the CoM. The kinematics measure
the position. It has no model of forces, so it gives no external force.
"""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators import kalman
from simbed.estimators.base import body_frame, inertial
from simbed.estimators.base.inertial import CORE, POS, X_POS, X_VEL, InertialParams
from simbed.estimators.com.kinematic import divergent, height_over_feet
from simbed.estimators.com.observation import ACCELERATION, COM, COM_VELOCITY, JUMP, Observer
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, add_identity, kernel, store
from simbed.lie import so3
from simbed.settings import Positive
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Measurements


class ImuEkf:
    """An IMU-driven EKF on the centre of mass."""

    class Params(InertialParams):
        """`[estimators.imu-ekf]`."""

        position_noise: Positive = 1e-5  # m/√Hz, of the kinematics
        transfer_noise: Positive = 0.01  # m/s²/√Hz that moving the IMU's reading to the CoM adds

    def __init__(self, setup: Setup, params: Params) -> None:
        self._observer, self._out = Observer(setup, None), ComEstimate()
        imu_noise, self.P = params.densities(setup), params.first_covariance(setup, CORE)
        imu_noise[1] = np.hypot(imu_noise[1], params.transfer_noise)
        self.P[:9, :9] = np.diag(np.repeat([1e-4, 1e-4, 1e-6], 3))
        self.X = np.zeros((7, 3))
        self._constants = imu_noise, params.position_noise**2, np.array([foot.clearance for foot in setup.robot.feet])

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> ComEstimate:
        """The centre of mass now."""
        self._observer.read(m, legs, base)
        self._advance(m, legs, contact, base)
        return self._out

    @repeated
    def _advance(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> Callable[[], None]:
        out = self._out
        return bind(
            _step, self.X, self.P, self._observer.rows, m.dt, m.gyro, base.rotation, base.accel_bias, legs.base,
            legs.com, legs.position, contact.load, *self._constants, out.position, out.velocity, out.dcm,
        )  # fmt: skip


@kernel
def _step(
    X: Array, P: Array, seen: Array, dt: float, gyro: Array, R: Array, accel_bias: Array, base: Array, com: Array,
    feet: Array, load: Array, imu_noise: Array, position_noise: float, clearances: Array, position: Array,
    velocity: Array, dcm: Array,
) -> None:  # fmt: skip
    imu = so3.times(R, so3.transposed(base))
    add(X[X_POS], seen[JUMP], 1.0)
    if not X[0].any():
        store(X[:3], imu)
        store(X[X_VEL], seen[COM_VELOCITY])
        store(X[X_POS], seen[COM])
    elif dt > 0.0:
        reading = so3.unapply(imu, seen[ACCELERATION] - inertial.gravity())  # of an IMU at the CoM
        add(reading, accel_bias, 1.0)
        inertial.propagate(P, body_frame.predict(X, CORE, gyro, reading, dt), imu_noise, dt)
        H, correction = np.zeros((3, CORE)), np.zeros(CORE)
        add_identity(H, 0, POS, 1.0)
        kalman.update(P, correction, H, seen[COM] - X[X_POS], position_noise / dt)
        body_frame.correct(X, correction)
    store(position, X[X_POS])
    store(velocity, X[X_VEL])
    divergent(position, velocity, height_over_feet(R, base, com, feet, load, clearances), dcm)
