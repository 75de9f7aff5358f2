"""The whole-body QP: joint torques that give the wanted accelerations as nearly as physics allows.

The unknowns x are the joint accelerations and each standing foot's wrench per kilogram of robot. The base's
acceleration follows from them by the six unactuated equations of motion, so the QP has no equalities:

    generalised acceleration = G x + g,    torque = T x + t

The constraints are the friction pyramid, the centre of pressure inside the sole, the twisting friction, the
torque limits, and a bound on each joint's acceleration that keeps it from its end stops.
"""

from typing import Any

import daqp
import numpy as np

from simbed.binding import bind
from simbed.estimators.kalman import cholesky
from simbed.kernels import Array, clip, kernel, leaf, vector
from simbed.lie import so3
from simbed.robots.robot import Robot
from simbed.signals import GRAVITY
from simbed_controllers.state import RobotState

# Weights of squared acceleration errors. Angular ones are first scaled to lengths by the CoM's height.
_COM, _COM_HEIGHT, _TRUNK, _POSTURE = 10.0, 10.0, 1.0, 0.3
_STANCE, _SWING, _FOOT_ROTATION = 100.0, 3.0, 0.03
_JOINT_EFFORT, _FORCE_EFFORT, _TORQUE_EFFORT = 1e-4, 1e-2, 0.3

_LEAST_LOAD, _MOST_LOAD = 0.02, 2.0  # of the robot's weight, on a standing foot
_POSTURE_BANDWIDTH, _END_STOP_BANDWIDTH = 15.0, 30.0  # rad/s
_END_STOP_MARGIN = 0.04  # of a joint's range
_UNBOUNDED = 1e30

_LOW, _HIGH, _LIMIT, _DAMPING, _POSE, _FREE = range(6)  # the columns of the table of joints


class WholeBodyQp:
    """Turns `tasks`' wanted accelerations into torques. Each `solve` reads the arrays it was made with."""

    def __init__(
        self,
        robot: Robot,
        friction: float,
        state: RobotState,
        load_limits: Array,
        wanted: Array,
        slope: Array,
        torque: Array,
    ) -> None:
        legs = [joint for foot in range(len(robot.feet)) for joint in robot.leg(foot)]
        low, high = np.clip(robot.limits, -1e3, 1e3).T
        margin = _END_STOP_MARGIN * (high - low)
        self._joints = np.column_stack([
            np.minimum(low + margin, robot.stance), np.maximum(high - margin, robot.stance), robot.torque_limits,
            robot.damping, robot.stance, np.isin(np.arange(len(robot.joints)), legs, invert=True),
        ])  # fmt: skip
        soles = 0.9 * np.array([foot.size or (0.0, 0.0) for foot in robot.feet]) / 2
        problem = (
            state.inertia, state.bias, state.q, state.dq, state.feet, state.jacobians, state.standing, load_limits,
            wanted, slope, self._joints, soles, robot.mass, robot.com_height, friction,
        )  # fmt: skip
        self._torque, self._attempt = torque, bind(_attempt, problem, self._joints, torque)

    def solve(self) -> None:
        """Write the torques, which keep their last values if the QP has no solution."""
        if (constrained := self._attempt()) is None:
            return
        H, f, A, upper, lower, t = constrained
        x, _, status, _ = daqp.solve(H, f, A, upper, lower)
        if status < 0:  # the torque limits cannot keep a joint from its end stop, so let the stop do it
            upper[: len(t)], lower[: len(t)] = _UNBOUNDED, -_UNBOUNDED
            x, _, status, _ = daqp.solve(H, f, A, upper, lower)
        if status > 0:
            _torques(A, t, x, self._joints, self._torque)


@kernel
def _attempt(problem: Any, joints: Array, torque: Array) -> tuple[Array, Array, Array, Array, Array, Array] | None:
    """At most ticks no constraint is active, and the cost's own minimum is the answer. If not, returns the QP."""
    H, gradient, A, upper, lower, t = _formulate(*problem)
    L, x, n = cholesky(H), np.zeros(len(H)), len(H)
    for i in range(n):
        rest = -gradient[i]
        for k in range(i):
            rest -= L[i, k] * x[k]
        x[i] = rest / L[i, i]
    for i in range(n - 1, -1, -1):
        x[i] /= L[i, i]
        for k in range(i):
            x[k] -= L[i, k] * x[i]
    for row in range(len(upper)):
        value = x[row] if row < n else 0.0
        for k in range(n if row >= n else 0):
            value += A[row - n, k] * x[k]
        if not lower[row] <= value <= upper[row]:
            return H, gradient, A, upper, lower, t
    _torques(A, t, x, joints, torque)
    return None


@leaf
def _torques(A: Array, t: Array, x: Array, joints: Array, torque: Array) -> None:
    for j in range(len(t)):
        total = t[j]
        for k in range(len(x)):
            total += A[j, k] * x[k]
        torque[j] = clip(total, -joints[j, _LIMIT], joints[j, _LIMIT])


@kernel
def _wrench_axes(foot: Array, flat: bool, gradient: Array) -> Array:
    """The axes that a foot's wrench is given in: its sole's, or the ground's for a point."""
    return foot[:3].copy() if flat else so3.exp(vector(gradient[1], -gradient[0], 0.0))


@kernel
def _eliminate_base(M: Array, E: Array) -> None:
    """Gauss-Jordan on the six base rows of `M a + E (x, 1) = (0, torque)`, where E has the joints' share of M.

    Afterwards E's first six rows give minus the base's acceleration, and the others the torque.
    """
    left = np.empty((len(M), 6))
    for i in range(len(M)):
        for j in range(6):
            left[i, j] = M[i, j]
    for pivot in range(6):
        scale = 1.0 / left[pivot, pivot]
        for k in range(6):
            left[pivot, k] *= scale
        for k in range(E.shape[1]):
            E[pivot, k] *= scale
        for i in range(len(M)):
            factor = left[i, pivot]
            if i != pivot and factor != 0.0:
                for k in range(6):
                    left[i, k] -= factor * left[pivot, k]
                for k in range(E.shape[1]):
                    E[i, k] -= factor * E[pivot, k]


@leaf
def _task(E: Array, jacobian: Array, wanted: float, weight: float, row: Array) -> None:
    """Fill `row` so that row · (x, 1) is √weight times the error of `jacobian · acceleration = wanted`."""
    root = np.sqrt(weight)
    for b in range(6):
        if jacobian[b] != 0.0:
            for k in range(len(row)):
                row[k] -= root * jacobian[b] * E[b, k]
    for j in range(len(jacobian) - 6):
        row[j] += root * jacobian[6 + j]
    row[-1] -= root * wanted


@kernel
def _formulate(
    M: Array, bias: Array, q: Array, dq: Array, feet: Array, jacobians: Array, standing: Array, load_limits: Array,
    wanted: Array, slope: Array, joints: Array, soles: Array, mass: float, height: float, friction: float,
) -> tuple[Array, Array, Array, Array, Array, Array]:  # fmt: skip
    """DAQP's H, f, A, upper and lower bounds; and t. The first rows of A are T."""
    nj, flat = len(joints), soles[0, 0] > 0.0
    size, cone = (6, 10) if flat else (3, 4)  # a foot's unknowns, and its inequalities
    stance = int(standing.sum())
    n = nj + size * stance
    E = np.zeros((6 + nj, n + 1))
    tasks = np.zeros((6 + size * len(feet), n + 1))
    A = np.zeros((nj + cone * stance, n))
    upper, lower = np.full(n + len(A), _UNBOUNDED), np.full(n + len(A), -_UNBOUNDED)
    effort = np.full(n, _JOINT_EFFORT * height**2)
    for i in range(6 + nj):
        for j in range(nj):
            E[i, j] = M[i, 6 + j]
        E[i, n] = bias[i] + (joints[i - 6, _DAMPING] * dq[i - 6] if i >= 6 else 0.0)

    column, row = nj, nj
    for f in range(len(feet)):
        if not standing[f]:
            continue
        axes = _wrench_axes(feet[f], flat, slope)
        for k in range(size):
            part, axis = 3 * (k // 3), k % 3
            effort[column + k] = _FORCE_EFFORT if k < 3 else _TORQUE_EFFORT / height**2
            for i in range(3):
                for dof in range(6 + nj):
                    E[dof, column + k] -= mass * jacobians[f, part + i, dof] * axes[i, axis]
                if k < 3:
                    tasks[i, column + k] = axes[i, axis] * np.sqrt(_COM_HEIGHT if i == 2 else _COM)
        normal = column + 2
        lower[normal], upper[normal] = (
            _LEAST_LOAD * GRAVITY,
            max(_MOST_LOAD * load_limits[f], 2 * _LEAST_LOAD) * GRAVITY,
        )
        limits = (friction, friction, 0.0, soles[f, 1], soles[f, 0], 0.5 * friction * soles[f, 0])
        for k in range(size):  # each of the other components is within ± its limit times the normal force
            if k != 2:
                for sign in (-1.0, 1.0):
                    A[row, column + k], A[row, normal], upper[n + row] = sign, -limits[k], 0.0
                    row += 1
        column += size
    _eliminate_base(M, E)

    for i in range(3):
        tasks[i, n] = -np.sqrt(_COM_HEIGHT if i == 2 else _COM) * (wanted[0, i] + (i == 2) * GRAVITY)
        for k in range(n + 1):
            tasks[3 + i, k] = -np.sqrt(_TRUNK) * height * (E[3 + i, k] + (k == n) * wanted[0, 3 + i])
    for f in range(len(feet)):
        for k in range(size):
            weight = (_STANCE if standing[f] else _SWING) * (1.0 if k < 3 else _FOOT_ROTATION * height**2)
            _task(E, jacobians[f, k], wanted[1 + f, k], weight, tasks[6 + size * f + k])

    normal_equations = tasks.T @ tasks
    H, gradient, t = np.empty((n, n)), np.empty(n), np.empty(nj)
    for i in range(n):
        for k in range(n):
            H[i, k] = normal_equations[i, k]
        H[i, i] += effort[i]
        gradient[i] = normal_equations[i, n]
    for j in range(nj):
        joint, angle, rate = joints[j], q[j], dq[j]
        for k in range(n):
            A[j, k] = E[6 + j, k]
        t[j] = E[6 + j, n]
        lower[n + j], upper[n + j] = -joint[_LIMIT] - t[j], joint[_LIMIT] - t[j]
        lower[j] = _END_STOP_BANDWIDTH * (_END_STOP_BANDWIDTH * (joint[_LOW] - angle) - 2.0 * rate)
        upper[j] = _END_STOP_BANDWIDTH * (_END_STOP_BANDWIDTH * (joint[_HIGH] - angle) - 2.0 * rate)
        weight = _POSTURE * joint[_FREE]
        H[j, j] += weight
        gradient[j] -= weight * _POSTURE_BANDWIDTH * (_POSTURE_BANDWIDTH * (joint[_POSE] - angle) - 2.0 * rate)
    return H, gradient, A, upper, lower, t
