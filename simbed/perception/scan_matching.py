"""Planar odometry from a 2D scanner alone: point-to-line ICP against a keyframe, as on the thesis's NAO.

It has no rule for failure. What it cannot match becomes its next keyframe, so a covered scanner reads as at rest.
"""

import numpy as np
from scipy.spatial import cKDTree

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.perception.front_end import Belief, FrontEnd, moved, pose_of, size_of, tidied

_FEWEST, _ITERATIONS = 20, 12
_REACH, _SCALE = 0.3, 0.03  # m: of a correspondence, and of the Cauchy weight on its residual
_KEY_DISTANCE, _KEY_TURN, _LEAST_MATCHED = 1.0, 0.5, 0.5  # m, rad and a share, past which a new keyframe is taken


class ScanMatcher(FrontEnd):
    """Its poses are level."""

    def __init__(self, start: Array) -> None:
        super().__init__(pose_of(rotations.about_z(rotations.heading(start[:3, :3])), start[:3, 3]))
        self._key: tuple[Array, cKDTree, Array] | None = None  # its pose, its points and their normals
        self._motion = np.eye(4)

    def track(self, data: Array, belief: Belief) -> Array | None:
        if len(data) < _FEWEST:
            self.failures["too few returns"] += 1
            return None
        if self._key is None:
            self._take_key(data)
            return self.pose
        key_pose, search, normals = self._key
        found = guess = np.linalg.inv(key_pose) @ self.pose @ self._motion
        for _ in range(_ITERATIONS):
            placed = moved(found, data)[:, :2]
            distances, nearest = search.query(placed)
            placed, nearest = placed[distances < _REACH], nearest[distances < _REACH]
            n = normals[nearest]
            residuals = np.sum((search.data[nearest] - placed) * n, axis=1)
            J = np.column_stack([n, placed[:, 0] * n[:, 1] - placed[:, 1] * n[:, 0]])
            weighted = J.T / (1 + (residuals / _SCALE) ** 2)
            x, y, turn = step = np.linalg.solve(weighted @ J + np.eye(3), weighted @ residuals)
            found = pose_of(rotations.about_z(turn), np.array([x, y, 0.0])) @ found
            if np.abs(step).max() < 1e-4:
                break
        if len(n) >= _FEWEST:
            weak = self.weak_directions(n @ key_pose[:2, :2].T) @ key_pose[:2, :2]
            found[:2, 3] -= weak.T @ weak @ (found - guess)[:2, 3]
        self._motion, self.pose = np.linalg.inv(self.pose) @ key_pose @ found, tidied(key_pose @ found)
        distance, turned = size_of(found)
        if distance > _KEY_DISTANCE or turned > _KEY_TURN or len(n) < _LEAST_MATCHED * len(data):
            self._take_key(data)
        return self.pose

    def _take_key(self, scan: Array) -> None:
        """Keep the points that lie along a line, one for each 5 cm."""
        points = scan[np.unique(np.floor(scan[:, :2] / 0.05) @ [1, 1e5], return_index=True)[1], :2]
        around = points[cKDTree(points).query(points, [*range(1, min(7, len(points)) + 1)])[1]]
        around -= around.mean(axis=1, keepdims=True)
        spread, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around)
        straight = spread[:, 0] <= 0.1 * spread[:, 1]
        if straight.any():
            self._key = self.pose, cKDTree(points[straight]), axes[straight, :, 0]
