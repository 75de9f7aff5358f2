"""The rotation group SO(3), on the values of `values`. `rotations` has the same for NumPy arrays."""

import math

from simbed.maths.compiling import jitable
from simbed.maths.values import Mat, Quaternion, Vec, norm


@jitable
def _series(phi: Vec, c1: float, c2: float) -> Mat:
    """I + c1·[phi]× + c2·[phi]×², the form that every power series of [phi]× takes."""
    x, y, z = phi
    return Mat(
        Vec(1.0 - c2 * (y * y + z * z), c2 * x * y - c1 * z, c2 * x * z + c1 * y),
        Vec(c2 * x * y + c1 * z, 1.0 - c2 * (x * x + z * z), c2 * y * z - c1 * x),
        Vec(c2 * x * z - c1 * y, c2 * y * z + c1 * x, 1.0 - c2 * (x * x + y * y)),
    )


@jitable
def exp(phi: Vec) -> Mat:
    """The rotation by |phi| radians about phi."""
    angle = norm(phi)
    if angle < 1e-4:
        return _series(phi, 1.0 - angle * angle / 6.0, 0.5)
    return _series(phi, math.sin(angle) / angle, (1.0 - math.cos(angle)) / (angle * angle))


@jitable
def left_jacobian(phi: Vec) -> Mat:
    """J with exp(phi + d) ≈ exp(J d) exp(phi). The right Jacobian is `left_jacobian(-phi)`."""
    angle = norm(phi)
    square = angle * angle
    if angle < 1e-3:
        return _series(phi, 0.5 - square / 24.0, 1.0 / 6.0)
    return _series(phi, (1.0 - math.cos(angle)) / square, (angle - math.sin(angle)) / (square * angle))


@jitable
def left_jacobian_inverse(phi: Vec) -> Mat:
    """The inverse of `left_jacobian`."""
    angle = norm(phi)
    if angle < 1e-3:
        return _series(phi, -0.5, 1.0 / 12.0)
    return _series(phi, -0.5, (1.0 - 0.5 * angle / math.tan(0.5 * angle)) / (angle * angle))


@jitable
def to_quaternion(R: Mat) -> Quaternion:
    """The unit quaternion of R, with w ≥ 0. Divides by its largest component, so it is exact near π."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = R
    trace = xx + yy + zz
    if trace >= xx and trace >= yy and trace >= zz:
        x, y, z, w = zy - yz, xz - zx, yx - xy, 1.0 + trace
    elif xx >= yy and xx >= zz:
        x, y, z, w = 1.0 + 2.0 * xx - trace, xy + yx, xz + zx, zy - yz
    elif yy >= zz:
        x, y, z, w = xy + yx, 1.0 + 2.0 * yy - trace, yz + zy, xz - zx
    else:
        x, y, z, w = xz + zx, yz + zy, 1.0 + 2.0 * zz - trace, yx - xy
    scale = math.copysign(1.0, w) / math.sqrt(x * x + y * y + z * z + w * w)
    return Quaternion(scale * x, scale * y, scale * z, scale * w)


@jitable
def from_quaternion(q: Quaternion) -> Mat:
    """The rotation of a quaternion, which need not have unit length."""
    axis = Vec(q.x, q.y, q.z)
    scale = 2.0 / (axis @ axis + q.w * q.w)
    return _series(axis, scale * q.w, scale)


@jitable
def log(R: Mat) -> Vec:
    """The rotation vector of R, of length at most π."""
    q = to_quaternion(R)
    axis = Vec(q.x, q.y, q.z)
    sine = norm(axis)
    return (2.0 if sine < 1e-12 else 2.0 * math.atan2(sine, q.w) / sine) * axis


@jitable
def about_z(angle: float) -> Mat:
    """The rotation by `angle` about the z axis."""
    c, s = math.cos(angle), math.sin(angle)
    return Mat(Vec(c, -s, 0.0), Vec(s, c, 0.0), Vec(0.0, 0.0, 1.0))


@jitable
def heading(R: Mat) -> float:
    """The yaw of R: the direction of its x axis, seen from above."""
    return math.atan2(R.y.x, R.x.x)


@jitable
def wrap(angle: float) -> float:
    """The same angle, in [-π, π)."""
    return (angle + math.pi) % (2.0 * math.pi) - math.pi
