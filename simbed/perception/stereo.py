"""Stereo odometry: the keyframe odometry of `visual`, with a second image in place of a depth image.

The pair is rectified, so a point at depth z is on the same row of both images, and f b / z pixels further left in the
right one. That disparity is searched for along the row at a keyframe. In the frames after it, each tracked corner is
found in the right image too, and the pose has to fit both images.
"""

from typing import Any

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simbed.maths.values import Array
from simbed.perception.front_end import StereoFrame, rays
from simbed.perception.visual import KeyframeOdometry, View, best_of_each_bucket

_HALF = 4  # pixels from the middle of a patch to its side
_NEAREST = 0.3  # m: the search along a row goes as far as this depth's disparity
_LEAST_DISPARITY = 1.0  # pixels; less gives no depth worth having
_LEAST_LIKENESS, _UNIQUENESS = 0.85, 0.6  # a match's correlation; its shortfall from 1, over that of the next best
_EXACT = 1e-3  # a shortfall that is only rounding
_OFF_THE_ROW, _DISAGREEMENT = 1.0, 1.0  # pixels that refining a match may move it across the row, and along it
_REFINING: dict[str, Any] = {"winSize": (2 * _HALF + 1,) * 2, "maxLevel": 0, "flags": cv2.OPTFLOW_USE_INITIAL_FLOW}


class StereoOdometry(KeyframeOdometry[StereoFrame]):
    """It uses the two images and their calibration alone."""

    def landmarks(self, frame: StereoFrame, corners: Array) -> tuple[Array, Array]:
        inside = (corners >= _HALF) & (corners < np.array(frame.grey.shape[::-1]) - _HALF)
        pixels = best_of_each_bucket(corners[inside.all(axis=1)])
        disparity = disparities(frame, pixels)
        pixels, disparity = pixels[disparity > _LEAST_DISPARITY], disparity[disparity > _LEAST_DISPARITY]
        return pixels, rays(frame.lens, pixels) * (frame.lens[0, 0] * frame.baseline / disparity[:, None])

    def other_views(self, frame: StereoFrame, pixels: Array, depths: Array) -> list[View]:
        found = _refined(frame, pixels, frame.lens[0, 0] * frame.baseline / np.maximum(depths, _NEAREST))
        return [View(np.array([frame.baseline, 0.0, 0.0]), found)]


def disparities(frame: StereoFrame, pixels: Array) -> Array:
    """How far left of these whole pixels the right image shows the same. NaN where no one place on the row does."""
    if not len(pixels):
        return np.empty(0)
    likeness = _correlations(frame, pixels)
    best, highest = likeness.argmax(axis=1), likeness.max(axis=1)
    rival = np.where(np.abs(np.arange(likeness.shape[1]) - best[:, None]) > 2, likeness, -1.0).max(axis=1)
    disparity = pixels[:, 0] - _refined(frame, pixels, best)[:, 0]
    sure = (highest > _LEAST_LIKENESS) & (np.maximum(1 - highest, _EXACT) < _UNIQUENESS * (1 - rival))
    return np.where(sure & (np.abs(disparity - best) < _DISAGREEMENT), disparity, np.nan)


def _correlations(frame: StereoFrame, pixels: Array) -> Array:
    """The normalised cross-correlation of each pixel's patch with the right image, at each whole disparity from 0."""
    side, (column, row) = 2 * _HALF + 1, pixels.astype(int).T - _HALF
    most = min(int(frame.lens[0, 0] * frame.baseline / _NEAREST) + 2, frame.grey.shape[1] // 2)
    patches = sliding_window_view(frame.grey, (side, side))[row, column].astype(np.float32)
    patches -= patches.mean(axis=(1, 2), keepdims=True)
    right = np.pad(frame.right, ((0, 0), (most, 0)))
    strips = sliding_window_view(right, (side, most + side))[row, column].astype(np.float32) - 128

    def along(columns: Array) -> Array:
        return sliding_window_view(columns, side, axis=1).sum(axis=2)

    by_column = patches.transpose(0, 2, 1) @ strips  # each column of a patch, times each of its strip
    products = sum(by_column[:, k, k : k + most + 1] for k in range(side))
    spreads = along((strips**2).sum(axis=1)) - along(strips.sum(axis=1)) ** 2 / side**2
    return (products / np.sqrt(np.maximum(spreads * (patches**2).sum(axis=(1, 2))[:, None], 1.0)))[:, ::-1]


def _refined(frame: StereoFrame, pixels: Array, disparity: Array) -> Array:
    """Where the right image has these pixels, to a fraction of one, from about this disparity. NaN if off the row."""
    guess = (pixels - np.outer(disparity, [1, 0])).astype(np.float32)
    found, matched, _ = cv2.calcOpticalFlowPyrLK(frame.grey, frame.right, pixels.astype(np.float32), guess, **_REFINING)
    good = (matched[:, 0] == 1) & (np.abs(found[:, 1] - pixels[:, 1]) < _OFF_THE_ROW) & (found[:, 0] >= _HALF)
    return np.where(good[:, None], found, np.nan)
