"""The equations of motion, M a + bias = forces, from the bodies' motions. Tested against Pinocchio.

Generalised vectors are Pinocchio's: the base's linear and angular part in its own frame, then the joints. Spatial
vectors are a linear and an angular part, about the base's origin and in world axes, so they add with no transforms.
"""

import numpy as np

from simbed.kernels import Array, kernel, leaf
from simbed.robots.kinematics import (
    AXIS,
    DRIFT,
    POSITION,
    SPIN,
    SPIN_DRIFT,
    Vec,
    cross,
    dot,
    get,
    plus,
    put,
    rotate,
    slides,
)
from simbed.robots.tree import Tree
from simbed.signals import GRAVITY

# The rows for a body and all that it carries: the inertia's three, then these. The mass is the first number of its row.
_MASS, _MOMENT, _FORCE, _TORQUE = 3, 4, 5, 6
_ZERO = (0.0, 0.0, 0.0)


@leaf
def _own(tree: Tree, b: int, body: Array, total: Array) -> None:
    """One body's inertia about the origin, and the wrench that moves it when no joint accelerates."""
    mass, arm = tree.mass[b], rotate(body, get(tree.com, b))
    centre, spin, spin_drift = plus(get(body, POSITION), arm, 1.0), get(body, SPIN), get(body, SPIN_DRIFT)
    for i in range(3):
        put(total, i, rotate(body, rotate(tree.inertia[b], get(body, i))))
    drift = plus(plus(get(body, DRIFT), cross(spin_drift, arm), 1.0), cross(spin, cross(spin, arm)), 1.0)
    force = plus((0.0, 0.0, mass * GRAVITY), drift, mass)
    turning = plus(rotate(total, spin_drift), cross(spin, rotate(total, spin)), 1.0)
    put(total, _FORCE, force)
    put(total, _TORQUE, plus(turning, cross(centre, force), 1.0))
    put(total, _MOMENT, plus(_ZERO, centre, mass))
    put(total, _MASS, (mass, 0.0, 0.0))
    for i in range(3):
        put(total, i, plus(get(total, i), centre, -mass * centre[i]))
        total[i, i] += mass * dot(centre, centre)


@leaf
def _freedom(tree: Tree, bodies: Array, dof: int) -> tuple[Vec, Vec]:
    """The spatial velocity that a unit of one generalised velocity gives."""
    if dof < 6:
        axis = bodies[0, 0, dof % 3], bodies[0, 1, dof % 3], bodies[0, 2, dof % 3]
        return (axis, _ZERO) if dof < 3 else (_ZERO, axis)
    body = bodies[dof - 5]
    axis = get(body, AXIS)
    return (axis, _ZERO) if slides(tree, dof - 5) else (cross(get(body, POSITION), axis), axis)


@kernel
def equations_of_motion(tree: Tree, bodies: Array, armature: Array, M: Array, bias: Array) -> None:
    """Fill M and `bias` for `kinematics.body_motions`, by composite rigid bodies. M's zeros are left as they are."""
    totals, freedoms = np.empty((len(bodies), 7, 3)), np.empty((2 * len(bias), 3))
    for b in range(len(bodies)):
        _own(tree, b, bodies[b], totals[b])
    for b in range(len(bodies) - 1, 0, -1):
        for row in range(7):
            for i in range(3):
                totals[tree.parent[b], row, i] += totals[b, row, i]
    for dof in range(len(bias)):
        linear, angular = _freedom(tree, bodies, dof)
        put(freedoms, 2 * dof, linear)
        put(freedoms, 2 * dof + 1, angular)
        total = totals[max(dof - 5, 0)]
        bias[dof] = dot(linear, get(total, _FORCE)) + dot(angular, get(total, _TORQUE))
        momentum = plus(cross(angular, get(total, _MOMENT)), linear, total[_MASS, 0])
        spin = plus(rotate(total, angular), cross(get(total, _MOMENT), linear), 1.0)
        other = dof
        while other >= 0:  # itself, the joints above it, and the base
            M[dof, other] = M[other, dof] = dot(get(freedoms, 2 * other), momentum) + dot(
                get(freedoms, 2 * other + 1), spin
            )
            other = tree.parent[other - 5] + 5 if other > 5 else other - 1
        if dof > 5:
            M[dof, dof] += armature[dof - 6]
