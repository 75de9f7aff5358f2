"""The joints' generalised momentum p, and its rate of change when no torque acts: ṗ = τ + `drift`.

In the usual symbols p = M q̇ and drift = Cᵀq̇ - g, for the joints' rows. They are taken in a frame that moves with the
IMU's origin and does not turn. There the base's velocity is not needed, and gravity is what the accelerometer reads.
"""

import numpy as np

from simbed.estimators.legs import Legs
from simbed.maths.compiling import kernel
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, Array1, Vec, cross
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import Robot
from simbed.signals import Measurements


class _Carried(Struct):
    """A body and all that it carries, in the base's axes and about the base's origin."""

    mass: float
    moment: Vec  # the mass times its centre
    linear: Vec  # momentum
    angular: Vec


class JointMomentum(Struct):
    """`update` fills `momentum` and `drift`."""

    momentum: Array1
    drift: Array1
    _mechanism: Mechanism
    _armature: Array1
    _carried: list[_Carried]

    def __init__(self, robot: Robot) -> None:
        self.momentum, self.drift = np.zeros(len(robot.joints)), np.zeros(len(robot.joints))
        self._mechanism, self._armature = Mechanism(robot.tree, robot.frames), robot.armature
        self._carried = [_Carried() for _ in self._mechanism.bodies]

    @kernel
    def update(self, m: Measurements, legs: Legs) -> None:
        """A joint's momentum is that of all that it carries, along or about its axis."""
        robot, carried, to_base = self._mechanism, self._carried, legs.base_rotation.T
        robot.move(EYE, to_base @ (m.gyro + legs.base_spin), m.q, m.dq)
        gravity = -(to_base @ m.accel)
        for b in range(len(carried)):
            body, own = robot.bodies[b], carried[b]
            arm = body.R @ body.com
            own.mass, own.moment = body.mass, body.mass * (body.p + arm)
            own.linear = body.mass * (body.v - robot.imu.v + cross(body.spin, arm))
            own.angular = body.R @ (body.inertia @ (body.R.T @ body.spin)) + cross(body.p + arm, own.linear)
        for b in range(len(carried) - 1, 0, -1):
            body, own = robot.bodies[b], carried[b]
            swing = cross(body.spin, body.axis)  # the axis's rate of change
            if body.slides:
                momentum, drift = body.axis @ own.linear, swing @ own.linear + own.mass * (body.axis @ gravity)
            else:
                about = own.angular - cross(body.p, own.linear)
                torque = cross(own.moment - own.mass * body.p, gravity) - cross(body.v - robot.imu.v, own.linear)
                momentum, drift = body.axis @ about, swing @ about + body.axis @ torque
            self.momentum[b - 1], self.drift[b - 1] = momentum + self._armature[b - 1] * m.dq[b - 1], drift
            above = carried[body.parent]
            above.mass += own.mass
            above.moment += own.moment
            above.linear += own.linear
            above.angular += own.angular
