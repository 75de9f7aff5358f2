"""What the controller believes about the ground: a plane through its last footholds, or the height scan."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import ZERO, Array, Vec, Vec2
from simbed.robots.robot import Robot
from simbed.signals import HeightScan

_FOOTHOLDS = 6  # that the plane is fitted to
_EDGE_COST = 30.0  # a foothold moves this many metres to lose one metre of unevenness


def _turn(yaw: float) -> Array:
    """The 2×2 rotation by `yaw`."""
    return rotations.about_z(yaw)[:2, :2]


class Ground:
    """Heights are those that a sole frame has when it stands there."""

    def __init__(self, robot: Robot, feet: list[Vec]) -> None:
        self.gradient = ZERO.xy
        self._far_apart = len(feet) > 2
        self._scale = robot.com_height
        self._footholds = deque(feet, maxlen=_FOOTHOLDS)
        self._scan: HeightScan | None = None
        self._origin, self._yaw = np.zeros(3), 0.0
        foot = robot.feet[0]
        self._lift = foot.clearance
        half = np.array(foot.size or (0.0, 0.0)) / 2 + foot.radius + 0.02 * self._scale
        self._footprint = np.stack(np.meshgrid(np.linspace(-1, 1, 7), [-1.0, 0.0, 1.0]), -1).reshape(-1, 2) * half
        basis = np.column_stack([np.ones(len(self._footprint)), self._footprint])
        self._off_plane = np.eye(len(basis)) - basis @ np.linalg.pinv(basis)

    def touch(self, position: Vec) -> None:
        """Learn from a foot that has landed."""
        self._footholds.append(position)
        self.gradient = _fit_plane(self._footholds, (0.2 * self._scale) ** 2)

    @property
    def scanned(self) -> bool:
        """Whether there is a height scan to go by."""
        return self._scan is not None

    def see(self, scan: HeightScan, origin: Array, yaw: float) -> None:
        """Take a scan that was made with the base at `origin`, heading `yaw`."""
        self._scan, self._origin, self._yaw = scan, origin, yaw

    def height(self, place: Vec2, yaw: float, support: Vec) -> float:
        """The height of a foot put at `place`; when blind, going by the point `support` that is stood on.

        A quadruped's feet are too far apart for that, so it goes by the nearest of its last footholds.
        """
        if self._scan is None:
            if self._far_apart:
                support = min(self._footholds, key=lambda foothold: math.dist(foothold.xy, place))
            return support.z + self.gradient @ (place - support.xy)
        return float(np.median(self._scanned(np.array(place) + self._footprint @ _turn(yaw).T)))

    def highest_between(self, start: Vec, end: Vec) -> float:
        """The highest ground on the way from one foothold to the next."""
        ends = max(start.z, end.z)
        if self._scan is None:
            return float(ends)
        return float(max(ends, self._scanned(np.linspace(start.xy, end.xy, 12)).max()))

    def foothold(self, wanted: Vec2, yaw: float, low: float, high: float) -> tuple[float, float, float]:
        """How far forward of `wanted`, within `low` to `high`, the foot best goes; and how far back and
        forward from there it may still be moved before it meets an edge."""
        shifts = np.arange(np.ceil(low / 0.01), np.floor(high / 0.01) + 1) * 0.01
        outline = self._footprint + np.outer(shifts, [1.0, 0.0])[:, None]
        uneven = np.abs(self._scanned(np.array(wanted) + outline @ _turn(yaw).T) @ self._off_plane).max(axis=1)
        uneven = np.maximum(uneven - 0.015 * self._scale, 0.0)  # bumps and noise are no edges
        best = int(np.argmin(np.abs(shifts) + _EDGE_COST * uneven))
        edges = shifts[uneven > uneven[best] + 0.015 * self._scale] - shifts[best]
        return shifts[best], edges[edges < 0].max(initial=-np.inf), edges[edges > 0].min(initial=np.inf)

    def _scanned(self, points: Array) -> Array:
        assert self._scan is not None
        heights = self._scan.heights
        cells = ((points - self._origin[:2]) @ _turn(self._yaw) - self._scan.corner) / self._scan.spacing
        cells = np.clip(np.rint(cells).astype(int), 0, np.array(heights.shape) - 1)
        return heights[cells[..., 0], cells[..., 1]] + self._origin[2] + self._lift


def _fit_plane(points: Sequence[Vec], ridge: float) -> Vec2:
    """The gradient by least squares, with a `ridge` that keeps bumps from passing for a slope."""
    xx, xy, yy, xz, yz, mean = ridge, 0.0, ridge, 0.0, 0.0, sum(points, ZERO) / len(points)
    for point in points:
        x, y, z = point - mean
        xx, xy, yy, xz, yz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z
    return Vec2(yy * xz - xy * yz, xx * yz - xy * xz) / (xx * yy - xy * xy)
