"""The point of a standing foot that is at rest, even while the foot rocks or rolls."""

import numpy as np

from simbed.kernels import Array, add, clip, kernel, vector
from simbed.lie import so3
from simbed.robots.robot import Robot
from simbed.signals import FT


def foot_shapes(robot: Robot) -> Array:
    """(feet, 3) m: a sole's half length, half width and 0; or 0, 0 and a ball's radius."""
    return np.array([(f.size[0] / 2, f.size[1] / 2, 0.0) if f.size else (0.0, 0.0, f.radius) for f in robot.feet])


@kernel
def pivot(shape: Array, rotation: Array, wrench: Array, up: Array) -> Array:
    """From a foot's origin to a sole's centre of pressure, or to the bottom of a ball, in the IMU frame."""
    if shape[2] > 0.0:
        return vector(-shape[2] * up[0], -shape[2] * up[1], -shape[2] * up[2])
    load = max(wrench[2], 1e-6)
    x, y = clip(-wrench[4] / load, -shape[0], shape[0]), clip(wrench[3] / load, -shape[1], shape[1])
    return so3.apply(rotation, vector(x, y, 0.0))


@kernel
def resting_point(
    weights: Array, shapes: Array, wrench: Array, up: Array, rotation: Array, position: Array, velocity: Array,
    spin: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """The weighted mean of the feet's pivots, and of their velocity from the joints, in the IMU frame."""
    point, rate, total = np.zeros(3), np.zeros(3), weights.sum()
    for f in range(len(weights)):
        if weights[f] > 0.0:
            share, arm = weights[f] / total, pivot(shapes[f], rotation[f], wrench[f], up)
            add(point, position[f], share)
            add(point, arm, share)
            add(rate, velocity[f], share)
            add(rate, so3.cross(spin[f], arm), share)
    return point, rate


@kernel
def load_weights(contact: Array, load: Array) -> Array:
    """Each standing foot's load; 0 for the others."""
    weights = np.empty(len(load))
    for f in range(len(load)):
        weights[f] = contact[f] * max(load[f], 1e-3)
    return weights


@kernel
def support_foot(contact: Array, load: Array, current: int) -> int:
    """The one foot to rely on; -1 in flight. It stays `current` until that lifts or another has 1.5 times its load."""
    best = -1
    for f in range(len(load)):
        if contact[f] and (best < 0 or load[f] > load[best]):
            best = f
    return current if current >= 0 and contact[current] and 1.5 * load[current] > load[best] else best


@kernel
def sole_wrenches(measured: Array, fsr: Array, stamps: Array, shapes: Array) -> Array:
    """The F/T sensors' wrenches; or where there are none, the normal force and the two moments that the FSRs give."""
    wrench = measured.copy()
    for f in range(len(wrench) if np.isnan(stamps[FT]) else 0):
        a, b, c, d = fsr[f]
        wrench[f, 2] = a + b + c + d
        wrench[f, 3], wrench[f, 4] = shapes[f, 1] * (a - b + c - d), shapes[f, 0] * (c + d - a - b)
    return wrench
