"""`logistic`: Pronto's learned probability of contact, P = 1 / (1 + exp(-β₁ f - β₀)). A foot is down if P > ½.

f is the foot's load over its share of the robot's weight, so that one pair of β serves robots of any size.
"""

import math

from simbed.estimators.contact.loads import LoadClassifier, Source
from simbed.estimators.setup import Setup
from simbed.maths.compiling import kernel
from simbed.settings import Number, Settings
from simbed.signals import ContactEstimate, Measurements


class Logistic(LoadClassifier):
    """A learned probability of contact, from the ground forces that the joint torques imply."""

    class Params(Settings):
        """`[estimators.logistic]`. docs/estimators.md says how the defaults were trained."""

        source: Source = "torques"
        beta0: Number = -4.27
        beta1: Number = 19.25

    params: Params
    share: float  # N, of the weight, for each foot

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params.source)
        self.params, self.share = params, setup.robot.weight / len(setup.robot.feet)

    @kernel
    def decide(self, m: Measurements, out: ContactEstimate) -> None:
        for f in range(len(out.load)):
            out.load[f] = self.load(m, f)
            odds = self.params.beta1 * out.load[f] / self.share + self.params.beta0
            out.probability[f] = 1.0 / (1.0 + math.exp(min(-odds, 700.0)))
            out.contact[f] = out.probability[f] > 0.5
