"""How hard an IMU is being shaken, from its own samples."""

import math

from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import Vec

_MEMORY = 0.1  # s


class Vibration(Struct):
    """Of one three-axis sensor."""

    variance: float  # on each axis, of the white noise that would be as rough as the samples are
    _last: Vec
    _change: Vec
    _samples: int

    @jitable
    def listen(self, sample: Vec, dt: float) -> None:
        """A second difference leaves out the motion that the samples resolve, and has six times a sample's variance."""
        change = sample - self._last
        if self._samples >= 2:
            bend = change - self._change
            self.variance += min(dt / _MEMORY, 1.0) * (bend @ bend / 18.0 - self.variance)
        self._last, self._change, self._samples = sample, change, min(self._samples + 1, 2)

    @jitable
    def noise(self, told: float, gain: float, period: float) -> float:
        """The density of white noise to assume: the data sheet's, and `gain` times what the samples have beyond it."""
        return math.sqrt(told**2 + gain**2 * max(self.variance * period - told**2, 0.0))
