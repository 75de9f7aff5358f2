"""`so3` for code that works in NumPy arrays. Rotations are 3×3 matrices, and quaternions are x, y, z, w."""

import numpy as np

from simbed.maths import so3
from simbed.maths.compiling import kernel
from simbed.maths.structs import Struct
from simbed.maths.values import Array, Mat, Quaternion, mat, vec


def exp(phi: Array) -> Array:
    """The rotation by |phi| radians about phi."""
    return np.array(so3.exp(vec(phi)))


def log(R: Array) -> Array:
    """The rotation vector of R."""
    return np.array(so3.log(mat(R)))


def about_z(angle: float) -> Array:
    """The rotation by `angle` about the z axis."""
    return np.array(so3.about_z(angle))


def heading(R: Array) -> float:
    """The yaw of R."""
    return so3.heading(mat(R))


def from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    """Rz(yaw) Ry(pitch) Rx(roll), as in URDF."""
    Rx, Ry, Rz = (exp(axis) for axis in np.diag(np.array([roll, pitch, yaw], float)))
    return Rz @ Ry @ Rx


def to_quaternion(R: Array) -> Array:
    """The unit quaternion of R, with w ≥ 0."""
    return np.array(so3.to_quaternion(mat(R)))


def from_quaternion(q: Array) -> Array:
    """The rotation of a quaternion, or of each of n. They need not have unit length."""
    with np.errstate(all="ignore"):
        R = np.array(so3.from_quaternion(Quaternion(*q.T)))
    return np.ascontiguousarray(np.moveaxis(R, (0, 1), (-2, -1)))


class _Batch(Struct):
    rotations: list[Mat]
    quaternions: list[Quaternion]

    @kernel
    def convert(self) -> None:
        for k in range(len(self.rotations)):
            self.quaternions[k] = so3.to_quaternion(self.rotations[k])


def to_quaternions(rotations: Array) -> Array:
    """`to_quaternion` for each of n rotations."""
    quaternions = np.empty((len(rotations), 4))
    _Batch(rotations=np.ascontiguousarray(rotations), quaternions=quaternions).convert()
    return quaternions


def differences(first: Array, second: Array) -> Array:
    """log(first secondᵀ) for each of n pairs of rotations: what turns the second into the first, in world axes."""
    q = to_quaternions(first @ second.transpose(0, 2, 1))
    sines = np.linalg.norm(q[:, :3], axis=1, keepdims=True)
    return q[:, :3] * 2.0 * np.arctan2(sines, q[:, 3:]) / np.maximum(sines, 1e-300)


def nearest(M: Array) -> Array:
    """The rotation nearest to M. For M = Σ a bᵀ, it is the one that best turns each b into its a."""
    U, _, Vt = np.linalg.svd(M)
    return (U * [1.0, 1.0, np.linalg.det(U @ Vt)]) @ Vt


def to_rpy(R: Array) -> Array:
    """The roll, pitch and yaw that `from_rpy` takes."""
    level = np.hypot(R[0, 0], R[1, 0])
    if level < 1e-9:  # roll and yaw are then about the same axis
        return np.array([0.0, np.arctan2(-R[2, 0], level), np.arctan2(-R[0, 1], R[1, 1])])
    return np.arctan2([R[2, 1], -R[2, 0], R[1, 0]], [R[2, 2], level, R[0, 0]])
