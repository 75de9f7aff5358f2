"""The force that presses each foot on the ground, from whichever sensor the robot has."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators.contact.ground_forces import GroundForces
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.signals import Measurements

Source = Literal["auto", "ft", "fsr", "torques"]


def choose_source(setup: Setup, source: Source) -> str:
    """The sensor to take forces from. "auto" takes the first that the robot has."""
    wanted = ("ft", "fsr", "torques") if source == "auto" else (source,)
    for name in wanted:
        if name in setup.sensors:
            return name
    raise UnsuitableError(f"it needs one of these sensors, and the robot has none: {', '.join(wanted)}.")


class FootLoads:
    """Normal forces from `source`."""

    def __init__(self, setup: Setup, source: Source) -> None:
        self._source = choose_source(setup, source)
        self._from_torques = GroundForces(setup.robot) if self._source == "torques" else None
        self._balls = np.array([foot.size is None for foot in setup.robot.feet])
        self.loads = np.zeros(len(self._balls)) if self._from_torques is None else self._from_torques.upward

    @repeated
    def read(self, m: Measurements, legs: Legs) -> Callable[[], None]:
        """Update `loads`, in N."""
        if self._from_torques is not None:
            return partial(self._from_torques.update, m, legs)
        return bind(_pressing, m.wrench, m.fsr, self._source == "fsr", self._balls, self.loads)


@kernel
def _pressing(wrench: Array, fsr: Array, by_fsr: bool, balls: Array, loads: Array) -> None:
    """A ball has no normal of its own, so its load is the size of its force."""
    for f in range(len(loads)):
        loads[f] = fsr[f].sum() if by_fsr else so3.norm(wrench[f]) if balls[f] else wrench[f, 2]
