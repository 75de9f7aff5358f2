"""Auto-tuned ICP, as in section 4.5 of the Pronto paper.

Scans are accumulated by the estimator's motion, thinned, cut down to their planes, and registered to a reference cloud
with as many inliers as the two clouds overlap. Along a direction that the planes leave open, the estimator's motion
stands, and the registration is counted as degenerate.
"""

import math
from typing import NamedTuple

import numpy as np

from simbed.maths.values import Array
from simbed.perception.front_end import Belief, FrontEnd, moved, size_of, tidied
from simbed.perception.prefilter import FEWEST, planes
from simbed.perception.registration import Gicp, PointToPlane, Registration

ELEVATION = math.radians(15)  # the scanner sees this far above and below its plane
_MOST_REGISTERED = 2500  # points of a cloud
_INLIER_RATIOS, _LEAST_OVERLAP, _FURTHEST = (0.2, 0.7), 0.55, 5.0  # the last in m, from the reference
_LARGEST_CORRECTION = 0.5  # m
_PATIENCE = 3  # failures in a row, after which the reference is taken to be stale
_METHODS: dict[str, type[Registration]] = {"point-to-plane": PointToPlane, "gicp": Gicp}


class _Reference(NamedTuple):
    pose: Array
    cloud: Registration


class Aicp(FrontEnd):
    """It gives a pose for every `scans` scans."""

    def __init__(self, start: Array, scans: int, registration: str, max_residual: float) -> None:
        super().__init__(start)
        self._method, self._max_residual = _METHODS[registration], max_residual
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
        if len(points) < FEWEST:
            self.failures["too few planes"] += 1
            return None
        if self._reference is None:
            self._refer(points, normals)
            return self.pose
        prior = np.linalg.inv(self._reference.pose) @ self.pose
        shared = overlap(self._reference.cloud.points, points, prior)
        found = self._register(self._reference, points, prior, shared)
        if isinstance(found, str):
            self.failures[found] += 1
        else:
            self.pose = self._reference.pose @ found
        self._failed = (self._failed + 1) * isinstance(found, str)
        if self._failed > _PATIENCE or shared < _LEAST_OVERLAP or size_of(prior)[0] > _FURTHEST:
            self._refer(points, normals)
        return None if isinstance(found, str) else self.pose

    def _refer(self, points: Array, normals: Array) -> None:
        self._reference = _Reference(self.pose, self._method(points, normals))

    def _register(self, reference: _Reference, points: Array, prior: Array, shared: float) -> Array | str:
        """The reading's pose in the reference, or why there is none."""
        points, ratio = points[:: -(-len(points) // _MOST_REGISTERED)], float(np.clip(shared, *_INLIER_RATIOS))
        found = reference.cloud.align(points, prior, ratio)
        matches = reference.cloud.match(moved(found, points), ratio)
        if not accepted(np.abs(matches.residuals), shared, self._max_residual):
            return "residual"
        weak = self.weak_directions(matches.normals @ reference.pose[:3, :3].T) @ reference.pose[:3, :3]
        found[:3, 3] -= weak.T @ weak @ (found - prior)[:3, 3]
        return found if size_of(np.linalg.inv(prior) @ found)[0] < _LARGEST_CORRECTION else "large correction"


def accepted(residuals: Array, shared: float, alpha: float) -> bool:
    """Equations 42 to 44: the inliers' mean residual, their median and their quantile at the overlap are under α."""
    return bool(max(residuals.mean(), *np.quantile(residuals, [0.5, shared])) < alpha)


def overlap(reference: Array, reading: Array, pose: Array) -> float:
    """Ω of equation 41: the product of each cloud's share that is in the other's field of view."""
    seen = moved(pose, reading), moved(np.linalg.inv(pose), reference)
    return float(np.prod([np.mean(np.abs(p[:, 2]) <= np.hypot(p[:, 0], p[:, 1]) * math.tan(ELEVATION)) for p in seen]))
