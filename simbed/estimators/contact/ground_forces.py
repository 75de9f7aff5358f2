"""Ground reaction forces from joint torques, for robots without foot sensors: equation 25 of the Pronto paper.

    f = -(Jᵀ)† (τ - h - Fᵀ [ω̇, v̇] - M q̈)

The paper leaves out M q̈. It is kept here: without it a fast swing looks like contact, and a landing does not.
"""

import math

import numpy as np
import pinocchio as pin

from simbed.estimators.legs import Legs
from simbed.maths import linear
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import ZERO, Array1, Array2, Vec, cross, vec
from simbed.robots.dynamics import BASE_FREEDOMS
from simbed.robots.robot import Robot
from simbed.signals import Measurements

CUTOFF = 60.0  # Hz, of the low-pass on the forces, which the differenced velocities make noisy
_DAMPING = 1e-6  # of the least squares, which only guards against a straight leg


class GroundForces(Struct):
    """A step fills `forces`, in N in the IMU frame, and `upward`, their components along the base's own vertical."""

    forces: list[Vec]
    upward: Array1
    _up: Vec
    _cutoff: float
    _friction: Array1
    # Pinocchio's q, v and a, in a frame that falls freely and moves with the base at this instant; and their torques.
    _angles: Array1
    _rates: Array1
    _accelerations: Array1
    _spin: list[Vec]
    _base_acceleration: list[Vec]  # linear, then angular
    _needed: Array1
    _torques: Array1  # the ground's
    _gram: Array2
    _wrench: Array1

    def __init__(self, robot: Robot, cutoff: float = CUTOFF) -> None:
        self._cutoff = cutoff
        self._model = model = robot.pinocchio()
        model.gravity = pin.Motion.Zero()  # the accelerometer's reading includes it
        self._data, self._up, self._friction = model.createData(), vec(robot.upright[2]), robot.damping
        self._state = q, v, a = pin.neutral(model), np.zeros(model.nv), np.zeros(model.nv)
        self._angles, self._rates, self._accelerations = q[7:], v[BASE_FREEDOMS:], a[BASE_FREEDOMS:]
        self._spin, self._base_acceleration = as_list(v[3:6]), as_list(a[:BASE_FREEDOMS])
        rows = 6 if robot.flat_feet else 3
        self._needed, self._gram, self._wrench = np.zeros(len(robot.joints)), np.zeros((rows, rows)), np.zeros(rows)
        self._torques = np.zeros(len(robot.joints))
        self.forces, self.upward = [ZERO] * len(robot.feet), np.zeros(len(robot.feet))

    def calls(self, m: Measurements, legs: Legs) -> list[Call]:
        """A step."""
        return [
            called(bind(self._follow_motion, m, legs)),
            called(self._find_needed),
            called(bind(self._solve, m, legs)),
        ]

    def _find_needed(self) -> None:
        self._needed[:] = pin.rnea(self._model, self._data, *self._state)[BASE_FREEDOMS:]

    @kernel
    def _follow_motion(self, m: Measurements, legs: Legs) -> None:
        per_second, base, arm = 1.0 / m.dt if m.dt > 0.0 else 0.0, legs.base_rotation, legs.base_position
        spin = base.T @ (m.gyro + legs.base_spin)
        turning, self._spin[0] = per_second * (spin - self._spin[0]), spin
        force = m.accel + cross(m.gyro, cross(m.gyro, arm)) + cross(base @ turning, arm)
        self._base_acceleration[0], self._base_acceleration[1] = base.T @ force, turning
        for j in range(len(m.q)):
            self._accelerations[j] = per_second * (m.dq[j] - self._rates[j])
            self._angles[j], self._rates[j] = m.q[j], m.dq[j]

    @kernel
    def _solve(self, m: Measurements, legs: Legs) -> None:
        """The ground's torques are those that the motors do not explain."""
        share = 1.0 - math.exp(-2.0 * math.pi * self._cutoff * m.dt) if m.dt > 0.0 else 1.0
        for j in range(len(m.tau)):
            self._torques[j] = self._needed[j] + self._friction[j] * m.dq[j] - m.tau[j]
        for f in range(len(self.forces)):
            force = foot_force(legs.jacobian[f], self._torques, self._gram, self._wrench)
            self.forces[f] += share * (force - self.forces[f])
            self.upward[f] = self.forces[f] @ (legs.base_rotation @ self._up)


@jitable
def foot_force(J: Array2, torques: Array1, gram: Array2, wrench: Array1) -> Vec:
    """The force of the wrench (J Jᵀ)⁻¹ J τ. `gram` and `wrench` are room for it: 6 rows for a sole, 3 for a point."""
    for i in range(len(wrench)):
        wrench[i] = 0.0
        for j in range(len(torques)):
            wrench[i] += J[i, j] * torques[j]
    linear.damped_gram(gram, J, _DAMPING)
    linear.solve(gram, wrench)
    return Vec(wrench[0], wrench[1], wrench[2])
