"""`ocekf`: Rotella et al., "State Estimation for a Humanoid Robot".

The state is the IMU's rotation, velocity, position and biases, and each sole's pose, with the plain error for all.
Position and yaw cannot be observed. To keep them so in the linearised filter, its Jacobians are taken at the predicted
state, never the updated one, and at the first estimate of each foothold.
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


class Ocekf(FootFilter):
    """The observability-constrained EKF, for flat feet."""

    Params = FootParams

    def __init__(self, setup: Setup, params: FootParams) -> None:
        super().__init__(setup, params, rows=6)
        self._prior = np.full_like(self.X, np.nan)  # X as last predicted
        self._first = self.feet.copy()  # the feet as they landed

    def to_plain(self) -> Array:
        return np.eye(9)

    @repeated
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> Callable[[], None]:
        return bind(
            _advance, *self.state, self._prior, self._first, m.gyro, m.accel, m.dt, m.fresh, contact.contact,
            legs.rotation, legs.position, legs.jacobian,
        )  # fmt: skip


@kernel
def _advance(
    X: Array, feet: Array, down: Array, P: Array, imu_noise: Array, foot_noise: Array, prior: Array, first: Array,
    gyro: Array, accel: Array, dt: float, fresh: Array, contact: Array, rotation: Array, position: Array,
    jacobian: Array,
) -> None:  # fmt: skip
    if np.isnan(prior[0, 0]):
        store(prior, X)
    inertial.propagate(P, predict(X, feet, gyro, accel, dt, prior), imu_noise, dt)
    store(prior, X)
    footholds.wander(P, 6, foot_noise, dt)
    if fresh[ENCODERS]:
        footholds.place(X, feet, down, rotation, position)
        footholds.place(X, first, down, rotation, position)
        H, residual, axes = measure(X, feet, rotation, position, first)
        correct(X, feet, footholds.absorb(P, H, residual, axes, contact, down, jacobian, foot_noise))


@kernel
def predict(X: Array, feet: Array, gyro: Array, accel: Array, dt: float, prior: Array) -> Array:
    """Move X on by `dt`. Returns F - I, with the specific force's effect taken from one prediction to the next."""
    _, B = inertial.strapdown(X, gyro, accel, dt)
    gravity, gained, moved = inertial.gravity(), np.empty(3), np.empty(3)
    for i in range(3):
        gained[i] = X[X_VEL, i] - prior[X_VEL, i] - gravity[i] * dt
        moved[i] = X[X_POS, i] - prior[X_POS, i] - (prior[X_VEL, i] + 0.5 * gravity[i] * dt) * dt
    size = CORE + 6 * len(feet)
    D = np.zeros((size, size))
    add_block(D, VEL, ROT, so3.skew(gained), -1.0)
    add_block(D, POS, ROT, so3.skew(moved), -1.0)
    add_identity(D, POS, VEL, dt)
    add_block(D, ROT, GYRO_BIAS, B, 1.0)
    return D


@kernel
def measure(X: Array, feet: Array, rotation: Array, position: Array, first: Array) -> tuple[Array, Array, Array]:
    """For each sole H, the residual of its position and rotation, and the rotation into the world, where that is."""
    count = len(feet)
    H, residual, axes = np.zeros((count, 6, CORE + 6 * count)), np.empty((count, 6)), np.empty((count, 3, 3))
    for f in range(count):
        miss = position[f].copy()
        add(miss, footholds.reach(X, feet[f, PLACE]), -1.0)
        store(residual[f, :3], so3.apply(X, miss))
        store(residual[f, 3:], so3.log(so3.times(so3.times(X, rotation[f]), so3.transposed(feet[f]))))
        store(axes[f], X[:3])
        add_block(H[f], 0, ROT, so3.skew(first[f, PLACE] - X[X_POS]), 1.0)
        add_identity(H[f], 0, POS, -1.0)
        add_identity(H[f], 3, ROT, -1.0)
        add_identity(H[f], 0, CORE + 6 * f, 1.0)
        add_identity(H[f], 3, CORE + 6 * f + 3, 1.0)
    return H, residual, axes


@kernel
def correct(X: Array, feet: Array, correction: Array) -> None:
    """Take an estimated error out of the state."""
    store(X[:3], so3.times(so3.exp(correction[ROT:]), X))
    add(X[X_VEL], correction[VEL:], 1.0)
    add(X[X_POS], correction[POS:], 1.0)
    for f in range(len(feet)):
        add(feet[f, PLACE], correction[CORE + 6 * f :], 1.0)
        store(feet[f, :3], so3.times(so3.exp(correction[CORE + 6 * f + 3 :]), feet[f, :3]))
    inertial.correct_biases(X, correction)
