"""`schmitt`: a foot is down once its load has stayed above one threshold, and up once below a lower one."""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators.contact.loads import FootLoads, Source
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.kernels import Array, kernel
from simbed.settings import NonNegative, Positive, Settings
from simbed.signals import ContactEstimate, Measurements

_MAKE, _BREAK = 0.15, 0.08  # of the weight that each foot carries when all stand


class Schmitt:
    """A Schmitt trigger on each foot's load."""

    class Params(Settings):
        """`[estimators.schmitt]`."""

        source: Source = "auto"
        high: Positive | None = None  # N
        low: NonNegative | None = None  # N
        settle: NonNegative = 0.004  # s that the load must stay past a threshold

    def __init__(self, setup: Setup, params: Params) -> None:
        feet = len(setup.robot.feet)
        high = params.high or _MAKE * setup.robot.weight / feet
        low = high * _BREAK / _MAKE if params.low is None else params.low
        if low > high:
            raise UnsuitableError(f"low = {low:g} N is above high = {high:g} N. Lower it.")
        self._loads, self._out = FootLoads(setup, params.source), ContactEstimate(feet)
        waited = np.full(feet, np.inf)  # so that the first sample decides at once
        self._arguments = (high, low, params.settle, waited, self._out.contact, self._out.load)

    def step(self, m: Measurements, legs: Legs) -> ContactEstimate:
        """The feet's state now."""
        self._loads.read(m, legs)
        self._decide(m)
        return self._out

    @repeated
    def _decide(self, m: Measurements) -> Callable[[], None]:
        return bind(_trigger, self._loads.loads, m.dt, *self._arguments)


@kernel
def _trigger(
    measured: Array,
    dt: float,
    high: float,
    low: float,
    settle: float,
    waited: Array,
    contact: Array,
    load: Array,
) -> None:
    for f in range(len(load)):
        load[f] = measured[f]
        crossed = load[f] < low if contact[f] else load[f] > high
        waited[f] = waited[f] + dt if crossed else 0.0
        if crossed and waited[f] >= settle - 1e-9:
            contact[f], waited[f] = 1.0 - contact[f], 0.0
