"""Forward kinematics of a tree, compiled. Tested against Pinocchio, whose calls cost too much per tick.

Vectors here are tuples, which Numba keeps in registers, so a pass over the tree allocates almost nothing.
"""

import math

import numpy as np

from simbed.kernels import Array, kernel, leaf
from simbed.robots.tree import Frames, Tree

Vec = tuple[float, float, float]

# The rows of a motion, a (9, 3) array: the rotation's three rows, then these. The two drifts are the linear
# and angular acceleration when no joint accelerates.
POSITION, VELOCITY, SPIN, DRIFT, SPIN_DRIFT, AXIS = 3, 4, 5, 6, 7, 8
MOTION_ROWS = 9


@leaf
def get(rows: Array, row: int) -> Vec:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@leaf
def put(rows: Array, row: int, a: Vec) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2] = a


@kernel
def plus(a: Vec, b: Vec, scale: float) -> Vec:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@kernel
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@leaf
def rotate(motion: Array, a: Vec) -> Vec:
    return dot(get(motion, 0), a), dot(get(motion, 1), a), dot(get(motion, 2), a)


@leaf
def _carry(body: Array, rotation: Array, position: Vec, frame: Array) -> None:
    """Fill `frame` with the motion of a frame that is fixed to `body` at the given placement."""
    for i in range(3):
        for j in range(3):
            frame[i, j] = dot(get(body, i), (rotation[0, j], rotation[1, j], rotation[2, j]))
    arm, spin, spin_drift = rotate(body, position), get(body, SPIN), get(body, SPIN_DRIFT)
    swing = cross(spin, arm)
    put(frame, POSITION, plus(get(body, POSITION), arm, 1.0))
    put(frame, VELOCITY, plus(get(body, VELOCITY), swing, 1.0))
    put(frame, SPIN, spin)
    put(frame, DRIFT, plus(plus(get(body, DRIFT), cross(spin_drift, arm), 1.0), cross(spin, swing), 1.0))
    put(frame, SPIN_DRIFT, spin_drift)


@leaf
def slides(tree: Tree, body: int) -> bool:
    return tree.axis[body, 3] == 0.0 and tree.axis[body, 4] == 0.0 and tree.axis[body, 5] == 0.0


@kernel
def body_motions(tree: Tree, rotation: Array, spin: Array, q: Array, dq: Array) -> Array:
    """The motion of every body, with the base at rest at the origin, turned and spinning as given."""
    bodies = np.zeros((len(tree.parent), MOTION_ROWS, 3))
    for i in range(3):
        put(bodies[0], i, get(rotation, i))
        bodies[0, SPIN, i] = spin[i]
    for b in range(1, len(bodies)):
        body, parent, rate = bodies[b], bodies[tree.parent[b]], dq[b - 1]
        _carry(parent, tree.rotation[b], get(tree.position, b), body)
        if slides(tree, b):
            local = get(tree.axis, b)
            axis = rotate(body, local)
            _carry(body.copy(), np.eye(3), plus((0.0, 0.0, 0.0), local, q[b - 1]), body)
            put(body, VELOCITY, plus(get(body, VELOCITY), axis, rate))
            put(body, DRIFT, plus(get(body, DRIFT), cross(get(body, SPIN), axis), 2.0 * rate))
        else:
            local = tree.axis[b, 3], tree.axis[b, 4], tree.axis[b, 5]
            axis = rotate(body, local)
            sine, cosine = math.sin(q[b - 1]), math.cos(q[b - 1])
            for i in range(3):  # Rodrigues' formula, applied to each row of the rotation
                row = get(body, i)
                across = cross(row, local)
                put(body, i, plus(plus(row, across, sine), cross(across, local), 1.0 - cosine))
            put(body, SPIN_DRIFT, plus(get(body, SPIN_DRIFT), cross(get(body, SPIN), axis), rate))
            put(body, SPIN, plus(get(body, SPIN), axis, rate))
        put(body, AXIS, axis)
    return bodies


@kernel
def frame_motions(bodies: Array, frames: Frames) -> Array:
    """The motion of each of `frames`, from `body_motions`."""
    motions = np.zeros((len(frames.body), MOTION_ROWS, 3))
    for f in range(len(motions)):
        _carry(bodies[frames.body[f]], frames.rotation[f], get(frames.position, f), motions[f])
    return motions


@leaf
def add_jacobian(tree: Tree, bodies: Array, body: int, point: Array, sign: float, J: Array) -> None:
    """Add ± the linear and angular velocity, per joint rate, of `point` on `body` to J's last columns."""
    first = J.shape[1] - len(bodies)
    while body > 0:
        axis = get(bodies[body], AXIS)
        arm = plus((point[0], point[1], point[2]), get(bodies[body], POSITION), -1.0)
        linear, angular = (axis, (0.0, 0.0, 0.0)) if slides(tree, body) else (cross(axis, arm), axis)
        for i in range(3):
            J[i, first + body] += sign * linear[i]
            J[3 + i, first + body] += sign * angular[i]
        body = tree.parent[body]


@kernel
def centre_of_mass(tree: Tree, bodies: Array) -> Array:
    """The position and the velocity of the centre of mass, as two rows."""
    position, velocity, total = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    for b in range(len(bodies)):
        body, mass = bodies[b], tree.mass[b]
        arm = rotate(body, get(tree.com, b))
        position = plus(position, plus(get(body, POSITION), arm, 1.0), mass)
        velocity = plus(velocity, plus(get(body, VELOCITY), cross(get(body, SPIN), arm), 1.0), mass)
        total += mass
    result = np.empty((2, 3))
    for i in range(3):
        result[0, i], result[1, i] = position[i] / total, velocity[i] / total
    return result


@kernel
def angular_momentum(tree: Tree, bodies: Array, com: Array) -> Vec:
    """About the centre of mass, which `com` is as `centre_of_mass` gives it."""
    momentum = (0.0, 0.0, 0.0)
    for b in range(len(bodies)):
        body = bodies[b]
        arm, spin = rotate(body, get(tree.com, b)), get(body, SPIN)
        centre = plus(plus(get(body, POSITION), arm, 1.0), get(com, 0), -1.0)
        momentum = plus(momentum, cross(centre, plus(get(body, VELOCITY), cross(spin, arm), 1.0)), tree.mass[b])
        own = plus(plus(plus((0.0, 0.0, 0.0), get(body, 0), spin[0]), get(body, 1), spin[1]), get(body, 2), spin[2])
        momentum = plus(momentum, rotate(body, rotate(tree.inertia[b], own)), 1.0)
    return momentum
