"""`kinematic`: the centre of mass of the nominal model, carried by the estimated base."""

import math

from simbed.estimators.built_in import Estimator
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.values import GRAVITY, Vec, cross
from simbed.robots.feet import Shape, foot_shapes
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Measurements


class Kinematic(Estimator):
    """The model's centre of mass, from the encoders and the base estimate."""

    shapes: list[Shape]

    def __init__(self, setup: Setup) -> None:
        super().__init__(ComEstimate())
        self.shapes = foot_shapes(setup.robot)

    def calls(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> list[Call]:
        return [called(bind(self._carry, legs, contact, base, self.out))]

    @kernel
    def _carry(self, legs: Legs, contact: ContactEstimate, base: BaseEstimate, out: ComEstimate) -> None:
        out.position = base.position + base.rotation @ legs.com_position
        out.velocity = base.velocity + base.rotation @ (
            legs.com_velocity + cross(base.angular_velocity, legs.com_position)
        )
        out.dcm = divergent(out.position, out.velocity, height_over_feet(legs, contact, base, self.shapes))


@jitable
def divergent(position: Vec, velocity: Vec, height: float) -> Vec:
    """The DCM (2.35), ξ = c + ċ/ω with ω = √(g / height), for the CoM's height over the ground now."""
    return position + math.sqrt(max(height, 0.0) / GRAVITY) * velocity


@jitable
def height_over_feet(legs: Legs, contact: ContactEstimate, base: BaseEstimate, shapes: list[Shape]) -> float:
    """The CoM's height over the ground under the loaded feet."""
    up, height, total = legs.base_rotation @ base.rotation.z, 0.0, 0.0
    for f in range(len(shapes)):
        weight = max(contact.load[f], 1e-6)
        height += weight * (shapes[f].radius - up @ (legs.position[f] - legs.base_position))
        total += weight
    return height / total + base.rotation.z @ legs.com_position
