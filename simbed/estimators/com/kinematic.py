"""`kinematic`: the centre of mass of the nominal model, carried by the estimated base."""

from collections.abc import Callable

from simbed.binding import bind, repeated
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Measurements


class Kinematic:
    """The model's centre of mass, from the encoders and the base estimate."""

    def __init__(self, setup: Setup) -> None:
        self._out = ComEstimate()

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> ComEstimate:
        """The centre of mass now."""
        self._fill(legs, base)
        return self._out

    @repeated
    def _fill(self, legs: Legs, base: BaseEstimate) -> Callable[[], None]:
        motion = base.position, base.rotation, base.velocity, base.angular_velocity
        return bind(_carry, legs.com, *motion, self._out.position, self._out.velocity)


@kernel
def _carry(com: Array, p: Array, R: Array, v: Array, omega: Array, position: Array, velocity: Array) -> None:
    swing = so3.cross(omega, com[0])
    for i in range(3):
        position[i], velocity[i] = p[i], v[i]
        for j in range(3):
            position[i] += R[i, j] * com[0, j]
            velocity[i] += R[i, j] * (com[1, j] + swing[j])
