"""An occupancy grid of log-odds, seen from above, built from scans at the estimated pose."""

import math

import numpy as np
from scipy import ndimage

from simbed.maths.compiling import kernel
from simbed.maths.values import Array, Array1, Array2

_HIT, _MISS, _SUREST = 1.0, -0.25, 6.0


class Occupancy:
    """A square grid of `cell` m that covers `points`, with `margin` m around them."""

    def __init__(self, points: Array, margin: float, cell: float) -> None:
        self.corner, self.cell = points.min(axis=0) - margin, cell
        self.odds = np.zeros(np.ceil((np.ptp(points, axis=0) + 2 * margin) / cell).astype(int))

    def add(self, origin: Array, hits: Array) -> None:
        """Take rays from `origin` that ended on `hits`."""
        _trace(self.odds, (origin - self.corner) / self.cell, np.ascontiguousarray(hits - self.corner) / self.cell)

    def clearance(self) -> Array:
        """Each cell's distance from the nearest occupied one or the grid's edge, in m. Unknown cells count as free."""
        free = self.odds <= 0.5
        free[[0, -1]] = free[:, [0, -1]] = False
        return ndimage.distance_transform_edt(free) * self.cell

    def index(self, x: float, y: float) -> tuple[int, int]:
        """The nearest cell."""
        rows, columns = self.odds.shape
        i, j = int((x - self.corner[0]) / self.cell), int((y - self.corner[1]) / self.cell)
        return min(max(i, 0), rows - 1), min(max(j, 0), columns - 1)

    def occupied(self) -> Array:
        """The middles of the occupied cells."""
        return (np.argwhere(self.odds > 0.5) + 0.5) * self.cell + self.corner


@kernel
def _trace(odds: Array2, origin: Array1, hits: Array2) -> None:
    for n in range(len(hits)):
        dx, dy = hits[n, 0] - origin[0], hits[n, 1] - origin[1]
        steps = int(math.hypot(dx, dy)) + 1
        for step in range(steps + 1):
            i, j = math.floor(origin[0] + dx * step / steps), math.floor(origin[1] + dy * step / steps)
            if 0 <= i < odds.shape[0] and 0 <= j < odds.shape[1] and not steps - 3 < step < steps:
                odds[i, j] = min(max(odds[i, j] + (_HIT if step == steps else _MISS), -_SUREST), _SUREST)
