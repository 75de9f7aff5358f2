"""Ground reaction forces from joint torques, for robots without foot sensors: equation 25 of the Pronto paper.

    f = -(Jᵀ)† (τ - h - Fᵀ [ω̇, v̇] - M q̈)

The paper leaves out M q̈. It is kept here: without it a fast swing looks like contact, and a landing does not.
"""

import math

import numpy as np
import pinocchio as pin

from simbed.estimators import kalman
from simbed.estimators.legs import Legs
from simbed.kernels import Array, add, kernel, store
from simbed.lie import so3
from simbed.robots.kinematics import POSITION, SPIN
from simbed.robots.robot import Robot
from simbed.signals import Measurements

_CUTOFF = 60.0  # Hz, of the low-pass on the forces, which the differenced velocities make noisy


class GroundForces:
    """`forces` is (feet, 3) N, in the IMU frame, and `upward` their components along the base's own vertical."""

    def __init__(self, robot: Robot) -> None:
        self._model = robot.pinocchio()
        self._model.gravity = pin.Motion.Zero()  # the accelerometer's reading includes it
        self._data, self._damping, self._up = self._model.createData(), robot.damping, robot.upright[2].copy()
        self._q, self._v, self._a = pin.neutral(self._model), np.zeros(self._model.nv), np.zeros(self._model.nv)
        self._rows = 6 if robot.flat_feet else 3
        self.forces, self.upward = np.zeros((len(robot.feet), 3)), np.zeros(len(robot.feet))

    def update(self, m: Measurements, legs: Legs) -> None:
        """Take in a step."""
        dt = float(m.dt)
        _motion(m.q, m.dq, m.gyro, m.accel, legs.base, dt, self._q, self._v, self._a)
        needed = pin.rnea(self._model, self._data, self._q, self._v, self._a)
        _solve(
            needed,
            m.tau,
            m.dq,
            self._damping,
            legs.jacobian,
            self._rows,
            dt,
            legs.base,
            self._up,
            self.forces,
            self.upward,
        )


@kernel
def _motion(
    angles: Array, rates: Array, gyro: Array, accel: Array, base: Array, dt: float, q: Array, v: Array, a: Array
) -> None:
    """Pinocchio's q, v and a, in a frame that falls freely and moves with the base at this instant."""
    omega, now = gyro.copy(), np.zeros(len(v))
    add(omega, base[SPIN], 1.0)
    store(now[3:6], so3.unapply(base, omega))
    store(now[6:], rates)
    for i in range(len(v)):
        a[i] = (now[i] - v[i]) / dt if dt > 0.0 else 0.0
    force = so3.cross(gyro, so3.cross(gyro, base[POSITION]))
    add(force, so3.cross(so3.apply(base, a[3:6]), base[POSITION]), 1.0)
    add(force, accel, 1.0)
    store(a[:3], so3.unapply(base, force))
    store(v, now)
    store(q[7:], angles)


@kernel
def _solve(
    needed: Array, tau: Array, rates: Array, damping: Array, jacobians: Array, rows: int, dt: float, base: Array,
    up: Array, forces: Array, upward: Array,
) -> None:  # fmt: skip
    """Least squares for each foot's wrench, done as a Kalman update from a prior so wide that it only guards against
    a straight leg."""
    unexplained = np.empty(len(tau))
    for j in range(len(tau)):
        unexplained[j] = needed[6 + j] + damping[j] * rates[j] - tau[j]
    share = 1.0 - math.exp(-2.0 * math.pi * _CUTOFF * dt) if dt > 0.0 else 1.0
    for f in range(len(forces)):
        wrench = np.zeros(rows)
        kalman.update(np.eye(rows), wrench, jacobians[f, :rows].T.copy(), unexplained, 1e-6)
        for i in range(3):
            forces[f, i] += share * (wrench[i] - forces[f, i])
        in_base = so3.unapply(base, forces[f])
        upward[f] = in_base[0] * up[0] + in_base[1] * up[1] + in_base[2] * up[2]
