"""The force that presses each foot on the ground, from whichever sensor the robot has."""

from typing import Literal

from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.kernels import Array
from simbed.signals import Measurements

Source = Literal["auto", "ft", "fsr"]


class FootLoads:
    """Normal forces from `source`. "auto" takes the first that the robot has."""

    def __init__(self, setup: Setup, source: Source) -> None:
        wanted = ("ft", "fsr") if source == "auto" else (source,)
        self._source = next((name for name in wanted if name in setup.sensors), None)
        if self._source is None:
            raise UnsuitableError(f"it needs one of these sensors, and the robot has none: {', '.join(wanted)}.")

    def read(self, m: Measurements, legs: Legs) -> Array:
        """(feet,) N."""
        return m.wrench[:, 2] if self._source == "ft" else m.fsr.sum(axis=1)
