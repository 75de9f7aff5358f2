"""What every inertial filter shares: the state, its propagation by the IMU, and its conversion for output.

A filter follows the IMU frame. Its state X is a (7, 3) array: the rotation R to the world in three rows, then the
world velocity, the world position and the two biases. Filters differ in how they define the *error* of X. The
plain error is R = exp(φ) R̂, v = v̂ + δv, p = p̂ + δp, all in world axes; each filter says how its own relates.
"""

import numpy as np

from simbed.estimators import kalman
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, add_block, add_identity, kernel, store, vector
from simbed.lie import so3
from simbed.robots.kinematics import POSITION, SPIN, VELOCITY
from simbed.settings import Positive, Settings
from simbed.signals import GRAVITY, BaseEstimate, ContactEstimate, Measurements

X_VEL, X_POS, X_GYRO, X_ACCEL = 3, 4, 5, 6  # the rows of X after the rotation
ROT, VEL, POS, GYRO_BIAS, ACCEL_BIAS, CORE = 0, 3, 6, 9, 12, 15  # where each block of the error starts


class InertialParams(Settings):
    """The IMU's noise as a filter assumes it. What is left out comes from the sensor's preset."""

    gyro_noise: Positive | None = None  # rad/s/√Hz
    accel_noise: Positive | None = None  # m/s²/√Hz
    gyro_walk: Positive | None = None  # rad/s²/√Hz
    accel_walk: Positive | None = None  # m/s³/√Hz
    gyro_bias: Positive | None = None  # rad/s at the start
    accel_bias: Positive | None = None  # m/s² at the start

    def densities(self, setup: Setup) -> Array:
        """The two noises and the two walks, as `propagate` takes them."""
        noise = setup.noise
        return np.array([
            self.gyro_noise or noise.gyro, self.accel_noise or noise.accel,
            self.gyro_walk or noise.gyro_walk, self.accel_walk or noise.accel_walk,
        ])  # fmt: skip

    def first_covariance(self, setup: Setup, size: int) -> Array:
        """A covariance of `size` errors that is zero but for the biases."""
        deviations = np.zeros(size)
        deviations[GYRO_BIAS:ACCEL_BIAS] = self.gyro_bias or setup.noise.gyro_bias
        deviations[ACCEL_BIAS:CORE] = self.accel_bias or setup.noise.accel_bias
        return np.diag(deviations**2)


class InertialFilter:
    """The arrays of a filter with `extra` error states after the core's. Subclasses add the algorithm."""

    def __init__(self, setup: Setup, params: InertialParams, extra: int = 0) -> None:
        self.X, self.P = np.zeros((7, 3)), params.first_covariance(setup, CORE + extra)
        self.imu_noise = params.densities(setup)
        self.out = out = BaseEstimate()
        self.outputs: tuple[Array, ...] = out.position, out.rotation, out.velocity, out.angular_velocity
        self.outputs += out.covariance, out.gyro_bias, out.accel_bias
        self._initial: BaseEstimate | None = setup.initial

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> BaseEstimate:
        """The base's motion now."""
        if self._initial is not None:
            self._start(self._initial, m, legs)
            self._initial = None
        self.advance(m, legs, contact)
        self.publish(m, legs)
        return self.out

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        """Predict and update."""
        raise NotImplementedError

    def publish(self, m: Measurements, legs: Legs) -> None:
        """Fill `out` from the state."""
        publish(self.X, self.P, self.to_plain(), m.gyro, legs.base, *self.outputs)

    def to_plain(self) -> Array:
        """The 9×9 matrix that takes this filter's error of rotation, velocity and position to the plain one."""
        raise NotImplementedError

    def _start(self, initial: BaseEstimate, m: Measurements, legs: Legs) -> None:
        X, base = self.X, legs.base
        X[:3] = R = initial.rotation @ base[:3].T
        X[X_VEL] = initial.velocity - R @ (base[VELOCITY] + so3.cross(m.gyro, base[POSITION]))
        X[X_POS] = initial.position - R @ base[POSITION]
        X[X_GYRO], X[X_ACCEL] = initial.gyro_bias, initial.accel_bias
        from_base = np.linalg.inv(_to_base(X, base) @ self.to_plain())
        self.P[:GYRO_BIAS, :GYRO_BIAS] = from_base @ initial.covariance @ from_base.T


@kernel
def gravity() -> Array:
    """Gravity's acceleration, world."""
    return vector(0.0, 0.0, -GRAVITY)


@kernel
def strapdown(X: Array, gyro: Array, accel: Array, dt: float) -> tuple[Array, Array]:
    """Move X on by `dt`, with the specific force acting at the rotation of halfway.

    Returns the velocity that the force added, and how the plain error now depends on the two biases' errors (9×6).
    """
    half, force = np.empty(3), np.empty(3)
    for i in range(3):
        half[i], force[i] = 0.5 * dt * (gyro[i] - X[X_GYRO, i]), accel[i] - X[X_ACCEL, i]
    half_turn = so3.exp(half)
    halfway = so3.times(X, half_turn)
    first_half = so3.times(X, so3.left_jacobian(half))  # the mean rotation over the first half of dt
    second_half = so3.times(halfway, so3.left_jacobian(half))
    kick = so3.apply(halfway, force)
    swung = so3.times(so3.skew(kick), first_half)
    B = np.zeros((9, 6))
    for i in range(3):
        kick[i] *= dt
        gained = kick[i] - (GRAVITY * dt if i == 2 else 0.0)
        X[X_POS, i] += (X[X_VEL, i] + 0.5 * gained) * dt
        X[X_VEL, i] += gained
        for j in range(3):
            B[ROT + i, j] = -0.5 * dt * (first_half[i, j] + second_half[i, j])
            B[VEL + i, j], B[VEL + i, 3 + j] = 0.5 * dt * dt * swung[i, j], -dt * halfway[i, j]
        for j in range(6):
            B[POS + i, j] = 0.5 * dt * B[VEL + i, j]
    store(X[:3], so3.times(halfway, half_turn))
    return kick, B


@kernel
def propagate(P: Array, D: Array, imu_noise: Array, dt: float) -> None:
    """P ← F P Fᵀ + Q for F = I + D. White noise enters a step as a bias does, so D's bias columns give Q."""
    white = np.zeros(CORE)
    for k in range(6 if dt > 0.0 else 0):
        white[GYRO_BIAS + k] = imu_noise[k // 3] ** 2 / dt
    kalman.transform(P, D, white)
    kalman.add_noise(P, GYRO_BIAS, 3, imu_noise[2] ** 2 * dt)
    kalman.add_noise(P, ACCEL_BIAS, 3, imu_noise[3] ** 2 * dt)


@kernel
def correct_biases(X: Array, correction: Array) -> None:
    """Biases are plain vectors in every filter."""
    for i in range(3):
        X[X_GYRO, i] += correction[GYRO_BIAS + i]
        X[X_ACCEL, i] += correction[ACCEL_BIAS + i]


@kernel
def _to_base(X: Array, base: Array) -> Array:
    """From the plain error to that of `BaseEstimate.covariance`."""
    T, to_body = np.zeros((9, 9)), so3.transposed(so3.times(X, base))
    add_identity(T, ROT, ROT, 1.0)
    add_block(T, VEL, ROT, so3.times(to_body, so3.skew(X[X_VEL])), 1.0)
    add_block(T, VEL, VEL, to_body, 1.0)
    add_block(T, POS, ROT, so3.skew(so3.apply(X, base[POSITION])), -1.0)
    add_identity(T, POS, POS, 1.0)
    return T


@kernel
def publish_motion(
    X: Array,
    gyro: Array,
    base: Array,
    position: Array,
    rotation: Array,
    velocity: Array,
    angular_velocity: Array,
) -> None:
    """The motion of the base, from that of the IMU and from `Legs.base`."""
    omega = gyro.copy()
    add(omega, X[X_GYRO], -1.0)
    relative = so3.cross(omega, base[POSITION])
    add(relative, base[VELOCITY], 1.0)
    add(omega, base[SPIN], 1.0)
    store(position, so3.apply(X, base[POSITION]))
    add(position, X[X_POS], 1.0)
    store(velocity, so3.apply(X, relative))
    add(velocity, X[X_VEL], 1.0)
    store(rotation, so3.times(X, base))
    store(angular_velocity, so3.unapply(base, omega))


@kernel
def publish(
    X: Array, P: Array, to_plain: Array, gyro: Array, base: Array, position: Array, rotation: Array, velocity: Array,
    angular_velocity: Array, covariance: Array, gyro_bias: Array, accel_bias: Array,
) -> None:  # fmt: skip
    """Fill a `BaseEstimate`'s fields."""
    publish_motion(X, gyro, base, position, rotation, velocity, angular_velocity)
    D = _to_base(X, base) @ to_plain
    for i in range(9):
        D[i, i] -= 1.0
        for j in range(9):
            covariance[i, j] = P[i, j]
    kalman.transform(covariance, D, np.empty(0))
    store(gyro_bias, X[X_GYRO])
    store(accel_bias, X[X_ACCEL])
