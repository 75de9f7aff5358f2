"""Keyframe RGB-D odometry after FOVIS, as section 4.4 of the Pronto paper uses it.

FAST corners of a keyframe get their depth, are matched into each new image, and give its pose by RANSAC and least
squares. A pose is dropped if it has too few inliers, is degenerate, or reprojects badly. The odometry then carries on
from a new keyframe at its last speed, so a failure leaves an offset.
"""

import cv2
import numpy as np

from simbed.maths.values import Array
from simbed.perception.front_end import Belief, Frame, FrontEnd, moved, pose_of, tidied

_FEWEST_INLIERS, _WORST_REPROJECTION = 10, 1.5  # the paper's; the second in pixels
_VAGUEST = 0.1  # m or rad of pose for a pixel of error, beyond which a pose is degenerate
_CORNER, _BUCKET = 12, 20  # FAST's threshold; the side in pixels of the squares that each keep their best corner
_KEPT = 0.6  # the share of a keyframe's corners below which a new one is taken
_MATCHING = {"winSize": (11, 11), "maxLevel": 3, "flags": cv2.OPTFLOW_USE_INITIAL_FLOW}


class VisualOdometry(FrontEnd):
    """It uses the images alone."""

    def __init__(self, start: Array) -> None:
        super().__init__(start)
        cv2.setNumThreads(1)
        self.inliers = self.outliers = np.empty((0, 2))  # pixels of the last frame
        self._fast = cv2.FastFeatureDetector.create(_CORNER)
        self._key: tuple[Array, Array, Array, Array] | None = None  # its image, pose, pixels and points
        self._motion = np.eye(4)  # between the last two frames

    def track(self, data: Frame, belief: Belief) -> Array | None:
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

    def _take_key(self, frame: Frame) -> None:
        corners = sorted(self._fast.detect(frame.grey), key=lambda corner: -corner.response)
        pixels = np.array([corner.pt for corner in corners]).reshape(-1, 2)
        column, row = pixels.astype(int).T
        around = np.array([frame.depth[row + i, column + j] for i in (-3, 3) for j in (-3, 3)])
        pixels = pixels[np.ptp(around, axis=0) < 0.1 * frame.depth[row, column]]  # a silhouette is no fixed point
        pixels = pixels[np.unique((pixels // _BUCKET) @ [1, 1e4], return_index=True)[1]]
        self._key = frame.grey, self.pose, pixels, frame.points(pixels)

    def _solve(self, frame: Frame, grey: Array, key_pose: Array, pixels: Array, points: Array) -> Array | str:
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
        projected, jacobian = cv2.projectPoints(points[kept], turn, shift, frame.lens, none)
        if np.linalg.svd(jacobian[:, :6], compute_uv=False)[-1] < 1 / _VAGUEST:
            return "degenerate"
        if np.linalg.norm(projected.reshape(-1, 2) - self.inliers, axis=1).mean() > _WORST_REPROJECTION:
            return "reprojection error"
        return key_pose @ np.linalg.inv(pose_of(cv2.Rodrigues(turn)[0], shift.ravel()))
