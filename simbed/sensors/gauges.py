"""Sensors that read a force: joint torques, six-axis F/T and FSRs."""

from typing import NamedTuple

import numpy as np

from simbed.maths.compiling import jitable
from simbed.maths.structs import as_list
from simbed.maths.values import Array1, clip
from simbed.robots.robot import Robot
from simbed.sensors.config import GaugeTable
from simbed.sensors.sensor import Clock, Sensor, WhiteNoise
from simbed.streams import stream
from simbed.world.truth import Truth

_TORQUE_ARM = 0.05  # of the CoM's height: an F/T sensor's torque errors over its force errors

# Noise, offset and range as shares of the robot's weight, or of a joint's torque limit; then the gain error.
_DEFAULTS = {
    "torques": (0.002, 0.002, 2.0, 0.01),
    "ft": (0.002, 0.002, 10.0, 0.005),
    "fsr": (0.002, 0.0, 1.0, 0.05),
}


class _Cell(NamedTuple):
    """The errors of one reading."""

    gain: float
    offset: float
    noise: float
    low: float
    high: float


class Gauge(Sensor):
    """A gain error, an offset and noise on each reading, within a range."""

    true: Array1
    cells: list[_Cell]

    def __init__(
        self, name: str, table: GaugeTable, scale: float, robot: Robot, truth: Truth, clock: Clock, seed: int
    ) -> None:
        true = {"torques": truth.tau, "ft": truth.wrench, "fsr": truth.corner_force}[name]
        units = np.ones(true.shape)
        if name == "ft":
            units[:, 3:] = _TORQUE_ARM * robot.com_height
        if name == "fsr":
            units[[foot.size is None for foot in robot.feet], 1:] = 0.0
        full = robot.torque_limits if name == "torques" else robot.weight
        *shares, gain_error = _DEFAULTS[name]
        noise, offset, most = (
            (units * (share * full if given is None else given)).ravel()
            for share, given in zip(shares, (table.noise, table.offset, table.range), strict=True)
        )
        if name == "ft":
            most = np.repeat(most[::6], 6)
        gains, offsets = scale * stream(seed, f"{name}.calibration").standard_normal((2, true.size))
        gains *= gain_error if table.gain_error is None else table.gain_error
        least = 0 * most if name == "fsr" else -most
        super().__init__(values=np.zeros(true.size), clock=clock, noise=WhiteNoise(seed, name, true.size))
        self.true = true.reshape(-1)
        self.cells = as_list(np.column_stack([1 + gains, offset * offsets, scale * noise, least, most]), 5)

    @jitable
    def sample(self) -> None:
        """Fill `values`."""
        cells, true, values, draws = self.cells, self.true, self.values, self.noise.draw(len(self.cells))
        for i in range(len(cells)):
            gain, offset, noise, low, high = cells[i]
            values[i] = clip(gain * true[i] + offset + noise * draws[i], low, high)
