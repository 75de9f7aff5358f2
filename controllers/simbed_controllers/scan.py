"""What the controller sees of the ground, if the robot has a height scan."""

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array, Vec, Vec2
from simbed.robots.robot import Robot
from simbed.signals import HeightScan

_EDGE_COST = 30.0  # a foothold moves this many metres to lose one metre of unevenness


class ScannedGround:
    """Heights are those that a sole frame has when it stands there."""

    def __init__(self, robot: Robot) -> None:
        foot, self._scale = robot.feet[0], robot.com_height
        self._lift = foot.clearance
        half = np.array(foot.size or (0.0, 0.0)) / 2 + foot.radius + 0.02 * self._scale
        self._footprint = np.stack(np.meshgrid(np.linspace(-1, 1, 7), [-1.0, 0.0, 1.0]), -1).reshape(-1, 2) * half
        basis = np.column_stack([np.ones(len(self._footprint)), self._footprint])
        self._off_plane = np.eye(len(basis)) - basis @ np.linalg.pinv(basis)

    def see(self, scan: HeightScan, origin: Array, yaw: float) -> None:
        """Take a scan that was made with the base at `origin`, heading `yaw`."""
        self._scan, self._origin, self._yaw = scan, origin, yaw

    def height(self, place: Vec2, yaw: float) -> float:
        """The height of a foot put at `place`."""
        return float(np.median(self._heights(np.array(place) + self._footprint @ _turn(yaw).T)))

    def highest_between(self, start: Vec, end: Vec) -> float:
        """The highest ground on the way from one foothold to the next."""
        return float(max(start.z, end.z, self._heights(np.linspace(start.xy, end.xy, 12)).max()))

    def foothold(self, wanted: Vec2, yaw: float, low: float, high: float) -> tuple[float, float, float]:
        """How far forward of `wanted`, within `low` to `high`, the foot best goes; and how far back and
        forward from there it may still be moved before it meets an edge."""
        shifts = np.arange(np.ceil(low / 0.01), np.floor(high / 0.01) + 1) * 0.01
        outline = self._footprint + np.outer(shifts, [1.0, 0.0])[:, None]
        uneven = np.abs(self._heights(np.array(wanted) + outline @ _turn(yaw).T) @ self._off_plane).max(axis=1)
        uneven = np.maximum(uneven - 0.015 * self._scale, 0.0)  # bumps and noise are no edges
        best = int(np.argmin(np.abs(shifts) + _EDGE_COST * uneven))
        edges = shifts[uneven > uneven[best] + 0.015 * self._scale] - shifts[best]
        return shifts[best], edges[edges < 0].max(initial=-np.inf), edges[edges > 0].min(initial=np.inf)

    def _heights(self, points: Array) -> Array:
        heights = self._scan.heights
        cells = ((points - self._origin[:2]) @ _turn(self._yaw) - self._scan.corner) / self._scan.spacing
        cells = np.clip(np.rint(cells).astype(int), 0, np.array(heights.shape) - 1)
        return heights[cells[..., 0], cells[..., 1]] + self._origin[2] + self._lift


def _turn(yaw: float) -> Array:
    return rotations.about_z(yaw)[:2, :2]
