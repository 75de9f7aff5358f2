"""The estimators named `truth`: the one declared way through the fence."""

from simbed.estimators.legs import Legs
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Measurements
from simbed.world.truth import Truth


class Oracle:
    """Made with the truth, where other estimators are made with a `Setup`."""

    def __init__(self, truth: Truth) -> None:
        self._truth = truth


class TrueContact(Oracle):
    """The true contacts and loads."""

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._out = ContactEstimate(len(truth.contact))

    def step(self, m: Measurements, legs: Legs) -> ContactEstimate:
        """The feet's state now."""
        self._out.contact, self._out.load = self._truth.contact, self._truth.corner_force.sum(axis=1)
        return self._out


class TrueBase(Oracle):
    """The true motion of the base."""

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._out = BaseEstimate()

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> BaseEstimate:
        """The base's motion now."""
        out, truth = self._out, self._truth
        out.position, out.rotation = truth.position, truth.rotation
        out.velocity, out.angular_velocity = truth.velocity, truth.angular_velocity
        return out


class TrueCom(Oracle):
    """The true centre of mass, and the push."""

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._out = ComEstimate()
        self.true_base_position = truth.position  # its world is the true one, not the base estimator's

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> ComEstimate:
        """The centre of mass now."""
        out, truth = self._out, self._truth
        out.position, out.velocity, out.force = truth.com, truth.com_velocity, truth.push
        out.dcm = truth.com + truth.com_velocity * truth.pendulum_time()
        return out
