"""Keyframe odometry after FOVIS, as section 4.4 of the Pronto paper uses it, and its form for an RGB-D camera.

FAST corners of a keyframe get their depth, are matched into each new image, and give its pose by RANSAC and least
squares. A pose is dropped if it has too few inliers, is degenerate, or reprojects badly. The odometry then carries on
from a new keyframe at its last speed, so a failure leaves an offset.
"""

from typing import Generic, NamedTuple, TypeVar

import cv2
import numpy as np

from simbed.maths.values import Array
from simbed.perception.front_end import Belief, Frame, FrontEnd, StereoFrame, moved, pose_of, tidied

_FEWEST_INLIERS, _WORST_REPROJECTION = 10, 1.5  # the paper's; the second in pixels
_VAGUEST = 0.1  # m or rad of pose for a pixel of error, beyond which a pose is degenerate
_CORNER, _BUCKET = 12, 20  # FAST's threshold; the side in pixels of the squares that each keep their best corner
_KEPT = 0.6  # the share of a keyframe's corners below which a new one is taken
_MATCHING = {"winSize": (11, 11), "maxLevel": 3, "flags": cv2.OPTFLOW_USE_INITIAL_FLOW}
_STEPS, _USUAL_ERROR = 2, 0.5  # of Gauss-Newton over several views; pixels, beyond which an error counts for less

AnyFrame = TypeVar("AnyFrame", Frame, StereoFrame)


class View(NamedTuple):
    """Where one camera of a rig sees the points."""

    place: Array  # of that camera, which looks the same way as the first
    pixels: Array  # NaN for a point that it does not see


class KeyframeOdometry(FrontEnd, Generic[AnyFrame]):
    """It tracks corners in a frame's `grey` image. A subclass says how far away they are."""

    def __init__(self, start: Array) -> None:
        super().__init__(start)
        cv2.setNumThreads(1)
        self.inliers = self.outliers = np.empty((0, 2))  # pixels of the last frame
        self._fast = cv2.FastFeatureDetector.create(_CORNER)
        self._key: tuple[Array, Array, Array, Array] | None = None  # its image, pose, pixels and points
        self._motion = np.eye(4)  # between the last two frames

    def track(self, data: AnyFrame, belief: Belief) -> Array | None:
        if self._key is None:
            self._take_key(data)
            return self.pose
        found = self._solve(data, *self._key)
        if isinstance(found, str):
            self.failures[found] += 1
            self.pose = self.pose @ self._motion
            self._take_key(data)
            return None
        self._motion, self.pose = np.linalg.inv(self.pose) @ found, tidied(found)
        if len(self.inliers) < _KEPT * len(self._key[2]):
            self._take_key(data)
        return self.pose

    def landmarks(self, frame: AnyFrame, corners: Array) -> tuple[Array, Array]:
        """Of these corners, which come strongest first, those to track; and their points in the camera's frame."""
        raise NotImplementedError

    def other_views(self, frame: AnyFrame, pixels: Array, depths: Array) -> list[View]:
        """Where the frame's other images have these pixels of `grey`, which are at about these depths."""
        return []

    def _take_key(self, frame: AnyFrame) -> None:
        corners = sorted(self._fast.detect(frame.grey), key=lambda corner: -corner.response)
        pixels, points = self.landmarks(frame, np.array([corner.pt for corner in corners]).reshape(-1, 2))
        self._key = frame.grey, self.pose, pixels, points

    def _solve(self, frame: AnyFrame, grey: Array, key_pose: Array, pixels: Array, points: Array) -> Array | str:
        """The camera's pose, or why there is none."""
        self.inliers = self.outliers = pixels[:0]
        expected = moved(np.linalg.inv(self.pose @ self._motion) @ key_pose, points) @ frame.lens.T
        if len(pixels) < _FEWEST_INLIERS:
            return "too few inliers"
        guess = (expected[:, :2] / np.maximum(expected[:, 2:], 0.05)).astype(np.float32)
        seen, matched, _ = cv2.calcOpticalFlowPyrLK(grey, frame.grey, pixels.astype(np.float32), guess, **_MATCHING)  # type: ignore[call-overload]
        matched = (matched[:, 0] == 1) & ((seen > 4) & (seen < np.array(grey.shape[::-1]) - 5)).all(axis=1)
        self.outliers, points = seen[matched].astype(float), points[matched]
        if len(points) < _FEWEST_INLIERS:
            return "too few inliers"
        none = np.zeros(4)
        solved, turn, shift, chosen = cv2.solvePnPRansac(points, self.outliers, frame.lens, none, reprojectionError=2.0)
        if not solved or len(chosen) < _FEWEST_INLIERS:
            return "too few inliers"
        kept = np.isin(np.arange(len(points)), chosen)
        self.inliers, self.outliers = self.outliers[kept], self.outliers[~kept]
        points, motion = points[kept], np.r_[turn.ravel(), shift.ravel()]
        others: list[View] = self.other_views(frame, self.inliers, moved(_matrix(motion), points)[:, 2])
        if any(np.isfinite(view.pixels[:, 0]).sum() < _FEWEST_INLIERS for view in others):
            return "too few inliers"
        views = [View(np.zeros(3), self.inliers), *others]
        errors, jacobian = _reprojected(points, motion, frame.lens, views)
        for _ in range(_STEPS if others else 0):  # RANSAC has fitted the first image alone
            weights = np.repeat(1 / np.hypot(1, np.linalg.norm(errors, axis=1) / _USUAL_ERROR), 2)
            motion -= np.linalg.lstsq(weights[:, None] * jacobian, weights * errors.ravel(), rcond=None)[0]
            errors, jacobian = _reprojected(points, motion, frame.lens, views)
        if np.linalg.svd(jacobian, compute_uv=False)[-1] < 1 / _VAGUEST:
            return "degenerate"
        if np.linalg.norm(errors, axis=1).mean() > _WORST_REPROJECTION:
            return "reprojection error"
        return key_pose @ np.linalg.inv(_matrix(motion))


class VisualOdometry(KeyframeOdometry[Frame]):
    """RGB-D odometry. It uses the image and its depth alone."""

    def landmarks(self, frame: Frame, corners: Array) -> tuple[Array, Array]:
        column, row = corners.astype(int).T
        around = np.array([frame.depth[row + i, column + j] for i in (-3, 3) for j in (-3, 3)])
        smooth = np.ptp(around, axis=0) < 0.1 * frame.depth[row, column]  # a silhouette is no fixed point
        pixels = best_of_each_bucket(corners[smooth])
        return pixels, frame.points(pixels)


def best_of_each_bucket(corners: Array) -> Array:
    """The first of these corners in each square of the image, which spreads them over it."""
    return corners[np.unique((corners // _BUCKET) @ [1, 1e4], return_index=True)[1]]


def _matrix(motion: Array) -> Array:
    """From OpenCV's rotation vector and translation, which take a keyframe's points to the camera's frame."""
    return pose_of(cv2.Rodrigues(motion[:3])[0], motion[3:])


def _reprojected(points: Array, motion: Array, lens: Array, views: list[View]) -> tuple[Array, Array]:
    """The error in pixels of each point in each view that has it, and the Jacobian of those by the motion."""
    errors, jacobians = [], []
    for place, pixels in views:
        seen = np.isfinite(pixels[:, 0])
        projected, jacobian = cv2.projectPoints(points[seen], motion[:3], motion[3:] - place, lens, np.zeros(4))
        errors.append(projected.reshape(-1, 2) - pixels[seen])
        jacobians.append(jacobian[:, :6])
    return np.concatenate(errors), np.concatenate(jacobians)
