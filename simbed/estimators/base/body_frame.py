"""The error state of `eskf`, `serow` and `pronto`, and the measurements that they share.

    R = R̂ exp(δθ),    Rᵀv = R̂ᵀv̂ + δv,    p = p̂ + δp

The velocity's error is that of the velocity in the IMU frame, which is what the legs measure.
"""

import math

import numpy as np

from simbed.estimators.base import inertial
from simbed.estimators.base.inertial import GYRO_BIAS, POS, ROT, VEL, X_GYRO, X_POS, X_VEL
from simbed.kernels import Array, add, add_block, add_identity, kernel, store
from simbed.lie import so3
from simbed.robots.kinematics import POSITION


@kernel
def to_plain(X: Array) -> Array:
    """From this error to the plain one."""
    T = np.zeros((9, 9))
    add_block(T, ROT, ROT, X[:3], 1.0)
    add_block(T, VEL, ROT, so3.times(so3.skew(X[X_VEL]), X), -1.0)
    add_block(T, VEL, VEL, X[:3], 1.0)
    add_identity(T, POS, POS, 1.0)
    return T


@kernel
def predict(X: Array, size: int, gyro: Array, accel: Array, dt: float) -> Array:
    """Move X on by `dt`. Returns F - I, for an error of `size` entries."""
    R, mean_velocity = X[:3].copy(), X[X_VEL].copy()
    kick, B = inertial.strapdown(X, gyro, accel, dt)
    add(mean_velocity, kick, 0.5)
    to_body = so3.transposed(X)
    turn_back = so3.times(to_body, R)

    D = np.zeros((size, size))
    for block in (ROT, VEL):
        add_block(D, block, block, turn_back, 1.0)
        add_identity(D, block, block, -1.0)
    add_block(D, VEL, ROT, so3.times(turn_back, so3.skew(so3.unapply(R, inertial.gravity()))), dt)
    add_block(D, POS, ROT, so3.times(so3.skew(mean_velocity), R), -dt)
    add_block(D, POS, VEL, R, dt)
    by_bias = so3.times(to_body, B[ROT:VEL])
    add_block(D, ROT, GYRO_BIAS, by_bias, 1.0)
    add_block(D, VEL, GYRO_BIAS, so3.times(to_body, B[VEL:POS]), 1.0)
    add_block(D, VEL, GYRO_BIAS, so3.times(so3.skew(so3.unapply(X, X[X_VEL])), by_bias), 1.0)
    add_block(D, POS, GYRO_BIAS, B[POS:], 1.0)
    return D


@kernel
def correct(X: Array, correction: Array) -> None:
    """Take an estimated error out of X."""
    velocity = so3.unapply(X, X[X_VEL])
    add(velocity, correction[VEL:POS], 1.0)
    store(X[:3], so3.times(X, so3.exp(correction[ROT:VEL])))
    store(X[X_VEL], so3.apply(X, velocity))
    add(X[X_POS], correction[POS:GYRO_BIAS], 1.0)
    inertial.correct_biases(X, correction)


@kernel
def velocity_measurement(X: Array, size: int, gyro: Array, point: Array, rate: Array) -> tuple[Array, Array]:
    """H and the residual for: a point of the legs, at `point` and moving at `rate` from the IMU, is at rest."""
    residual = so3.cross(point, gyro - X[X_GYRO])
    add(residual, rate, -1.0)
    add(residual, so3.unapply(X, X[X_VEL]), -1.0)
    H = np.zeros((3, size))
    add_identity(H, 0, VEL, 1.0)
    add_block(H, 0, GYRO_BIAS, so3.skew(point), 1.0)
    return H, residual


@kernel
def pose_measurement(X: Array, size: int, base: Array, pose: Array, noise: Array) -> tuple[Array, Array]:
    """H and the residual for a pose of the base, in units of its `noise` in position and in rotation.

    There are six rows; or three, x, y and yaw, for a planar pose.
    """
    arm, R, measured = so3.apply(X, base[POSITION]), so3.times(X, base), so3.from_quaternion(pose[3:])
    turn, planar = so3.log(so3.times(measured, so3.transposed(R))), math.isnan(pose[2])
    if planar:
        turn[2] = so3.wrap(so3.heading(measured) - so3.heading(R))
    by_rotation = so3.times(so3.skew(arm), X)
    rows = np.array([0, 1, 5]) if planar else np.arange(6)
    H, residual = np.zeros((len(rows), size)), np.empty(len(rows))
    for row, entry in enumerate(rows):
        i, deviation = entry % 3, noise[entry // 3]
        residual[row] = (pose[i] - X[X_POS, i] - arm[i] if entry < 3 else turn[i]) / deviation
        H[row, POS + i] = (entry < 3) / deviation
        for j in range(3):
            H[row, ROT + j] = (-by_rotation[i, j] if entry < 3 else X[i, j]) / deviation
    return H, residual
