"""Dense RGB-D SLAM with the estimator in the loop: section 6.1 of Piperakis's thesis.

Each depth image is tracked against a truncated signed distance field (TSDF). With `feedback`, tracking starts from the
estimator's motion, and the image is fused at the estimator's pose once that has taken the tracked one in. Without, it
is KinectFusion's loop: the tracker's own pose does both.
"""

import math
from typing import Annotated

import numpy as np

from simbed.maths import rotations
from simbed.maths.compiling import kernel
from simbed.maths.layout import ArrayKind
from simbed.maths.values import Array, Array1, Array2
from simbed.perception.front_end import Belief, Frame, FrontEnd, moved, pose_of, tidied

VOXEL, _BAND = 0.04, 0.16  # m; how far from a surface its distance is kept
_CORNER, _SIZE = np.array([-4.0, -6.0, -2.5]), np.array([18.0, 12.0, 5.0])  # m, of the volume from the first pose
_FEWEST = 100  # points that can be tracked
_ITERATIONS, _SCALE, _STIFFNESS = 10, 0.03, 10.0  # the last is the guess's weight, in points
_Field = Annotated[Array, ArrayKind(4, np.float32)]


class DenseSlam(FrontEnd):
    """`field` holds each voxel's distance and weight."""

    def __init__(self, start: Array, feedback: bool) -> None:
        super().__init__(start)
        self.field = np.zeros((*np.ceil(_SIZE / VOXEL).astype(int), 2), np.float32)
        self._origin, self._feedback = start[:3, 3] + _CORNER, feedback
        self._last: tuple[Array, Array, Array] | None = None  # the last frame's points, normals and reckoned pose
        self._motion = np.eye(4)

    def track(self, data: Frame, belief: Belief) -> Array | None:
        points, normals = _surface(data)
        last, self._last = self._last, (points, normals, belief.reckoned)
        if last is None:
            return self.pose
        motion = np.linalg.inv(last[2]) @ belief.reckoned if self._feedback else self._motion
        before = belief.pose @ np.linalg.inv(motion) if self._feedback else self.pose
        fuse(self.field, moved(before, last[0]) - self._origin, last[1] @ before[:3, :3].T, last[0][:, 2].copy())
        found = self._align(points[::3], before @ motion)
        self.pose = tidied(before @ motion if found is None else found)
        self._motion = np.linalg.inv(before) @ self.pose
        return None if found is None else self.pose

    def _align(self, points: Array, guess: Array) -> Array | None:
        """Gauss-Newton on the points' distances, held lightly to the guess where the scene leaves the pose open."""
        change = np.zeros(6)  # a shift, and a turn about the camera
        for _ in range(_ITERATIONS):
            pose = pose_of(rotations.exp(change[3:]) @ guess[:3, :3], guess[:3, 3] + change[:3])
            arms = points @ pose[:3, :3].T
            found = sample(self.field, arms + (pose[:3, 3] - self._origin))
            known = np.isfinite(found[:, 0])
            if known.sum() < _FEWEST:
                self.failures["lost"] += 1
                return None
            distances, gradients = found[known, 0], found[known, 1:]
            J = np.hstack([gradients, np.cross(arms[known], gradients)])
            weighted = J.T / (1 + (distances / _SCALE) ** 2)
            step = np.linalg.solve(weighted @ J + _STIFFNESS * np.eye(6), -weighted @ distances - _STIFFNESS * change)
            change += step
            if np.abs(step).max() < 1e-4:
                break
        weak = self.weak_directions(gradients)
        return pose_of(
            rotations.exp(change[3:]) @ guess[:3, :3], guess[:3, 3] + change[:3] - weak.T @ weak @ change[:3]
        )

    def surface(self) -> Array:
        """The map: the points between neighbouring voxels at which the distance is zero."""
        cells = np.argwhere(self.field[:-1, :-1, :-1, 1] > 2.0)
        here, parts = self.field[*cells.T, 0], []
        for step in np.eye(3, dtype=int):
            there, weight = self.field[*(cells + step).T].T
            crossing = (weight > 2.0) & (here * there < 0) & (np.abs(here - there) < 1.5 * VOXEL)
            parts.append(cells[crossing] + np.outer(here[crossing] / (here - there)[crossing], step))
        return np.concatenate(parts) * VOXEL + self._origin


def _surface(frame: Frame) -> tuple[Array, Array]:
    """Points and normals of the depth image, averaged over squares of 4 pixels and without its edges."""
    rows, columns = (size // 4 for size in frame.depth.shape)
    depth = frame.depth[: 4 * rows, : 4 * columns].reshape(rows, 4, columns, 4).mean(axis=(1, 3))
    pixels = np.dstack([*(4 * np.indices(depth.shape)[::-1] + 1.5), np.ones(depth.shape)])
    points = pixels @ np.linalg.inv(frame.lens).T * depth[..., None]
    left, right, up, down = points[2:-2, :-4], points[2:-2, 4:], points[:-4, 2:-2], points[4:, 2:-2]
    points, normals = points[2:-2, 2:-2], np.cross(down - up, right - left)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    bends = np.abs([np.sum((a + b - 2 * points) * normals, axis=2) for a, b in ((left, right), (up, down))])
    facing = -np.sum(normals * points, axis=2) > 0.15 * np.linalg.norm(points, axis=2)
    smooth = facing & (bends.max(axis=0) < 0.01 * points[..., 2])
    return points[smooth], normals[smooth]


@kernel
def fuse(field: _Field, points: Array2, normals: Array2, depths: Array1) -> None:
    """Average each point's plane into the voxels along its normal. Points are from the volume's corner."""
    for n in range(len(points)):
        weight, (x, y, z), (a, b, c) = min(1.0, 4.0 / depths[n] ** 2), points[n], normals[n]
        for step in range(-int(_BAND / VOXEL), int(_BAND / VOXEL) + 1):
            i0, j0 = math.floor(x / VOXEL + step * a), math.floor(y / VOXEL + step * b)
            k0 = math.floor(z / VOXEL + step * c)
            if not (0 <= i0 < field.shape[0] - 1 and 0 <= j0 < field.shape[1] - 1 and 0 <= k0 < field.shape[2] - 1):
                continue
            for corner in range(8):
                i, j, k = i0 + corner // 4, j0 + corner // 2 % 2, k0 + corner % 2
                distance = (i * VOXEL - x) * a + (j * VOXEL - y) * b + (k * VOXEL - z) * c
                total = field[i, j, k, 1] + weight
                field[i, j, k, 0] += (distance - field[i, j, k, 0]) * weight / total
                field[i, j, k, 1] = total


@kernel
def sample(field: _Field, points: Array2) -> Array:
    """For each point the distance and its gradient, by trilinear interpolation; NaN where the field is not known."""
    found = np.zeros((len(points), 4))
    for n in range(len(points)):
        x, y, z = points[n, 0] / VOXEL, points[n, 1] / VOXEL, points[n, 2] / VOXEL
        if not (0 <= x < field.shape[0] - 1 and 0 <= y < field.shape[1] - 1 and 0 <= z < field.shape[2] - 1):
            found[n, 0] = np.nan
            continue
        for corner in range(8):
            a, b, c = corner // 4, corner // 2 % 2, corner % 2
            voxel = field[int(x) + a, int(y) + b, int(z) + c]
            value = voxel[0] if voxel[1] > 0.0 else np.nan
            u, v, w = abs(1 - a - x % 1.0), abs(1 - b - y % 1.0), abs(1 - c - z % 1.0)
            found[n, 0] += value * u * v * w
            found[n, 1] += value * (2 * a - 1) * v * w / VOXEL
            found[n, 2] += value * u * (2 * b - 1) * w / VOXEL
            found[n, 3] += value * u * v * (2 * c - 1) / VOXEL
        if not 0.5 < found[n, 1] ** 2 + found[n, 2] ** 2 + found[n, 3] ** 2 < 1.5:  # where two surfaces' bands meet
            found[n, 0] = np.nan
    return found
