"""What the sensors with compiled kernels share."""

from typing import Any

import numpy as np

from simbed.binding import bind
from simbed.kernels import Array
from simbed.streams import WhiteNoise


class KernelSensor:
    """A sensor whose sample is `kernel(dt, draws, *arguments, values)`."""

    def __init__(self, values: Array, noise: WhiteNoise, kernel: Any, *arguments: Any) -> None:
        self.values, self._dt, self._draw = values, np.zeros(()), noise.draw
        self._kernel = bind(kernel, self._dt, noise.sample, *arguments, values)

    def sample(self, dt: float) -> None:
        """Fill `values`, `dt` after the previous sample."""
        self._dt[()] = dt
        self._draw()
        self._kernel()
