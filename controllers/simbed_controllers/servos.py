"""Inverse kinematics, and a PID loop on each joint's angle: what stands for a position-controlled robot's servos."""

import numpy as np

from simbed.binding import bind
from simbed.estimators import kalman
from simbed.kernels import Array, add, clip, kernel, store
from simbed.robots.kinematics import POSITION, add_jacobian, body_motions, centre_of_mass, frame_motions
from simbed.robots.robot import Robot
from simbed.robots.tree import Frames, Tree
from simbed_controllers.state import RobotState
from simbed_controllers.tasks import turn_towards

_DAMPING = 1e-3  # of the inverse kinematics, which keeps a straight knee from jumping
_GOAL, _ERROR, _INTEGRAL = range(3)  # the rows of `memory`


class Servos:
    """Follows `targets`, each a rotation and a position: the soles, then the base's rotation with the CoM.

    `gains` has K_p, K_d and the integral's time. The first two are for an inertia of 1 and a tick of 1, and are scaled
    so that the quickest mode of the legs has them: the joints are as stiff as the control rate allows.
    """

    def __init__(self, robot: Robot, state: RobotState, gains: Array, targets: Array, torque: Array) -> None:
        mobility = np.linalg.inv(state.inertia)[6:, 6:]
        inertias = 1 / np.diag(mobility)  # what each joint feels with its foot in the air
        inertias /= np.linalg.eigvals(inertias[:, None] * mobility).real.max()
        memory = np.zeros((3, len(robot.joints)))
        memory[_GOAL] = state.q
        # The integrators start with the torques of standing, or the robot would sag first.
        contacts = state.jacobians.reshape(-1, len(state.bias)).T
        memory[_INTEGRAL] = torque[:] = (state.bias - contacts @ np.linalg.pinv(contacts[:6]) @ state.bias[:6])[6:]
        model = robot.tree, robot.frames, robot.limits, robot.torque_limits
        self._dt = np.array(0.0)
        self._follow = bind(_follow, self._dt, gains, inertias, *model, targets, state.q, memory, torque)

    def follow(self, dt: float) -> None:
        """Write the torques."""
        if dt > 0.0:
            self._dt[()] = dt
            self._follow()


@kernel
def reach(tree: Tree, mounts: Frames, limits: Array, targets: Array, q: Array) -> None:
    """One Newton step of the angles `q` towards `targets`, with the base where the CoM's target puts it."""
    bodies = body_motions(tree, targets[-1, :3].copy(), np.zeros(3), q, np.zeros(len(q)))
    soles = frame_motions(bodies, mounts)
    base = targets[-1, POSITION] - centre_of_mass(tree, bodies)[0]
    for f in range(len(targets) - 1):
        J, error, change = np.zeros((6, len(q))), np.empty(6), np.zeros(len(q))
        add_jacobian(tree, bodies, mounts.body[f], soles[f, POSITION], 1.0, J)
        store(error[:3], targets[f, POSITION] - base - soles[f, POSITION])
        store(error[3:], turn_towards(targets[f, :3], soles[f, :3]))
        kalman.update(np.eye(len(q)), change, J, error, _DAMPING)  # damped least squares
        add(q, change, 1.0)
    for j in range(len(q)):
        q[j] = clip(q[j], limits[j, 0], limits[j, 1])


@kernel
def _follow(
    dt: float, gains: Array, inertias: Array, tree: Tree, mounts: Frames, limits: Array, torque_limits: Array,
    targets: Array, q: Array, memory: Array, torque: Array,
) -> None:  # fmt: skip
    reach(tree, mounts, limits, targets, memory[_GOAL])
    kp, kd, integral_time = gains
    for j in range(len(q)):
        error, most, scale = memory[_GOAL, j] - q[j], torque_limits[j], inertias[j] / dt**2
        memory[_INTEGRAL, j] = clip(memory[_INTEGRAL, j] + scale * kp * error * dt / integral_time, -most, most)
        effort = scale * (kp * error + kd * (error - memory[_ERROR, j])) + memory[_INTEGRAL, j]
        torque[j], memory[_ERROR, j] = clip(effort, -most, most), error
