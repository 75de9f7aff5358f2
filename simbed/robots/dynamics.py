"""The equations of motion, M a + bias = forces, by composite rigid bodies. Tested against Pinocchio.

Generalised vectors are Pinocchio's: the base's linear and angular part in its own frame, then the joints. Spatial
vectors are about the base's origin and in world axes, so they add with no transforms.
"""

from typing import NamedTuple

import numpy as np

from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, ZERO, Array1, Array2, G, Mat, Vec, cross, outer
from simbed.robots.kinematics import Body, Mechanism

BASE_FREEDOMS = 6


class _Twist(NamedTuple):
    linear: Vec
    angular: Vec


class _Composite(Struct):
    """A body and all that it carries: their inertia, and the wrench that moves them when no joint accelerates."""

    mass: float
    moment: Vec  # the mass times its centre
    inertia: Mat
    force: Vec
    torque: Vec


class Dynamics(Struct):
    """`update` fills M and `bias` for the mechanism as it was last moved."""

    M: Array2
    bias: Array1
    _mechanism: Mechanism
    _armature: Array1
    _composites: list[_Composite]
    _freedoms: list[_Twist]  # what a unit of each generalised velocity gives

    def __init__(self, mechanism: Mechanism, armature: Array1) -> None:
        size = BASE_FREEDOMS + len(armature)
        self.M, self.bias, self._mechanism, self._armature = np.zeros((size, size)), np.zeros(size), mechanism, armature
        self._composites, self._freedoms = [_Composite() for _ in mechanism.bodies], [_Twist(ZERO, ZERO)] * size

    @jitable
    def update(self) -> None:
        """M's zeros are left as they are."""
        bodies, composites, freedoms, M = self._mechanism.bodies, self._composites, self._freedoms, self.M
        for b in range(len(bodies)):
            _weigh(composites[b], bodies[b])
        for b in range(len(bodies) - 1, 0, -1):
            own, above = composites[b], composites[bodies[b].parent]
            above.mass += own.mass
            above.moment += own.moment
            above.inertia += own.inertia
            above.force += own.force
            above.torque += own.torque
        for dof in range(len(freedoms)):
            b = max(dof - BASE_FREEDOMS + 1, 0)
            body, moved = bodies[b], composites[b]
            axis = body.axis if b else body.R.T[dof % 3]
            slides = body.slides if b else dof < 3
            freedoms[dof] = linear, angular = _Twist(axis, ZERO) if slides else _Twist(cross(body.p, axis), axis)
            self.bias[dof] = linear @ moved.force + angular @ moved.torque
            momentum = moved.mass * linear + cross(angular, moved.moment)
            angular_momentum = moved.inertia @ angular + cross(moved.moment, linear)
            other = dof
            while other >= 0:  # itself, the joints above it, and the base
                twist = freedoms[other]
                M[dof, other] = M[other, dof] = twist.linear @ momentum + twist.angular @ angular_momentum
                joint = other - BASE_FREEDOMS
                other = bodies[joint + 1].parent + BASE_FREEDOMS - 1 if joint >= 0 else other - 1
            if b:
                M[dof, dof] += self._armature[b - 1]


@jitable
def _weigh(own: _Composite, body: Body) -> None:
    arm, inertia = body.R @ body.com, body.R @ body.inertia @ body.R.T
    centre = body.p + arm
    own.mass, own.moment = body.mass, body.mass * centre
    own.inertia = inertia + (own.moment @ centre) * EYE - outer(own.moment, centre)
    own.force = body.mass * (body.drift + cross(body.spin_drift, arm) + cross(body.spin, cross(body.spin, arm)) - G)
    own.torque = inertia @ body.spin_drift + cross(body.spin, inertia @ body.spin) + cross(centre, own.force)
