"""The robot as the controller sees it: the estimate and the encoders, in a frame that holds to the ground.

An estimator may move its position at any time, as when it takes a VO pose. Balance must not feel that, so
the controller's frame is the estimate's world, shifted so that the loaded feet stay where they are.
"""

import numpy as np

from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.robots.kinematics import POSITION, SPIN, VELOCITY, add_jacobian, body_motions, frame_motions
from simbed.robots.robot import Robot
from simbed.robots.tree import Frames, Tree
from simbed.signals import Estimate, Measurements


class RobotState:
    """Everything in the controller's frame. Generalised vectors follow Pinocchio, with the base at rest."""

    def __init__(self, robot: Robot) -> None:
        feet, dofs = len(robot.feet), 6 + len(robot.joints)
        self.omega = robot.omega
        self.shift = np.zeros(3)  # from the estimate's world to this frame
        self.position = np.zeros(3)  # of the base
        self.com = np.zeros((2, 3))  # position and velocity
        self.feet = np.zeros((feet, 9, 3))  # motions, as in simbed.robots.kinematics
        self.jacobians = np.zeros((feet, 6, dofs))  # of the soles, world axes
        self.q, self.v = np.zeros(dofs + 1), np.zeros(dofs)
        self._robot = robot
        self._started = False
        self._radii = np.array([0.0 if foot.size else foot.radius for foot in robot.feet])

    def update(self, m: Measurements, estimate: Estimate, standing: Array) -> None:
        """Take in a new estimate. `standing` marks the feet that the gait has on the ground."""
        contact, base, com = estimate
        _update(
            *self._robot.tree, *self._robot.frames, m.q, m.dq, base.position, base.rotation, base.velocity,
            base.angular_velocity, com.position, com.velocity, com.base_position, contact.load, standing,
            self._radii, float(m.dt),
            self._started, self.shift, self.position, self.com, self.feet, self.jacobians, self.q, self.v,
        )  # fmt: skip
        self._started = True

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
    parent: Array, body_rotation: Array, body_position: Array, axis: Array, mass: Array, lever: Array, inertia: Array,
    frame_body: Array, frame_rotation: Array, frame_position: Array, angles: Array, rates: Array, estimated: Array,
    R: Array, velocity: Array, angular_velocity: Array, com_position: Array, com_velocity: Array, com_base: Array,
    load: Array, standing: Array, radii: Array, dt: float,
    started: bool, shift: Array, position: Array, com: Array, feet: Array,
    jacobians: Array, q: Array, v: Array,
) -> None:  # fmt: skip
    tree = Tree(parent, body_rotation, body_position, axis, mass, lever, inertia)
    bodies = body_motions(tree, R, R @ angular_velocity, angles, rates)
    soles = frame_motions(bodies, Frames(frame_body, frame_rotation, frame_position))
    quaternion = so3.to_quaternion(R)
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
        position[i] = weighted / total if started else estimated[i]
        shift[i] = position[i] - estimated[i]
        com[0, i], com[1, i] = com_position[i] - com_base[i] + position[i], com_velocity[i]
        v[3 + i] = angular_velocity[i]
    for i in range(4):
        q[3 + i] = quaternion[i]
    for j in range(len(angles)):
        q[7 + j], v[6 + j] = angles[j], rates[j]

    jacobians.fill(0.0)
    for f in range(len(feet)):
        J, arm = jacobians[f], soles[f, POSITION]
        add_jacobian(tree, bodies, frame_body[f], arm, 1.0, J)
        for i in range(3):
            after, last = (i + 1) % 3, (i + 2) % 3
            for j in range(3):
                J[i, j] = J[3 + i, 3 + j] = R[i, j]
                J[i, 3 + j] = R[after, j] * arm[last] - R[last, j] * arm[after]
            for row in range(feet.shape[1]):
                feet[f, row, i] = soles[f, row, i]
            feet[f, POSITION, i] += position[i]
            feet[f, VELOCITY, i] += velocity[i]
