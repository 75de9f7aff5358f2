"""`eskf` and `eskf-th`: Piperakis et al., "Outlier-Robust State Estimation for Humanoid Robots", section II.

The state is the IMU's rotation, velocity, position and biases, with the error of `body_frame`. The IMU predicts.
The legs measure the velocity, and visual and LiDAR odometry the pose.
"""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators import kalman
from simbed.estimators.base import body_frame, inertial, stance
from simbed.estimators.base.inertial import CORE, InertialFilter, InertialParams
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, kernel
from simbed.settings import Positive
from simbed.signals import ENCODERS, LO, VO, ContactEstimate, Measurements


class PoseParams(InertialParams):
    """Of a filter that takes VO and LO poses. What is left out comes from the sensor's table."""

    vo_position_noise: Positive | None = None  # m
    vo_rotation_noise: Positive | None = None  # rad
    lo_position_noise: Positive | None = None
    lo_rotation_noise: Positive | None = None

    def pose_noise(self, setup: Setup) -> Array:
        """A row each for VO and LO: the deviation of a position and of a rotation."""
        vo, lo = setup.noise.vo, setup.noise.lo
        return np.array([
            [self.vo_position_noise or vo[0], self.vo_rotation_noise or vo[1]],
            [self.lo_position_noise or lo[0], self.lo_rotation_noise or lo[1]],
        ])  # fmt: skip


class BodyFrameFilter(InertialFilter):
    """A filter with the error of `body_frame` that takes VO and LO as poses in the world."""

    def __init__(self, setup: Setup, params: PoseParams, extra: int = 0) -> None:
        super().__init__(setup, params, extra)
        self._pose_noise = params.pose_noise(setup)

    def to_plain(self) -> Array:
        return body_frame.to_plain(self.X)

    @repeated
    def publish(self, m: Measurements, legs: Legs) -> Callable[[], None]:
        return bind(_publish, self.X, self.P, m.gyro, legs.base, self.outputs)

    def take_poses(self, m: Measurements, legs: Legs) -> None:
        """Update with the poses that have just arrived."""
        if not (m.fresh.item(VO) or m.fresh.item(LO)):
            return
        for index, pose in enumerate((m.vo, m.lo)):
            if m.fresh[VO + index]:
                H, residual = body_frame.pose_measurement(self.X, len(self.P), legs.base, pose, self._pose_noise[index])
                self.out.inlier[index] = weight = self.weigh(H, residual)
                if weight > 0:
                    correction = np.zeros(len(self.P))
                    kalman.update(self.P, correction, H, residual, 1 / weight)
                    self.correct(correction)

    def weigh(self, H: Array, residual: Array) -> float:
        """How far to trust a pose, from 0 to 1. Its noise is divided by this."""
        return 1.0

    def correct(self, correction: Array) -> None:
        """Take an estimated error out of the state."""
        body_frame.correct(self.X, correction)


class Eskf(BodyFrameFilter):
    """The error-state Kalman filter. It trusts every pose."""

    class Params(PoseParams):
        """`[estimators.eskf]`."""

        velocity_noise: Positive = 0.003  # m/s/√Hz, of the legs' velocity

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self._constants = (self.imu_noise, params.velocity_noise, stance.foot_shapes(setup.robot))

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        self._follow_legs(m, legs, contact)
        self.take_poses(m, legs)

    @repeated
    def _follow_legs(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> Callable[[], None]:
        return bind(
            _advance, self.X, self.P, m.gyro, m.accel, m.dt, m.fresh, m.wrench, contact.contact, contact.load,
            legs.rotation, legs.position, legs.velocity, legs.spin, *self._constants,
        )  # fmt: skip


class ThresholdEskf(Eskf):
    """`eskf` that drops a pose whose squared Mahalanobis distance is over a threshold."""

    class Params(Eskf.Params):
        """`[estimators.eskf-th]`."""

        threshold: Positive | None = None  # by default χ² at 99.9 % for the pose's 6 or 3 degrees of freedom

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self._thresholds = {6: params.threshold or 22.46, 3: params.threshold or 16.27}

    def weigh(self, H: Array, residual: Array) -> float:
        distance = kalman.update(self.P.copy(), np.zeros(CORE), H, residual, 1.0)
        return float(distance < self._thresholds[len(residual)])


@kernel
def _advance(
    X: Array, P: Array, gyro: Array, accel: Array, dt: float, fresh: Array, wrench: Array, contact: Array, load: Array,
    rotation: Array, position: Array, velocity: Array, spin: Array, imu_noise: Array, velocity_noise: float,
    shapes: Array,
) -> None:  # fmt: skip
    inertial.propagate(P, body_frame.predict(X, CORE, gyro, accel, dt), imu_noise, dt)
    if dt > 0.0 and fresh[ENCODERS] and contact.sum() > 0.0:
        weights = stance.load_weights(contact, load)
        point, rate = stance.resting_point(weights, shapes, wrench, X[2], rotation, position, velocity, spin)
        H, residual = body_frame.velocity_measurement(X, CORE, gyro, point, rate)
        correction = np.zeros(CORE)
        kalman.update(P, correction, H, residual, velocity_noise**2 / dt)
        body_frame.correct(X, correction)


@kernel
def _publish(X: Array, P: Array, gyro: Array, base: Array, outputs: tuple[Array, ...]) -> None:
    inertial.publish(X, P, body_frame.to_plain(X), gyro, base, *outputs)
