"""What the front ends share. A pose here is a 4×4 matrix, and a camera looks along its z with x right and y down."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array

_WEAK = 0.01  # the share of the surfaces' normals along a direction, below which they do not fix it


class Belief(NamedTuple):
    """What the driving estimator says of the sensor."""

    pose: Array  # in the estimate's world
    reckoned: Array  # its velocities added up: this drifts, but never jumps


class Frame(NamedTuple):
    """One exposure of an RGB-D camera."""

    grey: Array  # (rows, columns) of bytes
    depth: Array  # m along z; NaN where there is none
    lens: Array  # the 3×3 camera matrix

    def points(self, pixels: Array) -> Array:
        """The points that these pixels see, in the camera's frame."""
        column, row = np.rint(pixels).astype(int).T
        return rays(self.lens, pixels) * self.depth[row, column, None]


class StereoFrame(NamedTuple):
    """One exposure of a rectified pair of cameras. The pair's frame is the left one's."""

    grey: Array  # the left image: (rows, columns) of bytes
    right: Array
    lens: Array  # the 3×3 camera matrix of both
    baseline: float  # m along x, from the left camera to the right one


class FrontEnd:
    """`track` gives the sensor's pose in the world, or None. It starts at `start`, where the estimators do."""

    def __init__(self, start: Array) -> None:
        self.pose = start.copy()
        self.failures: Counter[str] = Counter()
        self.poses, self.degenerate = 0, 0
        self._weak = np.zeros((3, 3))

    def track(self, data: Any, belief: Belief) -> Array | None:
        """Take in a frame or a scan."""
        raise NotImplementedError

    def weak_directions(self, normals: Array) -> Array:
        """The `open_directions` of these normals, which are in world axes. They are counted for `figures`."""
        weak = open_directions(normals)
        self.degenerate += bool(len(weak))
        self._weak[: weak.shape[1], : weak.shape[1]] += weak.T @ weak
        return weak

    def figures(self) -> dict[str, Any]:
        """For summary.json."""
        axis = np.linalg.eigh(self._weak)[1][:, -1]
        along = (axis * np.sign(axis[np.abs(axis).argmax()])).round(3).tolist() if self.degenerate else None
        counts = {"poses": self.poses, "failures": dict(self.failures), "degenerate": self.degenerate}
        return counts | {"degenerate_direction": along}


def open_directions(normals: Array) -> Array:
    """Rows: the directions of travel that surfaces with these normals leave open."""
    shares, directions = np.linalg.eigh(normals.T @ normals / len(normals))
    return directions.T[shares < _WEAK]


def rays(lens: Array, pixels: Array) -> Array:
    """The points at a depth of 1 that these pixels see."""
    to_ray = np.linalg.inv(lens)
    return pixels @ to_ray[:, :2].T + to_ray[:, 2]


def pose_of(rotation: Array, position: Array) -> Array:
    """The 4×4 matrix."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, position
    return pose


def moved(pose: Array, points: Array) -> Array:
    """Points of the frame that has this pose, in its parent's."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def size_of(motion: Array) -> tuple[float, float]:
    """How far a motion goes, in m, and turns, in rad."""
    return math.hypot(*motion[:3, 3]), math.hypot(*rotations.log(motion[:3, :3]))


def tidied(pose: Array) -> Array:
    """The pose with its rotation made orthogonal again, which long products undo."""
    return pose_of(rotations.from_quaternion(rotations.to_quaternion(pose[:3, :3])), pose[:3, 3])
