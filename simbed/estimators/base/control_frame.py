"""A frame for control, in which the estimate does not jump when odometry corrects it."""

import numpy as np

from simbed.estimators.base.inertial import X_POS
from simbed.kernels import Array, kernel
from simbed.lie import so3

ControlFrame = tuple[Array, Array]  # a rotation and an offset from the world
WORLD: ControlFrame = np.eye(3), np.zeros(3)


def absorb(frame: ControlFrame | None, before: Array, X: Array) -> ControlFrame:
    """Move the frame so that position and yaw in it are what they were `before` the state became X."""
    rotation, offset = frame or WORLD
    return _absorb(rotation, offset, before, X)


@kernel
def _absorb(rotation: Array, offset: Array, before: Array, X: Array) -> ControlFrame:
    turned = so3.times(rotation, so3.about_z(so3.log(so3.times(before, so3.transposed(X)))[2]))
    return turned, so3.apply(rotation, before[X_POS]) + offset - so3.apply(turned, X[X_POS])
