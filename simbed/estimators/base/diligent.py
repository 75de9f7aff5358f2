"""`diligent`: Ramadoss et al., "DILIGENT-KIO: A Proprioceptive Base Estimator for Humanoid Robots using Extended
Kalman Filtering on Matrix Lie Groups".

The state is on SE₂(3) × SE(3)ⁿ × T(6): the IMU's (R, v, p), each sole's pose (Z, d), and the biases. The error is
left-invariant, X = X̂ exp(ε). The kinematics measure each standing sole's pose on SE(3), and after an update the
covariance is moved to the tangent space at the new mean. The paper's increment Ω is `strapdown` to first order in dt.
"""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators import kalman
from simbed.estimators.base import footholds, inertial
from simbed.estimators.base.footholds import PLACE, FootFilter, FootParams
from simbed.estimators.base.inertial import CORE, GYRO_BIAS, POS, ROT, VEL, X_POS, X_VEL
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, add_block, add_identity, kernel, store
from simbed.lie import se3, so3
from simbed.signals import ENCODERS, ContactEstimate, Measurements


class Diligent(FootFilter):
    """DILIGENT-KIO: a discrete EKF on matrix Lie groups, for flat feet."""

    Params = FootParams

    def __init__(self, setup: Setup, params: FootParams) -> None:
        super().__init__(setup, params, rows=6)

    def to_plain(self) -> Array:
        return to_plain(self.X)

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
    inertial.propagate(P, predict(X, feet, gyro, accel, dt), imu_noise, dt)
    footholds.wander(P, 6, foot_noise, dt)
    if fresh[ENCODERS]:
        footholds.place(X, feet, down, rotation, position)
        H, residual, axes = measure(X, feet, rotation, position)
        correction = footholds.absorb(P, H, residual, axes, contact, down, jacobian, foot_noise)
        correct(X, feet, correction)
        kalman.transform(P, reparametrisation(correction), np.empty(0))


@kernel
def predict(X: Array, feet: Array, gyro: Array, accel: Array, dt: float) -> Array:
    """Move X on by `dt`. Returns F - I, which depends on the IMU's readings and not on the pose."""
    R = X[:3].copy()
    kick, B = inertial.strapdown(X, gyro, accel, dt)
    size, to_body = CORE + 6 * len(feet), so3.transposed(X)
    turn_back = so3.times(to_body, R)
    swing = so3.times(turn_back, so3.skew(so3.unapply(R, kick)))
    D = np.zeros((size, size))
    for block in (ROT, VEL, POS):
        add_block(D, block, block, turn_back, 1.0)
        add_identity(D, block, block, -1.0)
        add_block(D, block, GYRO_BIAS, so3.times(to_body, B[block:]), 1.0)
    add_block(D, VEL, ROT, swing, -1.0)
    add_block(D, POS, ROT, swing, -0.5 * dt)
    add_block(D, POS, VEL, turn_back, dt)
    return D


@kernel
def measure(X: Array, feet: Array, rotation: Array, position: Array) -> tuple[Array, Array, Array]:
    """For each sole H, the residual log(h⁻¹ z) with h = (R̂ᵀẐ, R̂ᵀ(d̂ - p̂)), and the rotation into the sole's frame."""
    count = len(feet)
    H, residual, axes = np.zeros((count, 6, CORE + 6 * count)), np.empty((count, 6)), np.empty((count, 3, 3))
    for f in range(count):
        to_sole, reach = so3.times(so3.transposed(feet[f]), X), footholds.reach(X, feet[f, PLACE])
        turn, miss = so3.log(so3.times(to_sole, rotation[f])), position[f].copy()
        add(miss, reach, -1.0)
        store(residual[f, :3], so3.apply(so3.left_jacobian_inverse(turn), so3.apply(to_sole, miss)))
        store(residual[f, 3:], turn)
        store(axes[f], to_sole)
        add_block(H[f], 0, ROT, so3.times(to_sole, so3.skew(reach)), 1.0)
        add_block(H[f], 0, POS, to_sole, -1.0)
        add_block(H[f], 3, ROT, to_sole, -1.0)
        add_identity(H[f], 0, CORE + 6 * f, 1.0)
        add_identity(H[f], 3, CORE + 6 * f + 3, 1.0)
    return H, residual, axes


@kernel
def correct(X: Array, feet: Array, correction: Array) -> None:
    """X ← X exp(ε)."""
    carried = so3.times(X, so3.left_jacobian(correction[ROT:VEL]))
    add(X[X_VEL], so3.apply(carried, correction[VEL:]), 1.0)
    add(X[X_POS], so3.apply(carried, correction[POS:]), 1.0)
    store(X[:3], so3.times(X, so3.exp(correction[ROT:VEL])))
    for f in range(len(feet)):
        slide, turn = correction[CORE + 6 * f :], correction[CORE + 6 * f + 3 :]
        add(feet[f, PLACE], so3.apply(so3.times(feet[f], so3.left_jacobian(turn)), slide), 1.0)
        store(feet[f, :3], so3.times(feet[f], so3.exp(turn)))
    inertial.correct_biases(X, correction)


@kernel
def reparametrisation(correction: Array) -> Array:
    """The group's right Jacobian at `correction`, less I."""
    D, back = np.zeros((len(correction), len(correction))), np.zeros(len(correction))
    add(back, correction, -1.0)
    for block in range(0, len(back), 3):
        if GYRO_BIAS <= block < CORE:
            continue
        turn = ROT if block < CORE else block + 3 - (block - CORE) % 6  # the rotation that this block rides on
        add_block(D, block, block, so3.left_jacobian(back[turn:]), 1.0)
        add_identity(D, block, block, -1.0)
        if block != turn:
            add_block(D, block, turn, se3.coupling(back[block:], back[turn:]), 1.0)
    return D


@kernel
def to_plain(X: Array) -> Array:
    """From ε to the plain error."""
    T = np.zeros((9, 9))
    for block in (ROT, VEL, POS):
        add_block(T, block, block, X[:3], 1.0)
    return T
