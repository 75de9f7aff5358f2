"""A frame for control, in which the estimate does not jump when odometry corrects it."""

from simbed.estimators.base.inertial import State
from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.values import EYE, ZERO, Pose

WORLD = Pose(EYE, ZERO)


@jitable
def absorb(frame: Pose, before: Pose, x: State) -> Pose:
    """The frame in which position and yaw are what they were in `frame`, `before` the state became x."""
    turned = frame.R @ so3.about_z(so3.log(before.R @ x.R.T).z)
    return Pose(turned, frame @ before.p - turned @ x.p)
