"""The rotation group SO(3). Rotations are 3×3 matrices; quaternions are x, y, z, w."""

import math

import numpy as np

from simbed.kernels import Array, kernel, store, vector


@kernel
def cross(a: Array, b: Array) -> Array:
    """a × b."""
    return vector(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def norm(a: Array) -> float:
    """The length of a 3-vector."""
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


# The next four read only the first three rows of R, and for arrays this small they are several times faster than `@`.


@kernel
def times(R: Array, M: Array) -> Array:
    """R M, for M of three rows or more, of which the first three count."""
    product = np.empty((3, M.shape[1]))
    for i in range(3):
        for j in range(M.shape[1]):
            product[i, j] = R[i, 0] * M[0, j] + R[i, 1] * M[1, j] + R[i, 2] * M[2, j]
    return product


@kernel
def transposed(R: Array) -> Array:
    """Rᵀ."""
    result = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            result[i, j] = R[j, i]
    return result


@kernel
def apply(R: Array, a: Array) -> Array:
    """R a."""
    result = np.empty(3)
    for i in range(3):
        result[i] = R[i, 0] * a[0] + R[i, 1] * a[1] + R[i, 2] * a[2]
    return result


@kernel
def unapply(R: Array, a: Array) -> Array:
    """Rᵀ a."""
    result = np.empty(3)
    for i in range(3):
        result[i] = R[0, i] * a[0] + R[1, i] * a[1] + R[2, i] * a[2]
    return result


@kernel
def _series(phi: Array, c0: float, c1: float, c2: float) -> Array:
    """c0·I + c1·[phi]× + c2·[phi]×², the form that every power series of [phi]× takes."""
    x, y, z = phi[0], phi[1], phi[2]
    M = np.empty((3, 3))
    M[0, 0], M[0, 1], M[0, 2] = c0 - c2 * (y * y + z * z), c2 * x * y - c1 * z, c2 * x * z + c1 * y
    M[1, 0], M[1, 1], M[1, 2] = c2 * x * y + c1 * z, c0 - c2 * (x * x + z * z), c2 * y * z - c1 * x
    M[2, 0], M[2, 1], M[2, 2] = c2 * x * z - c1 * y, c2 * y * z + c1 * x, c0 - c2 * (x * x + y * y)
    return M


@kernel
def skew(a: Array) -> Array:
    """[a]×, the matrix with [a]× b = a × b."""
    return _series(a, 0.0, 1.0, 0.0)


@kernel
def exp(phi: Array) -> Array:
    """The rotation by |phi| radians about phi."""
    angle = norm(phi)
    if angle < 1e-4:
        return _series(phi, 1.0, 1.0 - angle * angle / 6.0, 0.5)
    return _series(phi, 1.0, math.sin(angle) / angle, (1.0 - math.cos(angle)) / (angle * angle))


@kernel
def left_jacobian(phi: Array) -> Array:
    """J with exp(phi + d) ≈ exp(J d) exp(phi). The right Jacobian is `left_jacobian(-phi)`."""
    angle = norm(phi)
    square = angle * angle
    if angle < 1e-3:
        return _series(phi, 1.0, 0.5 - square / 24.0, 1.0 / 6.0)
    return _series(phi, 1.0, (1.0 - math.cos(angle)) / square, (angle - math.sin(angle)) / (square * angle))


@kernel
def left_jacobian_inverse(phi: Array) -> Array:
    """The inverse of `left_jacobian`."""
    angle = norm(phi)
    if angle < 1e-3:
        return _series(phi, 1.0, -0.5, 1.0 / 12.0)
    return _series(phi, 1.0, -0.5, (1.0 - 0.5 * angle / math.tan(0.5 * angle)) / (angle * angle))


@kernel
def to_quaternion(R: Array) -> Array:
    """The unit quaternion of R, with w ≥ 0. Divides by its largest component, so it is exact near π."""
    q = np.empty(4)
    trace = R[0, 0] + R[1, 1] + R[2, 2]
    i = 0 if R[0, 0] >= max(R[1, 1], R[2, 2]) else (1 if R[1, 1] >= R[2, 2] else 2)
    if trace >= R[i, i]:
        q[0], q[1], q[2], q[3] = R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1], 1.0 + trace
    else:
        j, k = (i + 1) % 3, (i + 2) % 3
        q[i], q[j] = 1.0 + 2.0 * R[i, i] - trace, R[i, j] + R[j, i]
        q[k], q[3] = R[i, k] + R[k, i], R[k, j] - R[j, k]
    scale = math.copysign(1.0, q[3]) / math.hypot(norm(q), q[3])
    for i in range(4):
        q[i] *= scale
    return q


@kernel
def from_quaternion(q: Array) -> Array:
    """The rotation of a quaternion, which need not have unit length."""
    scale = 2.0 / (q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return _series(q, 1.0, scale * q[3], scale)


@kernel
def log(R: Array) -> Array:
    """The rotation vector of R, of length at most π."""
    q = to_quaternion(R)
    sine = norm(q)
    scale = 2.0 if sine < 1e-12 else 2.0 * math.atan2(sine, q[3]) / sine
    return vector(scale * q[0], scale * q[1], scale * q[2])


@kernel
def about_z(angle: float) -> Array:
    """The rotation by `angle` about the z axis."""
    return exp(vector(0.0, 0.0, angle))


@kernel
def heading(R: Array) -> float:
    """The yaw of R: the direction of its x axis, seen from above."""
    return math.atan2(R[1, 0], R[0, 0])


@kernel
def wrap(angle: float) -> float:
    """The same angle, in [-π, π)."""
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


@kernel
def to_quaternions(rotations: Array) -> Array:
    """`to_quaternion` for each of n rotations."""
    quaternions = np.empty((len(rotations), 4))
    for i in range(len(rotations)):
        store(quaternions[i], to_quaternion(rotations[i]))
    return quaternions


@kernel
def from_quaternions(quaternions: Array) -> Array:
    """`from_quaternion` for each of n quaternions."""
    rotations = np.empty((len(quaternions), 3, 3))
    for i in range(len(quaternions)):
        store(rotations[i], from_quaternion(quaternions[i]))
    return rotations


@kernel
def differences(first: Array, second: Array) -> Array:
    """log(first secondᵀ) for each of n pairs of rotations: what turns the second into the first, in world axes."""
    turns = np.empty((len(first), 3))
    for i in range(len(first)):
        store(turns[i], log(times(first[i], transposed(second[i]))))
    return turns


def from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    """Rz(yaw) Ry(pitch) Rx(roll), as in URDF."""
    Rx, Ry, Rz = (exp(axis) for axis in np.diag(np.array([roll, pitch, yaw], float)))
    return Rz @ Ry @ Rx
