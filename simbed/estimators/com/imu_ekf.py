"""`imu-ekf`: an inertial filter that follows the centre of mass; section 2.4.2 of Piperakis's thesis.

The state and its error are those of `base.body_frame`, with the IMU's reading moved to the CoM. The kinematics measure
the position. It has no model of forces, so it gives no external force.
"""

import math

import numpy as np

from simbed.estimators.base import body_frame, inertial
from simbed.estimators.base.inertial import CORE, POS, ImuNoise, InertialParams, State
from simbed.estimators.built_in import Estimator
from simbed.estimators.com.kinematic import divergent, height_over_feet
from simbed.estimators.com.observation import Observer
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths.compiling import Call, bind, called, kernel
from simbed.maths.kalman import Kalman
from simbed.maths.values import EYE, G
from simbed.settings import Positive
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Measurements


class ImuEkf(Estimator):
    """An IMU-driven EKF on the centre of mass."""

    class Params(InertialParams):
        """`[estimators.imu-ekf]`."""

        position_noise: Positive = 1e-5  # m/√Hz, of the kinematics
        transfer_noise: Positive = 0.01  # m/s²/√Hz that moving the IMU's reading to the CoM adds

    params: Params
    observer: Observer
    x: State
    kalman: Kalman
    imu_noise: ImuNoise
    started: bool

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(ComEstimate())
        self.params, self.observer, self.x = params, Observer(setup, None), State()
        noise, P = params.imu_noise(setup), params.first_covariance(setup, CORE)
        P[:9, :9] = np.diag(np.repeat([1e-4, 1e-4, 1e-6], 3))
        self.kalman, self.imu_noise = Kalman(P), noise._replace(accel=math.hypot(noise.accel, params.transfer_noise))

    def calls(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> list[Call]:
        return [*self.observer.calls(m, legs, base), called(bind(self._advance, m, legs, contact, base, self.out))]

    @kernel
    def _advance(
        self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate, out: ComEstimate
    ) -> None:
        x, kalman, z, seen = self.x, self.kalman, self.kalman.z, self.observer.seen
        imu = base.rotation @ legs.base_rotation.T
        x.p += seen.jump
        if not self.started:
            x.R, x.v, x.p, self.started = imu, seen.velocity, seen.com, True
        elif m.dt > 0.0:
            reading = imu.T @ (seen.acceleration - G) + base.accel_bias  # of an IMU at the CoM
            body_frame.predict(kalman.F, x, m.gyro, reading, m.dt)
            inertial.propagate(kalman, x, self.imu_noise, m.dt)
            z.begin(3)
            z.residual[0], z.H[0, POS], z.N[0, 0] = seen.com - x.p, EYE, self.params.position_noise**2 / m.dt * EYE
            kalman.update(1.0)
            body_frame.correct(x, kalman.error)
            kalman.reset()
        out.position, out.velocity = x.p, x.v
        out.dcm = divergent(x.p, x.v, height_over_feet(legs, contact, base, self.observer.shapes))
