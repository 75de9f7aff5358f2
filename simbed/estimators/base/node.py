"""`node`: the estimate of a ROS 2 node, which `simbed serve` brings in."""

from collections.abc import Callable

from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.signals import BaseEstimate, ContactEstimate, Measurements

NODE = "node"


class Node:
    """Whoever serves the robot sets `ask`."""

    def __init__(self, setup: Setup) -> None:
        self.ask: Callable[[Measurements, Legs], BaseEstimate] = lambda m, legs: setup.initial

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> BaseEstimate:
        """The node finds its own contacts."""
        return self.ask(m, legs)
