"""`inekf`: Hartley et al., "Contact-Aided Invariant Extended Kalman Filtering for Robot State Estimation".

The state (R, v, p, d₁ … dₙ) is on SE_{2+n}(3), with a point d for each foot, and the biases beside it. The error is
right-invariant, X = exp(ξ) X̂, so apart from the biases neither Jacobian depends on the estimate.
"""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators.base import footholds, inertial
from simbed.estimators.base.footholds import PLACE, FootFilter, FootParams
from simbed.estimators.base.inertial import CORE, GYRO_BIAS, POS, ROT, VEL, X_POS, X_VEL
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, add_block, add_identity, kernel, store
from simbed.lie import so3
from simbed.signals import ENCODERS, ContactEstimate, Measurements


class Inekf(FootFilter):
    """The right-invariant EKF with point contacts."""

    Params = FootParams

    def __init__(self, setup: Setup, params: FootParams) -> None:
        super().__init__(setup, params, rows=3)

    def to_plain(self) -> Array:
        return to_plain(self.X)

    @repeated
    def publish(self, m: Measurements, legs: Legs) -> Callable[[], None]:
        return bind(publish, self.X, self.P, m.gyro, legs.base, self.outputs)

    @repeated
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> Callable[[], None]:
        return bind(
            _advance, *self.state, m.gyro, m.accel, m.dt, m.fresh, contact.contact, legs.rotation, legs.position,
            legs.jacobian,
        )  # fmt: skip


@kernel
def _advance(
    X: Array, feet: Array, down: Array, P: Array, imu_noise: Array, foot_noise: Array, gyro: Array, accel: Array,
    dt: float, fresh: Array, contact: Array, rotation: Array, position: Array, jacobian: Array,
) -> None:  # fmt: skip
    inertial.propagate(P, predict(X, feet, len(P), gyro, accel, dt), imu_noise, dt)
    footholds.wander(P, 3, foot_noise, dt)
    if fresh[ENCODERS]:
        footholds.place(X, feet, down, rotation, position)
        H, residual, axes = measure(X, feet, rotation, position)
        correct(X, feet, footholds.absorb(P, H, residual, axes, contact, down, jacobian, foot_noise))


@kernel
def predict(X: Array, feet: Array, size: int, gyro: Array, accel: Array, dt: float) -> Array:
    """Move X on by `dt`. Returns F - I, for an error of `size` entries."""
    _, B = inertial.strapdown(X, gyro, accel, dt)
    gravity = so3.skew(inertial.gravity())
    D = np.zeros((size, size))
    add_block(D, VEL, ROT, gravity, dt)
    add_block(D, POS, ROT, gravity, 0.5 * dt * dt)
    add_identity(D, POS, VEL, dt)
    add_block(D, ROT, GYRO_BIAS, B, 1.0)
    add_block(D, VEL, GYRO_BIAS, so3.times(so3.skew(X[X_VEL]), B), 1.0)
    add_block(D, POS, GYRO_BIAS, so3.times(so3.skew(X[X_POS]), B), 1.0)
    for f in range(len(feet)):
        add_block(D, CORE + 3 * f, GYRO_BIAS, so3.times(so3.skew(feet[f, PLACE]), B), 1.0)
    return D


@kernel
def measure(X: Array, feet: Array, rotation: Array, position: Array) -> tuple[Array, Array, Array]:
    """For each foot H, the residual R̂ z - (d̂ - p̂), and the rotation from the IMU frame to the residual's."""
    count = len(feet)
    H, residual, axes = np.zeros((count, 3, CORE + 3 * count)), np.empty((count, 3)), np.empty((count, 3, 3))
    for f in range(count):
        add_identity(H[f], 0, POS, -1.0)
        add_identity(H[f], 0, CORE + 3 * f, 1.0)
        store(residual[f], so3.apply(X, position[f]))
        add(residual[f], X[X_POS], 1.0)
        add(residual[f], feet[f, PLACE], -1.0)
        store(axes[f], X[:3])
    return H, residual, axes


@kernel
def _move(vector: Array, turn: Array, J: Array, error: Array, first: int) -> None:
    x, y, z = vector
    for i in range(3):
        vector[i] = turn[i, 0] * x + turn[i, 1] * y + turn[i, 2] * z
        vector[i] += J[i, 0] * error[first] + J[i, 1] * error[first + 1] + J[i, 2] * error[first + 2]


@kernel
def correct(X: Array, feet: Array, correction: Array) -> None:
    """X ← exp(ξ) X."""
    turn, J = so3.exp(correction[ROT:VEL]), so3.left_jacobian(correction[ROT:VEL])
    store(X[:3], so3.times(turn, X))
    _move(X[X_VEL], turn, J, correction, VEL)
    _move(X[X_POS], turn, J, correction, POS)
    for f in range(len(feet)):
        _move(feet[f, PLACE], turn, J, correction, CORE + 3 * f)
    inertial.correct_biases(X, correction)


@kernel
def to_plain(X: Array) -> Array:
    """From ξ to the plain error. An error of rotation also swings v and p about the world's origin."""
    T = np.eye(9)
    add_block(T, VEL, ROT, so3.skew(X[X_VEL]), -1.0)
    add_block(T, POS, ROT, so3.skew(X[X_POS]), -1.0)
    return T


@kernel
def publish(X: Array, P: Array, gyro: Array, base: Array, outputs: tuple[Array, ...]) -> None:
    """`inertial.publish` for this error."""
    inertial.publish(X, P, to_plain(X), gyro, base, *outputs)
