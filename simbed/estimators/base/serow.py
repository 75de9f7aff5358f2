"""`serow`: the rigid-body estimator in section 3.3 of Piperakis's thesis.

The state is that of `body_frame`, and the pose of one support foot: d = d̂ + δd, Z = Ẑ exp(δζ). The kinematics measure
that pose from the IMU, and VO or LO, if there is any, the base's. A point foot has no Z.
"""

import numpy as np

from simbed.estimators.base import body_frame, footholds, inertial, stance
from simbed.estimators.base.eskf import BodyFrameFilter, PoseParams
from simbed.estimators.base.footholds import PLACE, FootParams
from simbed.estimators.base.inertial import CORE, POS, ROT
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, add_block, add_identity, kernel, store
from simbed.lie import so3
from simbed.signals import ENCODERS, ContactEstimate, Measurements


class Serow(BodyFrameFilter):
    """SEROW's EKF with the support foot's pose in its state."""

    class Params(FootParams, PoseParams):
        """`[estimators.serow]`."""

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params, extra=6 if setup.robot.flat_feet else 3)
        self.feet, self._support = footholds.new_feet(1), -1
        self._state = (self.X, self.feet, self.P, self.imu_noise, params.foot_figures(setup))

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        self._support = _advance(
            *self._state, self._support, m.gyro, m.accel, float(m.dt), m.fresh, contact.contact, contact.load,
            legs.rotation, legs.position, legs.jacobian,
        )  # fmt: skip
        self.take_poses(m, legs)

    def correct(self, correction: Array) -> None:
        correct(self.X, self.feet, correction)


@kernel
def _advance(
    X: Array, feet: Array, P: Array, imu_noise: Array, foot_noise: Array, previous: int, gyro: Array, accel: Array,
    dt: float, fresh: Array, contact: Array, load: Array, rotation: Array, position: Array, jacobian: Array,
) -> int:  # fmt: skip
    """Returns the support foot."""
    inertial.propagate(P, body_frame.predict(X, len(P), gyro, accel, dt), imu_noise, dt)
    footholds.wander(P, len(P) - CORE, foot_noise, dt)
    support = stance.support_foot(contact, load, previous) if fresh[ENCODERS] else previous
    if fresh[ENCODERS] and support >= 0:
        down = np.full(1, 1.0 if support == previous else 0.0)
        footholds.place(X, feet, down, rotation[support:], position[support:])
        H, residual, axes = measure(X, feet, rotation[support:], position[support:], len(P) - CORE)
        correct(X, feet, footholds.absorb(P, H, residual, axes, np.ones(1), down, jacobian[support:], foot_noise))
    return support


@kernel
def measure(X: Array, feet: Array, rotation: Array, position: Array, rows: int) -> tuple[Array, Array, Array]:
    """H and the residual of the foot's position Rᵀ(d - p) and rotation RᵀZ, which stays in the IMU frame."""
    H, residual, axes = np.zeros((1, rows, CORE + rows)), np.zeros((1, rows)), np.zeros((1, 3, 3))
    to_body, reach = so3.transposed(X), footholds.reach(X, feet[0, PLACE])
    add(residual[0, :3], position[0], 1.0)
    add(residual[0, :3], reach, -1.0)
    add_identity(axes[0], 0, 0, 1.0)
    add_block(H[0], 0, ROT, so3.skew(reach), 1.0)
    add_block(H[0], 0, POS, to_body, -1.0)
    add_block(H[0], 0, CORE, to_body, 1.0)
    if rows == 6:
        sole = so3.times(to_body, feet[0])
        store(residual[0, 3:], so3.log(so3.times(rotation[0], so3.transposed(sole))))
        add_identity(H[0], 3, ROT, -1.0)
        add_block(H[0], 3, CORE + 3, sole, 1.0)
    return H, residual, axes


@kernel
def correct(X: Array, feet: Array, correction: Array) -> None:
    """Take an estimated error out of the state."""
    body_frame.correct(X, correction)
    add(feet[0, PLACE], correction[CORE:], 1.0)
    if len(correction) > CORE + 3:
        store(feet[0, :3], so3.times(feet[0], so3.exp(correction[CORE + 3 :])))
