"""The robot as the controller sees it: the estimate and the encoders, in a frame that holds to the ground.

An estimator may move its position at any time, as when it takes a VO pose. Balance must not feel that, so
the controller's frame is the estimate's world, shifted so that the loaded feet stay where they are.
"""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.kernels import Array, kernel, store
from simbed.lie import so3
from simbed.robots.dynamics import equations_of_motion
from simbed.robots.kinematics import POSITION, SPIN, VELOCITY, add_jacobian, body_motions, frame_motions
from simbed.robots.robot import Robot
from simbed.robots.tree import Frames, Tree
from simbed.signals import Estimate, Measurements


class RobotState:
    """Everything in the controller's frame. Generalised vectors are as in `simbed.robots.dynamics`."""

    def __init__(self, robot: Robot) -> None:
        feet, joints = len(robot.feet), len(robot.joints)
        self.omega = robot.omega
        self.standing = np.ones(feet)  # the feet that the gait has on the ground; it sets them
        self.shift = np.zeros(3)  # from the estimate's world to this frame
        self.position = np.full(3, np.nan)  # of the base
        self.rotation, self.angular_velocity = np.eye(3), np.zeros(3)
        self.com = np.zeros((2, 3))  # position and velocity
        self.feet = np.zeros((feet, 9, 3))  # motions, as in simbed.robots.kinematics
        self.jacobians = np.zeros((feet, 6, 6 + joints))  # of the soles, world axes
        self.q, self.dq = np.zeros(joints), np.zeros(joints)
        self.inertia, self.bias = np.zeros((6 + joints, 6 + joints)), np.zeros(6 + joints)
        self._robot = robot

    @repeated
    def update(self, m: Measurements, estimate: Estimate) -> Callable[[], None]:
        """Take in a new estimate."""
        robot, (contact, base, com) = self._robot, estimate
        radii = np.array([foot.clearance for foot in robot.feet])
        return bind(
            _update, robot.tree, robot.frames, robot.armature, radii, m.dt, m.q, m.dq, base.position, base.rotation,
            base.velocity, base.angular_velocity, com.position, com.velocity, com.base_position, contact.load,
            self.standing, self.shift, self.position, self.rotation, self.angular_velocity, self.com, self.feet,
            self.jacobians, self.q, self.dq, self.inertia, self.bias,
        )  # fmt: skip

    @property
    def dcm(self) -> Array:
        """The divergent component of motion, seen from above."""
        return self.com[0, :2] + self.com[1, :2] / self.omega

    @property
    def foot_positions(self) -> Array:
        """(feet, 3)."""
        return self.feet[:, POSITION]


@kernel
def _update(
    tree: Tree, frames: Frames, armature: Array, radii: Array, dt: float, angles: Array, rates: Array, estimated: Array,
    R: Array, velocity: Array, omega: Array, com_position: Array, com_velocity: Array, com_base: Array, load: Array,
    standing: Array, shift: Array, position: Array, rotation: Array, angular_velocity: Array, com: Array, feet: Array,
    jacobians: Array, q: Array, dq: Array, inertia: Array, bias: Array,
) -> None:  # fmt: skip
    for target, values in ((q, angles), (dq, rates), (angular_velocity, omega)):
        store(target, values)
    store(rotation, R)
    bodies = body_motions(tree, R, so3.apply(R, omega), angles, rates)
    soles = frame_motions(bodies, frames)
    equations_of_motion(tree, bodies, armature, inertia, bias)
    for f in range(len(feet)):  # a standing ball rolls: its centre moves on, and it is its bottom that is at rest
        for i, rolling in enumerate((soles[f, SPIN, 1], -soles[f, SPIN, 0])):
            feet[f, POSITION, i] += standing[f] * radii[f] * rolling * dt
            soles[f, VELOCITY, i] -= standing[f] * radii[f] * rolling
    for i in range(3):
        weighted, total = 0.0, 0.0
        for f in range(len(feet)):
            weight = standing[f] * (max(load[f], 0.0) + 1.0)
            weighted += weight * (feet[f, POSITION, i] - soles[f, POSITION, i])
            total += weight
        position[i] = estimated[i] if np.isnan(position[i]) else weighted / total
        shift[i] = position[i] - estimated[i]
        com[0, i], com[1, i] = com_position[i] - com_base[i] + position[i], com_velocity[i]

    jacobians.fill(0.0)
    for f in range(len(feet)):
        J, arm = jacobians[f], soles[f, POSITION]
        add_jacobian(tree, bodies, frames.body[f], arm, 1.0, J)
        for i in range(3):
            after, last = (i + 1) % 3, (i + 2) % 3
            for j in range(3):
                J[i, j] = J[3 + i, 3 + j] = R[i, j]
                J[i, 3 + j] = R[after, j] * arm[last] - R[last, j] * arm[after]
            for row in range(feet.shape[1]):
                feet[f, row, i] = soles[f, row, i]
            feet[f, POSITION, i] += position[i]
            feet[f, VELOCITY, i] += velocity[i]
