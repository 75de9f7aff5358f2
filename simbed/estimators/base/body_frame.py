"""The error state of `eskf`, `serow` and `pronto`, and the measurements that they share.

    R = R̂ exp(χ),    Rᵀv = R̂ᵀv̂ + δv,    p = p̂ + δp

The velocity's error is that of the velocity in the IMU frame, which is what the legs measure. This is (2) of Piperakis
et al., "Outlier-Robust State Estimation for Humanoid Robots", whose numbers are used here, with the rotation first.
"""

from simbed.estimators.base import inertial, poses
from simbed.estimators.base.error_map import ErrorMap
from simbed.estimators.base.inertial import ACCEL_BIAS, GYRO_BIAS, POS, ROT, VEL, InertialFilter, State
from simbed.estimators.base.poses import PoseNoise
from simbed.estimators.legs import Legs
from simbed.maths import so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.kalman import Measurement
from simbed.maths.linear import Blocks
from simbed.maths.values import EYE, ZEROS, G, Pose, Vec, cross, skew
from simbed.signals import BaseEstimate, Measurements


class BodyFrameFilter(InertialFilter):
    """A filter with this error."""

    @jitable
    def to_plain(self) -> ErrorMap:
        return ErrorMap(self.x.R, -skew(self.x.v) @ self.x.R, self.x.R, ZEROS, EYE)

    @kernel
    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        inertial.publish(self.x, self.kalman, self.to_plain(), m, legs, out)


@jitable
def predict(F: Blocks, x: State, gyro: Vec, accel: Vec, dt: float) -> None:
    """Move the state on by `dt`, and fill in F: (4) over a step, exactly, where the paper takes I + F dt."""
    R, v = x.R, x.v
    step = inertial.strapdown(x, gyro, accel, dt)  # (1) and (6)
    turn_back = x.R.T @ R  # exp(-ω dt)
    F[ROT, ROT] = F[VEL, VEL] = turn_back
    F[VEL, ROT] = dt * (turn_back @ skew(R.T @ G))
    F[POS, ROT] = -dt * (skew(v + 0.5 * step.kick) @ R)
    F[POS, VEL] = dt * R
    # The biases' columns, which are also the L of (5)
    F[ROT, GYRO_BIAS] = x.R.T @ step.turn_by_gyro
    F[VEL, GYRO_BIAS] = skew(x.R.T @ x.v) @ F[ROT, GYRO_BIAS] + x.R.T @ step.kick_by_gyro
    F[VEL, ACCEL_BIAS] = x.R.T @ step.kick_by_accel
    F[POS, GYRO_BIAS], F[POS, ACCEL_BIAS] = 0.5 * dt * step.kick_by_gyro, 0.5 * dt * step.kick_by_accel


@jitable
def measure_velocity(z: Measurement, x: State, gyro: Vec, point: Vec, rate: Vec) -> None:
    """A point of the legs, at `point` and moving at `rate` from the IMU, is at rest. The caller sets N."""
    z.begin(3)
    z.residual[0] = cross(point, gyro - x.gyro_bias) - rate - x.R.T @ x.v  # (9), in the IMU frame
    z.H[0, VEL], z.H[0, GYRO_BIAS] = EYE, skew(point)  # (13), likewise


@kernel
def measure_pose(z: Measurement, x: State, base: Pose, measured: Pose, noise: PoseNoise) -> None:
    """A pose of the base in the world. `base` is its pose on the IMU, which the paper takes to be the identity."""
    z.begin(6)
    z.H[0, POS], z.H[0, ROT], z.H[1, ROT] = EYE, -skew(x.R @ base.p) @ x.R, x.R  # (11)
    poses.compare(z, measured, Pose(x.R, x.p) @ base, noise)  # y ⊟ h(x̂), for the h of (8)


@jitable
def correct(x: State, error: list[Vec]) -> None:
    """(15), x̂ ← x̂ ⊞ δx."""
    velocity = x.R.T @ x.v + error[VEL]
    x.R = x.R @ so3.exp(error[ROT])
    x.v = x.R @ velocity
    x.p += error[POS]
    inertial.correct_biases(x, error)
