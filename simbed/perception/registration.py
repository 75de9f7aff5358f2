"""Two ways to lay a reading cloud on a reference cloud, for `aicp`. Each trusts only a given ratio of the points."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from simbed.errors import needs_extra
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.perception.front_end import moved, open_directions, pose_of
from simbed.perception.prefilter import NEIGHBOURS

with needs_extra("lidar", "lo.source = 'lidar'"):
    import small_gicp

_ITERATIONS = 20  # at most, with each way of trimming
_NEAR, _SETTLED = 2e-3, 1e-4  # m and rad of the step that ends the coarse iterations, and the fine ones
# The overlap counts what is hidden or far between two rings, so the ratio alone lets in matches that are a metre long.
_REACH, _LEAST_RATIO = 0.3, 0.1  # m, of a match, unless less than this ratio would be left


class Matches(NamedTuple):
    """The points of a reading that passed the outlier filter, each with the reference's plane at its nearest point."""

    points: Array  # in the reference's frame
    normals: Array
    residuals: Array  # m from the plane, along its normal


class Registration:
    """A reference cloud, in its scanner's frame."""

    def __init__(self, points: Array, normals: Array) -> None:
        self.points, self._normals, self._search = points, normals, cKDTree(points)

    def align(self, reading: Array, prior: Array, ratio: float) -> Array:
        """The reading's pose in the reference."""
        raise NotImplementedError

    def match(self, placed: Array, ratio: float, coarse: bool = False) -> Matches:
        """The outlier filter: of these points, the ratio that is nearest to its planes; if `coarse`, to its points."""
        apart, nearest = self._search.query(placed)
        normals = self._normals[nearest]
        residuals = np.sum((placed - self.points[nearest]) * normals, axis=1)
        distances = apart if coarse else np.abs(residuals)
        fewest, most = np.quantile(distances, [_LEAST_RATIO, ratio])
        kept = distances <= min(most, max(fewest, _REACH))
        return Matches(placed[kept], normals[kept], residuals[kept])


class PointToPlane(Registration):
    """The paper's ICP: match, trim, and take a Gauss-Newton step on the distances to the planes, until it settles.

    Trimming by the distance to the planes would at first drop the very walls that show the prior's error. Trimming by
    the distance to the points drops the floor between two rings, and ends centimetres off. So one follows the other.
    small_gicp's PLANE_ICP will not do, since it also penalises sliding along a plane that is askew.
    """

    def align(self, reading: Array, prior: Array, ratio: float) -> Array:
        pose = prior
        for coarse, settled in ((True, _NEAR), (False, _SETTLED)):
            for _ in range(_ITERATIONS):
                step = _gauss_newton(self.match(moved(pose, reading), ratio, coarse), pose)
                pose = stepped(pose, step)
                if np.abs(step).max() < settled:
                    break
        return pose


def _gauss_newton(matches: Matches, pose: Array) -> Array:
    """The step with the least squared residuals, of those that do not go where the planes leave the way open."""
    J, weak = jacobian(matches, pose), open_directions(matches.normals)
    J[:, 3:] -= J[:, 3:] @ weak.T @ weak
    return np.linalg.lstsq(J.T @ J, -J.T @ matches.residuals, rcond=1e-9)[0]


def stepped(pose: Array, step: Array) -> Array:
    """The pose turned about its origin by a step's first half, and shifted by its second, in the reference's axes."""
    return pose_of(rotations.exp(step[:3]) @ pose[:3, :3], pose[:3, 3] + step[3:])


def jacobian(matches: Matches, pose: Array) -> Array:
    """Of the residuals by such a step. A turn φ moves a point at the arm a by φ × a, and n · (φ × a) = φ · (a × n)."""
    return np.hstack([np.cross(matches.points - pose[:3, 3], matches.normals), matches.normals])


class Gicp(Registration):
    """small_gicp's generalised ICP, which lays planes on planes. The ratio becomes the longest distance of a match."""

    def __init__(self, points: Array, normals: Array) -> None:
        super().__init__(points, normals)
        self._cloud = small_gicp.PointCloud(points)
        self._tree = small_gicp.KdTree(self._cloud)
        small_gicp.estimate_covariances(self._cloud, self._tree, NEIGHBOURS)

    def align(self, reading: Array, prior: Array, ratio: float) -> Array:
        pose, cloud = prior, small_gicp.PointCloud(reading)
        small_gicp.estimate_covariances(cloud, num_neighbors=NEIGHBOURS // 2)
        for slack in (0.2, 0.0):  # first wide enough for the prior's error, then the inlier ratio alone
            reach = np.quantile(self._search.query(moved(pose, reading))[0], ratio) + slack
            pose = small_gicp.align(
                self._cloud, cloud, self._tree, pose, registration_type="GICP",
                max_correspondence_distance=reach, rotation_epsilon=_SETTLED, translation_epsilon=_SETTLED,
            ).T_target_source.copy()  # fmt: skip
        return pose
