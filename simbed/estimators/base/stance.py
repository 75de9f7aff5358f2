"""The point of a standing foot that is at rest, even while the foot rocks or rolls."""

from typing import NamedTuple

import numpy as np

from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import ZERO, Array1, Mat, Vec, Vec2, Wrench, at_height, cross, within
from simbed.robots.feet import Shape, foot_shapes, sole_wrench
from simbed.signals import ContactEstimate, Measurements


class RestingPoint(NamedTuple):
    """In the IMU frame."""

    position: Vec
    rate: Vec  # its velocity from the joints


class Stance(Struct):
    """The feet's shapes, and how much each foot counts for."""

    shapes: list[Shape]
    weights: Array1
    total: float  # of the weights; 0 in flight

    def __init__(self, setup: Setup) -> None:
        self.shapes, self.weights = foot_shapes(setup.robot), np.zeros(len(setup.robot.feet))

    @jitable
    def weigh_by_load(self, contact: ContactEstimate) -> None:
        """Each standing foot counts for its load."""
        self.total = 0.0
        for f in range(len(self.weights)):
            self.weights[f] = contact.contact[f] * max(contact.load[f], 1e-3)
            self.total += self.weights[f]

    @jitable
    def resting_point(self, m: Measurements, legs: Legs, up: Vec) -> RestingPoint:
        """The weighted mean of the feet's pivots."""
        position, rate = ZERO, ZERO
        for f in range(len(self.weights)):
            if self.weights[f] > 0.0:
                share, shape = self.weights[f] / self.total, self.shapes[f]
                arm = pivot(shape, legs.rotation[f], sole_wrench(m, f, shape), up)
                position += share * (legs.position[f] + arm)
                rate += share * (legs.velocity[f] + cross(legs.spin[f], arm))
        return RestingPoint(position, rate)


@jitable
def pivot(shape: Shape, rotation: Mat, wrench: Wrench, up: Vec) -> Vec:
    """From a foot's origin to a sole's centre of pressure, or to the bottom of a ball, in the frame of `up`."""
    if shape.radius > 0.0:
        return -shape.radius * up
    centre = Vec2(-wrench.torque.y, wrench.torque.x) / max(wrench.force.z, 1e-6)
    return rotation @ at_height(within(centre, shape.half), 0.0)


@jitable
def support_foot(contact: ContactEstimate, current: int) -> int:
    """The one foot to rely on; -1 in flight. It stays `current` until that lifts or another has 1.5 times its load."""
    down, load, best = contact.contact, contact.load, -1
    for f in range(len(load)):
        if down[f] and (best < 0 or load[f] > load[best]):
            best = f
    return current if current >= 0 and down[current] and 1.5 * load[current] > load[best] else best
