"""Inverse kinematics, and a PID loop on each joint's angle: a position-controlled robot's servos."""

from typing import NamedTuple

import numpy as np

from simbed.maths import linear, so3
from simbed.maths.compiling import jitable
from simbed.maths.rows import clear
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import EYE, ZERO, Array1, Array2, Mat, Pose, Vec, clip
from simbed.robots.dynamics import BASE_FREEDOMS
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import Robot
from simbed.signals import Command
from simbed_controllers.state import RobotState

_DAMPING = 1e-3  # of the inverse kinematics, which keeps a straight knee from jumping
_QUICKEST_DAMPING = 4000.0  # 1/s, of a bare rotor: with more, a 1 kHz servo can chatter between its torque limits


class InverseKinematics(Struct):
    """Moves the angles `q` towards targets for the soles, the trunk's rotation and the CoM."""

    q: Array1
    soles: list[Pose]
    trunk: Mat
    com: Vec
    _mechanism: Mechanism
    _limits: Array2
    _at_rest: Array1
    _J: Array2
    _gram: Array2
    _error: Array1
    _error_halves: list[Vec]

    def __init__(self, robot: Robot, q: Array1) -> None:
        self.q, self.soles, self._at_rest = q.copy(), [Pose(EYE, ZERO)] * len(robot.feet), np.zeros(len(q))
        self._mechanism, self._limits = Mechanism(robot.tree, robot.frames), robot.limits
        self._J, self._gram, self._error = np.zeros((6, len(q))), np.zeros((6, 6)), np.zeros(6)
        self._error_halves = as_list(self._error)

    @jitable
    def step(self) -> None:
        """One step of damped least squares, with the base where the CoM's target puts it."""
        robot, q, J, error = self._mechanism, self.q, self._J, self._error
        robot.move(self.trunk, ZERO, q, self._at_rest)
        for f in range(len(self.soles)):
            sole, target = robot.soles[f], self.soles[f]
            clear(J)
            robot.add_jacobian(J, sole.parent, sole.p, EYE)
            self._error_halves[0] = target.p - (self.com - robot.com) - sole.p
            self._error_halves[1] = so3.log(target.R @ sole.R.T)
            linear.damped_gram(self._gram, J, _DAMPING)
            linear.solve(self._gram, error)
            for j in range(len(q)):
                for i in range(len(error)):
                    q[j] += J[i, j] * error[i]
        for j in range(len(q)):
            q[j] = clip(q[j], self._limits[j, 0], self._limits[j, 1])


class Gains(NamedTuple):
    """Of a PID loop."""

    kp: float
    kd: float
    integral_time: float  # s


class Servos(Struct):
    """The loops are closed either here, at each tick, or by the motors' own servos. The integrators are always here."""

    integrals: Array1
    softest: float  # the least of `_inertias` over the weight and the CoM's height, in s²
    _inertias: Array1
    _moment: float  # N m: the weight times the CoM's height
    _torque_limits: Array1
    _most_damping: Array1
    _errors: Array1
    _goals: Array1  # of the last tick

    def __init__(self, robot: Robot, state: RobotState) -> None:
        joints, bias = slice(BASE_FREEDOMS, None), state.dynamics.bias
        mobility = np.linalg.inv(state.dynamics.M)[joints, joints]
        inertias = 1 / np.diag(mobility)  # what each joint feels with its foot in the air
        self._inertias = inertias / np.linalg.eigvals(inertias[:, None] * mobility).real.max()
        self._moment, self._torque_limits = robot.weight * robot.com_height, robot.torque_limits
        self.softest = self._inertias[robot.leg(0)].min() / self._moment
        self._most_damping = _QUICKEST_DAMPING * robot.armature
        self._errors, self._goals = np.zeros(len(inertias)), state.q.copy()
        # The integrators start with the torques of standing, or the robot would sag first.
        contacts = np.vstack([foot.jacobian for foot in state.feet]).T
        self.integrals = (bias - contacts @ np.linalg.pinv(contacts[:BASE_FREEDOMS]) @ bias[:BASE_FREEDOMS])[joints]

    @jitable
    def close_loops(self, goal: Array1, gains: Gains, state: RobotState, command: Command) -> None:
        """Write the torques. The gains are the legs' quickest mode's, for an inertia of 1 and a tick of 1."""
        (kp, kd, integral_time), dt = gains, state.dt
        for j in range(len(goal)):
            error, most, scale = goal[j] - state.q[j], self._torque_limits[j], self._inertias[j] / dt**2
            self.integrals[j] = clip(self.integrals[j] + scale * kp * error * dt / integral_time, -most, most)
            effort = scale * (kp * error + kd * (error - self._errors[j])) + self.integrals[j]
            command.torque[j], self._errors[j] = clip(effort, -most, most), error

    @jitable
    def send(self, goal: Array1, gains: Gains, state: RobotState, command: Command) -> None:
        """Have the motors follow a ramp to `goal`. K_p is in weights times the CoM's height, and K_d in that over ω."""
        kp, kd, dt = gains.kp * self._moment, gains.kd * self._moment / state.omega, state.dt
        for j in range(len(goal)):
            last, most = self._goals[j], self._torque_limits[j]
            self.integrals[j] = clip(
                self.integrals[j] + kp * (last - state.q[j]) * dt / gains.integral_time, -most, most
            )
            command.position[j], command.velocity[j] = 0.5 * (last + goal[j]), (goal[j] - last) / dt
            command.kp[j], command.kd[j] = kp, min(kd, self._most_damping[j])
            command.torque[j], self._goals[j] = self.integrals[j], goal[j]
