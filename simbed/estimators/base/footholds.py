"""What the filters with feet in their state share.

`feet` is (feet, 4, 3): each foot's rotation in three rows, then its position, in the world. A foot's error follows the
core's: its position, then for a sole its rotation. A standing foot is a random walk. A swinging one is forgotten, and
set from the kinematics when it lands, which is the limit of the large swing noise that the papers give it.
"""

import numpy as np

from simbed.estimators import kalman
from simbed.estimators.base.inertial import CORE, X_POS, InertialFilter, InertialParams
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.kernels import Array, add, kernel, store
from simbed.lie import so3
from simbed.settings import NonNegative, Positive

PLACE = 3  # the row of a foot's position
_SLIP, _ROCK, _TWIST, ENCODER, SLACK = range(5)  # the entries of `foot_noise`


class FootParams(InertialParams):
    """The feet's noise."""

    foot_noise: NonNegative = 0.005  # m/√s, of a standing foot's position
    rock_noise: NonNegative = 0.1  # rad/√s, of a standing sole's roll and pitch
    twist_noise: NonNegative = 0.03  # rad/√s, of its yaw
    encoder_noise: NonNegative | None = None  # rad; by default the sensor's
    kinematic_noise: Positive = 0.002  # m and rad, of a foot's measured pose, beyond the encoders'

    def foot_figures(self, setup: Setup) -> Array:
        """The five as kernels take them."""
        encoder = setup.noise.encoder if self.encoder_noise is None else self.encoder_noise
        return np.array([self.foot_noise, self.rock_noise, self.twist_noise, encoder, self.kinematic_noise])


class FootFilter(InertialFilter):
    """A filter with `rows` errors for each foot: 3 for a point, 6 for a sole."""

    def __init__(self, setup: Setup, params: FootParams, rows: int) -> None:
        if rows == 6:
            require_soles(setup)
        count = len(setup.robot.feet)
        super().__init__(setup, params, rows * count)
        self.feet, self.down = new_feet(count), np.zeros(count)
        self.state = (self.X, self.feet, self.down, self.P, self.imu_noise, params.foot_figures(setup))


def require_soles(setup: Setup) -> None:
    """Refuse a robot with point feet."""
    if not setup.robot.flat_feet:
        raise UnsuitableError(f"it needs soles that lie flat, and {setup.robot.name} has point feet. Try inekf.")


def new_feet(count: int) -> Array:
    """Feet that have not landed yet."""
    return np.tile(np.eye(4, 3), (count, 1, 1))


@kernel
def wander(P: Array, rows: int, foot_noise: Array, dt: float) -> None:
    """Add the feet's random walk."""
    for first in range(CORE, len(P), rows):
        kalman.add_noise(P, first, 3, foot_noise[_SLIP] ** 2 * dt)
        if rows == 6:
            kalman.add_noise(P, first + 3, 2, foot_noise[_ROCK] ** 2 * dt)
            kalman.add_noise(P, first + 5, 1, foot_noise[_TWIST] ** 2 * dt)


@kernel
def place(X: Array, feet: Array, down: Array, rotation: Array, position: Array) -> None:
    """Put each foot that was not yet down where the kinematics say."""
    for f in range(len(feet)):
        if not down[f]:
            store(feet[f, :3], so3.times(X, rotation[f]))
            store(feet[f, PLACE], so3.apply(X, position[f]))
            add(feet[f, PLACE], X[X_POS], 1.0)


@kernel
def reach(X: Array, point: Array) -> Array:
    """From the IMU to a point, in the IMU frame."""
    arm = point.copy()
    add(arm, X[X_POS], -1.0)
    return so3.unapply(X, arm)


@kernel
def measurement_noise(rows: int, axes: Array, jacobian: Array, foot_noise: Array) -> Array:
    """J σ² Jᵀ and the slack, for a residual that `axes` has turned out of the IMU frame."""
    N, column = np.zeros((rows, rows)), np.empty(rows)
    for joint in range(jacobian.shape[1]):
        for i in range(rows):
            part, axis = 3 * (i // 3), axes[i % 3]
            column[i] = axis[0] * jacobian[part, joint] + axis[1] * jacobian[part + 1, joint]
            column[i] = foot_noise[ENCODER] * (column[i] + axis[2] * jacobian[part + 2, joint])
        for i in range(rows):
            for j in range(rows):
                N[i, j] += column[i] * column[j]
    kalman.add_noise(N, 0, rows, foot_noise[SLACK] ** 2)
    return N


@kernel
def absorb(
    P: Array, H: Array, residual: Array, axes: Array, contact: Array, down: Array, jacobian: Array, foot_noise: Array
) -> Array:
    """Anchor the feet that have just landed, and update with those that already stood. Returns the correction."""
    rows, correction = H.shape[1], np.zeros(len(P))
    for f in range(len(down)):
        if contact[f] and not down[f]:
            kalman.anchor(P, H[f], measurement_noise(rows, axes[f], jacobian[f], foot_noise), CORE + rows * f)
    for f in range(len(down)):
        if contact[f] and down[f]:
            kalman.whiten(H[f], residual[f], measurement_noise(rows, axes[f], jacobian[f], foot_noise))
            kalman.update(P, correction, H[f], residual[f], 1.0)
        down[f] = contact[f]
    return correction
