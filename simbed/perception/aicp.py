"""Auto-tuned ICP, as in section 4.5 of the Pronto paper, around small_gicp's ICP of points to planes.

Scans are accumulated by the estimator's motion, thinned, cut down to their planes, and registered to a reference cloud
with as many inliers as the two clouds overlap. Along a direction that the planes leave open, the estimator's motion
stands, and the registration is counted as degenerate.

The library's GICP does the registering. Its PLANE_ICP also penalises sliding along a plane that is askew.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from simbed.errors import needs_extra
from simbed.maths.values import Array
from simbed.perception.front_end import Belief, FrontEnd, moved, size_of, tidied

with needs_extra("lidar", "lo.source = 'lidar'"):
    import small_gicp

ELEVATION = math.radians(15)  # the scanner sees this far above and below its plane
_VOXEL, _NEIGHBOURS, _SMALLEST_PATCH = 0.08, 14, 14  # m; points; points, which is about 30 cm by 30 cm
_FEWEST, _MOST_REGISTERED = 200, 2500  # points of a cloud
_INLIER_RATIOS, _LEAST_OVERLAP, _FURTHEST = (0.2, 0.7), 0.55, 5.0  # the last in m, from the reference
_MEAN_RESIDUAL, _HIGH_RESIDUAL, _LARGEST_CORRECTION = 0.02, 0.05, 0.5  # m; the second is the inliers' 90th percentile
_PATIENCE = 3  # failures in a row, after which the reference is taken to be stale


class _Reference(NamedTuple):
    pose: Array
    points: Array  # in the scanner's frame
    normals: Array
    search: cKDTree
    cloud: small_gicp.PointCloud
    tree: small_gicp.KdTree


class Aicp(FrontEnd):
    """It gives a pose for every `scans` scans."""

    def __init__(self, start: Array, scans: int) -> None:
        super().__init__(start)
        self._scans, self._pile = scans, list[Array]()
        self._reference: _Reference | None = None
        self._reckoned: Array | None = None  # at `pose`
        self._failed = 0

    def track(self, data: Array, belief: Belief) -> Array | None:
        self._pile.append(moved(belief.reckoned, data))
        self._reckoned = belief.reckoned if self._reckoned is None else self._reckoned
        if len(self._pile) < self._scans:
            return None
        points, normals = planes(moved(np.linalg.inv(belief.reckoned), np.concatenate(self._pile)))
        self.pose = tidied(self.pose @ np.linalg.inv(self._reckoned) @ belief.reckoned)
        self._pile, self._reckoned = [], belief.reckoned
        if len(points) < _FEWEST:
            self.failures["too few planes"] += 1
            return None
        if self._reference is None:
            self._refer(points, normals)
            return self.pose
        prior = np.linalg.inv(self._reference.pose) @ self.pose
        shared = overlap(self._reference.points, points, prior)
        found = self._register(self._reference, points, prior, float(np.clip(shared, *_INLIER_RATIOS)))
        if isinstance(found, str):
            self.failures[found] += 1
        else:
            self.pose = self._reference.pose @ found
        self._failed = (self._failed + 1) * isinstance(found, str)
        if self._failed > _PATIENCE or shared < _LEAST_OVERLAP or size_of(prior)[0] > _FURTHEST:
            self._refer(points, normals)
        return None if isinstance(found, str) else self.pose

    def _refer(self, points: Array, normals: Array) -> None:
        cloud = small_gicp.PointCloud(points)
        tree = small_gicp.KdTree(cloud)
        small_gicp.estimate_covariances(cloud, tree, _NEIGHBOURS)
        self._reference = _Reference(self.pose, points, normals, cKDTree(points), cloud, tree)

    def _register(self, reference: _Reference, points: Array, prior: Array, ratio: float) -> Array | str:
        """The reading's pose in the reference, or why there is none."""
        points = points[:: -(-len(points) // _MOST_REGISTERED)]
        found, reading = prior, small_gicp.PointCloud(points)
        small_gicp.estimate_covariances(reading, num_neighbors=_NEIGHBOURS // 2)
        for slack in (0.2, 0.0):  # first wide enough for the prior's error, then the inlier ratio alone
            reach = np.quantile(reference.search.query(moved(found, points))[0], ratio) + slack
            found = small_gicp.align(
                reference.cloud, reading, reference.tree, found, registration_type="GICP",
                max_correspondence_distance=reach, rotation_epsilon=1e-4, translation_epsilon=1e-4,
            ).T_target_source.copy()  # fmt: skip
        nearest = reference.search.query(placed := moved(found, points))[1]
        residuals = np.abs(np.sum((placed - reference.points[nearest]) * reference.normals[nearest], axis=1))
        inliers = residuals <= np.quantile(residuals, ratio)
        residuals, normals = residuals[inliers], reference.normals[nearest[inliers]]
        if residuals.mean() > _MEAN_RESIDUAL or np.quantile(residuals, 0.9) > _HIGH_RESIDUAL:
            return "residual"
        weak = self.weak_directions(normals @ reference.pose[:3, :3].T) @ reference.pose[:3, :3]
        found[:3, 3] -= weak.T @ weak @ (found - prior)[:3, 3]
        return found if size_of(np.linalg.inv(prior) @ found)[0] < _LARGEST_CORRECTION else "large correction"


def planes(cloud: Array) -> tuple[Array, Array]:
    """The prefilter: a point for each voxel, kept with its normal if it lies in a flat patch of some size."""
    points = small_gicp.voxelgrid_sampling(cloud, _VOXEL).points()[:, :3] if len(cloud) else cloud
    if len(points) < _FEWEST:
        return points[:0], points[:0]
    near = cKDTree(points).query(points, _NEIGHBOURS)[1]
    around = points[near] - points[near].mean(axis=1, keepdims=True)
    spread, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around)
    normals, flat = axes[:, :, 0], spread[:, 0] < 0.08 * spread[:, 1]
    alike = flat[:, None] & flat[near] & (np.abs(np.einsum("ni,nki->nk", normals, normals[near])) > 0.95)
    links = coo_array((np.ones(alike.sum()), (np.nonzero(alike)[0], near[alike])), shape=(len(points),) * 2)
    patch = connected_components(links, directed=False)[1]
    kept = np.bincount(patch)[patch] >= _SMALLEST_PATCH
    return points[kept], normals[kept]


def overlap(reference: Array, reading: Array, pose: Array) -> float:
    """Ω of equation 41: the product of each cloud's share that is in the other's field of view."""
    seen = moved(pose, reading), moved(np.linalg.inv(pose), reference)
    return float(np.prod([np.mean(np.abs(p[:, 2]) <= np.hypot(p[:, 0], p[:, 1]) * math.tan(ELEVATION)) for p in seen]))
