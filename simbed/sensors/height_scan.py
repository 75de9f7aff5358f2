"""The height scan: the only way that a controller learns of ground it has not touched."""

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.sensors.config import HeightScanTable
from simbed.signals import HeightScan
from simbed.streams import stream
from simbed.world.world import World


class HeightScanner:
    """A grid from `reach` ahead of the base to half as far behind and to each side."""

    def __init__(self, table: HeightScanTable, scale: float, robot: Robot, world: World, seed: int) -> None:
        half = round(table.reach / 2 / table.spacing)
        self._cells = np.mgrid[-half : 2 * half + 1, -half : half + 1] * table.spacing
        self._spacing, self._noise = table.spacing, scale * table.noise
        self._world, self._upright, self._rng = world, robot.upright, stream(seed, "height_scan")
        self.values = np.zeros(self._cells[0].size)

    def sample(self) -> None:
        """Fill `values`."""
        truth = self._world.truth
        turn = rotations.about_z(rotations.heading(truth.rotation @ self._upright.T))[:2, :2]
        x, y = turn @ self._cells.reshape(2, -1) + truth.position[:2, None]
        noise = self._noise * self._rng.standard_normal(len(x))
        self.values[:] = self._world.terrain.height(x, y) - truth.position[2] + noise

    def scan(self, stamp: float, values: Array) -> HeightScan:
        """`values` as the controller takes them."""
        back, right = self._cells[:, 0, 0]
        return HeightScan(stamp, values.reshape(self._cells[0].shape).copy(), (back, right), self._spacing)
