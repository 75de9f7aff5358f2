"""The force that presses each foot on the ground, from whichever sensor the robot has."""

from typing import Literal

import numpy as np

from simbed.estimators.contact.ground_forces import GroundForces
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.signals import Measurements

Source = Literal["auto", "ft", "fsr", "torques"]


class FootLoads:
    """Normal forces from `source`. "auto" takes the first that the robot has."""

    def __init__(self, setup: Setup, source: Source) -> None:
        wanted = ("ft", "fsr", "torques") if source == "auto" else (source,)
        self._source = next((name for name in wanted if name in setup.sensors), None)
        if self._source is None:
            raise UnsuitableError(f"it needs one of these sensors, and the robot has none: {', '.join(wanted)}.")
        self._from_torques = GroundForces(setup.robot) if self._source == "torques" else None
        self._balls = np.array([foot.size is None for foot in setup.robot.feet]) if not setup.robot.flat_feet else None

    def read(self, m: Measurements, legs: Legs) -> Array:
        """(feet,) N."""
        if self._from_torques is not None:
            return self._from_torques.upward(m, legs)
        if self._source == "fsr":
            return m.fsr.sum(axis=1)
        return m.wrench[:, 2] if self._balls is None else _pressing(m.wrench, self._balls)


@kernel
def _pressing(wrench: Array, balls: Array) -> Array:
    """A ball has no normal of its own, so its load is the size of its force."""
    loads = np.empty(len(wrench))
    for f in range(len(wrench)):
        loads[f] = so3.norm(wrench[f]) if balls[f] else wrench[f, 2]
    return loads
