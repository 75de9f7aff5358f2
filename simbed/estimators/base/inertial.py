"""What every inertial filter shares: the state, its propagation by the IMU, and its conversion for output.

A filter follows the IMU frame. Filters differ in how they define the *error* of the state. The plain error is
R = exp(φ) R̂, v = v̂ + δv, p = p̂ + δp, all in world axes; each filter says how its own relates.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from simbed.estimators.base import stalls
from simbed.estimators.base.error_map import ErrorMap, dense, transform
from simbed.estimators.base.stalls import Habit
from simbed.estimators.built_in import Estimator
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.kalman import Kalman
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, ZEROS, Array, G, Mat, Pose, Vec, cross, mat, skew, vec
from simbed.settings import Positive, Settings
from simbed.signals import BaseEstimate, ContactEstimate, Measurements

ROT, VEL, POS, GYRO_BIAS, ACCEL_BIAS, CORE = range(6)  # the error's blocks of three. A filter's own start at CORE


class State(Struct):
    """The IMU's rotation, velocity and position in the world, and its two biases."""

    R: Mat
    v: Vec
    p: Vec
    gyro_bias: Vec
    accel_bias: Vec
    habit: Habit  # which stands in for the readings through a gap


class ImuNoise(NamedTuple):
    """The densities of white noise and of the biases' random walks."""

    gyro: float  # rad/s/√Hz
    accel: float  # m/s²/√Hz
    gyro_walk: float  # rad/s²/√Hz
    accel_walk: float  # m/s³/√Hz


class InertialParams(Settings):
    """The IMU's noise as a filter assumes it. What is left out comes from the sensor's preset."""

    gyro_noise: Positive | None = None  # rad/s/√Hz
    accel_noise: Positive | None = None  # m/s²/√Hz
    gyro_walk: Positive | None = None  # rad/s²/√Hz
    accel_walk: Positive | None = None  # m/s³/√Hz
    gyro_bias: Positive | None = None  # rad/s at the start
    accel_bias: Positive | None = None  # m/s² at the start

    def imu_noise(self, setup: Setup) -> ImuNoise:
        """With what is left out filled in."""
        noise = setup.noise
        return ImuNoise(
            self.gyro_noise or noise.gyro, self.accel_noise or noise.accel,
            self.gyro_walk or noise.gyro_walk, self.accel_walk or noise.accel_walk,
        )  # fmt: skip

    def first_covariance(self, setup: Setup, blocks: int) -> Array:
        """A covariance that is zero but for the biases."""
        deviations = np.zeros(blocks)
        deviations[GYRO_BIAS] = self.gyro_bias or setup.noise.gyro_bias
        deviations[ACCEL_BIAS] = self.accel_bias or setup.noise.accel_bias
        return np.diag(np.repeat(deviations**2, 3))


class InertialFilter(Estimator):
    """The state of a filter with `extra` blocks of error after the core's. Subclasses add the algorithm."""

    x: State
    kalman: Kalman
    imu_noise: ImuNoise

    def __init__(self, setup: Setup, params: InertialParams, extra: int = 0) -> None:
        self.x, self.imu_noise = State(), params.imu_noise(setup)
        self.kalman = Kalman(params.first_covariance(setup, CORE + extra))
        super().__init__(BaseEstimate())
        self._initial = setup.initial

    def calls(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> list[Call]:
        advance = called(bind(self.advance, m, legs, contact), functools.partial(self.take_poses, m, legs))
        return [advance, called(bind(self.publish, m, legs, self.out))]

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> bool | None:
        """Predict, and update with the legs. Returns True if `take_poses` is due."""
        raise NotImplementedError

    def take_poses(self, m: Measurements, legs: Legs) -> None:
        """Update with visual and LiDAR odometry."""

    def to_plain(self) -> ErrorMap:
        """From this filter's error to the plain one."""
        return ErrorMap(EYE, ZEROS, EYE, ZEROS, EYE)

    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        """Fill `out` from the state."""
        publish(self.x, self.kalman, self.to_plain(), m, legs, out)

    def start(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        x, initial, base = self.x, self._initial, Pose(mat(legs.base_rotation), vec(legs.base_position))
        x.R = mat(initial.rotation) @ base.R.T
        x.v = vec(initial.velocity) - x.R @ (vec(legs.base_velocity) + cross(vec(m.gyro), base.p))
        x.p = vec(initial.position) - x.R @ base.p
        x.gyro_bias, x.accel_bias = initial.gyro_bias, initial.accel_bias
        from_base = np.linalg.inv(dense(to_published(self.to_plain(), x, base)))
        self.kalman.P.array[:9, :9] = from_base @ initial.covariance @ from_base.T


class Strapdown(NamedTuple):
    """What a step of the IMU did, and how the plain error now depends on the errors of the biases."""

    kick: Vec  # m/s, the velocity that the specific force added. It also added ½ dt · kick to the position
    turn_by_gyro: Mat  # ∂φ / ∂ gyro bias
    kick_by_gyro: Mat
    kick_by_accel: Mat


@jitable
def strapdown(x: State, gyro: Vec, accel: Vec, dt: float) -> Strapdown:
    """Move the state on by `dt`, with the specific force acting at the rotation of halfway."""
    spin, felt = gyro - x.gyro_bias, accel - x.accel_bias
    before, x.habit = x.habit, stalls.follow(x.habit, x.R, spin, felt, dt)
    if x.habit.unseen > 0.0:
        spin, felt = stalls.bridged(before, x.R, spin, felt, dt)
    half = 0.5 * dt * spin
    R, half_turn, J = x.R, so3.exp(half), so3.left_jacobian(half)
    halfway = R @ half_turn
    force = halfway @ felt
    x.p += dt * x.v + 0.5 * dt * dt * (force + G)
    x.v += dt * (force + G)
    x.R = halfway @ half_turn
    first, second = R @ J, halfway @ J  # the mean rotation over each half of dt
    return Strapdown(dt * force, -0.5 * dt * (first + second), 0.5 * dt * dt * (skew(force) @ first), -dt * halfway)


@jitable
def joined(first: Strapdown, then: Strapdown) -> Strapdown:
    """Two steps as one."""
    swung = first.kick_by_gyro + then.kick_by_gyro - skew(then.kick) @ first.turn_by_gyro
    turn, pushed = first.turn_by_gyro + then.turn_by_gyro, first.kick_by_accel + then.kick_by_accel
    return Strapdown(first.kick + then.kick, turn, swung, pushed)


@jitable
def propagate(kalman: Kalman, x: State, noise: ImuNoise, dt: float) -> None:
    """P ← F P Fᵀ + Q. White noise enters a step as a bias does, so F's bias columns give its part of Q."""
    if dt > 0.0:
        unseen_gyro, unseen_accel = stalls.doubt(x.habit, dt)
        kalman.add_input_noise(GYRO_BIAS, noise.gyro**2 / dt + unseen_gyro)
        kalman.add_input_noise(ACCEL_BIAS, noise.accel**2 / dt + unseen_accel)
    kalman.predict()
    kalman.add_noise(GYRO_BIAS, noise.gyro_walk**2 * dt)
    kalman.add_noise(ACCEL_BIAS, noise.accel_walk**2 * dt)


@jitable
def correct_biases(x: State, error: list[Vec]) -> None:
    """Biases are plain vectors in every filter."""
    x.gyro_bias += error[GYRO_BIAS]
    x.accel_bias += error[ACCEL_BIAS]


@jitable
def assign(target: Any, source: Any) -> None:
    """Copy a state, between things that have a `State`'s fields."""
    target.R, target.v, target.p = source.R, source.v, source.p
    target.gyro_bias, target.accel_bias = source.gyro_bias, source.accel_bias


@jitable
def to_published(plain: ErrorMap, x: State, base: Pose) -> ErrorMap:
    """From a filter's error, by way of the `plain` one, to that of `BaseEstimate.covariance`."""
    to_base = (x.R @ base.R).T
    velocity = to_base @ (skew(x.v) @ plain.rotation + plain.velocity_by_rotation)
    position = plain.position_by_rotation - skew(x.R @ base.p) @ plain.rotation
    return ErrorMap(plain.rotation, velocity, to_base @ plain.velocity, position, plain.position)


@jitable
def publish_motion(x: State, omega: Vec, legs: Legs, out: BaseEstimate) -> None:
    """The motion of the base, from that of the IMU, which turns at `omega`."""
    out.position = x.p + x.R @ legs.base_position
    out.rotation = x.R @ legs.base_rotation
    out.velocity = x.v + x.R @ (legs.base_velocity + cross(omega, legs.base_position))
    out.angular_velocity = legs.base_rotation.T @ (omega + legs.base_spin)


@kernel
def publish(x: State, kalman: Kalman, plain: ErrorMap, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
    """Fill all of `out`, for a filter whose error is taken to the plain one by `plain`."""
    publish_motion(x, m.gyro - x.gyro_bias, legs, out)
    out.gyro_bias, out.accel_bias = x.gyro_bias, x.accel_bias
    transform(out.covariance, to_published(plain, x, Pose(legs.base_rotation, legs.base_position)), kalman.P.dense)
