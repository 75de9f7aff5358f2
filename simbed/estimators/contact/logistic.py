"""`logistic`: Pronto's learned probability of contact, P = 1 / (1 + exp(-β₁ f - β₀)). A foot is down if P > ½.

f is the foot's load over its share of the robot's weight, so that one pair of β serves robots of any size.
"""

import math

from simbed.estimators.contact.loads import FootLoads, Source
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, kernel
from simbed.settings import Number, Settings
from simbed.signals import ContactEstimate, Measurements


class Logistic:
    """A learned probability of contact, from the ground forces that the joint torques imply."""

    class Params(Settings):
        """`[estimators.logistic]`. docs/estimators.md says how the defaults were trained."""

        source: Source = "torques"
        beta0: Number = -4.27
        beta1: Number = 19.25

    def __init__(self, setup: Setup, params: Params) -> None:
        feet = len(setup.robot.feet)
        self._loads, self._out = FootLoads(setup, params.source), ContactEstimate(feet)
        per_newton = params.beta1 * feet / setup.robot.weight
        self._arguments = (params.beta0, per_newton, self._out.contact, self._out.load, self._out.probability)

    def step(self, m: Measurements, legs: Legs) -> ContactEstimate:
        """The feet's state now."""
        self._loads.read(m, legs)
        _classify(self._loads.loads, *self._arguments)
        return self._out


@kernel
def _classify(measured: Array, beta0: float, beta1: float, contact: Array, load: Array, probability: Array) -> None:
    for f in range(len(load)):
        load[f] = measured[f]
        probability[f] = 1.0 / (1.0 + math.exp(min(-beta1 * load[f] - beta0, 700.0)))
        contact[f] = probability[f] > 0.5
