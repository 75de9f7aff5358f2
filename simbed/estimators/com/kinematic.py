"""`kinematic`: the centre of mass of the nominal model, carried by the estimated base."""

import math
from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, kernel, leaf
from simbed.lie import so3
from simbed.robots.kinematics import POSITION, dot, get, plus, rotate
from simbed.signals import GRAVITY, BaseEstimate, ComEstimate, ContactEstimate, Measurements


class Kinematic:
    """The model's centre of mass, from the encoders and the base estimate."""

    def __init__(self, setup: Setup) -> None:
        self._out, self._clearances = ComEstimate(), np.array([foot.clearance for foot in setup.robot.feet])

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> ComEstimate:
        """The centre of mass now."""
        self._fill(legs, contact, base)
        return self._out

    @repeated
    def _fill(self, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> Callable[[], None]:
        motion, out = (base.position, base.rotation, base.velocity, base.angular_velocity), self._out
        feet = legs.base, legs.position, contact.load, self._clearances
        return bind(_carry, legs.com, *motion, *feet, out.position, out.velocity, out.dcm)


@leaf
def divergent(position: Array, velocity: Array, height: float, dcm: Array) -> None:
    """Fill `dcm` by (2.35), ξ = c + ċ/ω with ω = √(g / height), for the CoM's height over the ground now."""
    for i in range(3):
        dcm[i] = position[i] + velocity[i] * math.sqrt(max(height, 0.0) / GRAVITY)


@leaf
def height_over_feet(R: Array, base: Array, com: Array, feet: Array, load: Array, clearances: Array) -> float:
    """The CoM's height over the ground under the loaded feet, from the base's rotation and the fields of `Legs`."""
    up, height, total = rotate(base, get(R, 2)), 0.0, 0.0
    for f in range(len(feet)):
        weight = max(load[f], 1e-6)
        height += weight * (clearances[f] - dot(up, plus(get(feet, f), get(base, POSITION), -1.0)))
        total += weight
    return height / total + dot(get(R, 2), get(com, 0))


@kernel
def _carry(
    com: Array, p: Array, R: Array, v: Array, omega: Array, base: Array, feet: Array, load: Array, clearances: Array,
    position: Array, velocity: Array, dcm: Array,
) -> None:  # fmt: skip
    swing = so3.cross(omega, com[0])
    for i in range(3):
        position[i], velocity[i] = p[i], v[i]
        for j in range(3):
            position[i] += R[i, j] * com[0, j]
            velocity[i] += R[i, j] * (com[1, j] + swing[j])
    divergent(position, velocity, height_over_feet(R, base, com, feet, load, clearances), dcm)
