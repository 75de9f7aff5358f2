"""How `robust-inekf` takes VO and LO: each is a pose in a frame of its own, which may jump or drift.

A source starts at home, where its frame is the world and has no state. Once it has jumped for good, or its heading
drifts, it floats: it sees the pose (R, p) as (Q R, t + Q (p - a)), with Q and t in the state and a the place where it
was anchored. While its position is suspected of drifting, only its rotation is used.
"""

import math
from typing import NamedTuple

import numpy as np

from simbed.estimators.base import poses
from simbed.estimators.base.inertial import POS, ROT, VEL
from simbed.estimators.base.poses import PoseNoise
from simbed.estimators.base.rgeskf import inlier_weight
from simbed.estimators.base.robust.drift import DriftWatch
from simbed.maths import so3
from simbed.maths.compiling import kernel
from simbed.maths.kalman import Kalman, Measurement
from simbed.maths.values import EYE, ZERO, Array, Mat, Pose, Vec, at_height, skew

_PRIOR = 0.99, 0.01  # RGESKF's e₀ and f₀
_AGREEING = 30.0  # the squared distance, in variances of a pose, within which two rejected poses show the same jump
_MEAN_TIME, _CALMING = 1.5, 10.0  # s: of the mean residual that shows a drift, and of forgetting a drift


class SourceFrame(NamedTuple):
    """Where a source believes the world to be."""

    Q: Mat
    t: Vec
    a: Vec
    block: int  # of t's error, which Q's follows; -1 at home


class Sighting(NamedTuple):
    """A pose from a source, beside the filter's own."""

    measured: Pose
    estimated: Pose  # when it was taken
    late: float  # s since then


_HOME = SourceFrame(EYE, ZERO, ZERO, -1)


class Source:
    """One source of odometry."""

    def __init__(self, noise: PoseNoise, drift: tuple[float, float], patience: float, drift_threshold: float) -> None:
        self.frame, self._block = _HOME, -1  # the block stays its own when it comes home again
        self.watch, self._drifts = DriftWatch(noise.position, patience), any(drift)
        self._noise, self._patience, self._threshold = noise, patience, drift_threshold
        self._deviations = np.repeat(noise, 3)
        self._declared = np.array([drift[0]] * 3 + [0.0, 0.0, drift[1]]) ** 2
        self._walk, self._mean = np.zeros(6), np.zeros(6)  # the drift that was found, and the mean residual
        self._last = math.nan
        self._doubt: tuple[float, Array] | None = None  # since when poses were rejected, and the last one's residual

    @property
    def floats(self) -> bool:
        """Whether its frame is in the state."""
        return self.frame is not _HOME or self._drifts

    def take(self, kalman: Kalman, stamp: float, seen: Sighting) -> float:
        """Update with a pose, and return its weight. The covariance grows if the source begins to float."""
        dt, self._last = min(max(stamp - self._last, 0.0), _MEAN_TIME), stamp
        dt = 0.0 if math.isnan(dt) else dt
        if self._drifts and self.frame is _HOME:
            self._float(kalman, seen.estimated)
        if self.frame is not _HOME:
            self._walk *= math.exp(-dt / _CALMING)
            kalman.P.array[self._errors, self._errors] += (self._declared + self._walk) * dt
        z = kalman.z
        self._measure(z, self.frame, seen)
        weight, residual = inlier_weight(kalman, *_PRIOR), z.flat_residual / self._deviations
        if weight == 0.0 and self.frame is not _HOME and not self._drifts:
            self._measure(z, _HOME, seen)
            if inlier_weight(kalman, *_PRIOR) > 0.5:
                weight, self.frame = 1.0, _HOME
                self._walk[:] = self._mean[:] = 0.0
        if weight == 0.0:
            self._reject(kalman, stamp, seen, residual)
            return 0.0
        self._doubt = None
        if kalman.update(weight) < _AGREEING:  # which leaves z in units of the noise
            self._watch(kalman, seen.estimated, dt, z.flat_residual - z.H.array @ kalman.flat_error)
        return 0.0 if self.watch.suspect else weight

    def correct(self, error: list[Vec]) -> None:
        """Take an estimated error out of the frame."""
        if (frame := self.frame) is not _HOME:
            self.frame = frame._replace(t=frame.t + error[frame.block], Q=so3.exp(error[frame.block + 1]) @ frame.Q)

    def _measure(self, z: Measurement, frame: SourceFrame, seen: Sighting) -> None:
        measure(z, frame, seen, self._noise)
        for row in range(3 * self.watch.suspect):
            z.ignore(row)

    @property
    def _errors(self) -> Array:
        return 3 * self._block + np.arange(6)

    def _float(self, kalman: Kalman, estimated: Pose) -> None:
        """Give the frame a state, which is exactly the world's for now."""
        if self._block < 0:
            self._block = len(kalman.error)
            kalman.grow(2)
        kalman.P.array[self._errors] = kalman.P.array[:, self._errors] = 0.0
        self.frame = SourceFrame(EYE, estimated.p, estimated.p, self._block)
        self.watch = DriftWatch(self._noise.position, self._patience)  # for when it comes home

    def _watch(self, kalman: Kalman, estimated: Pose, dt: float, left: Array) -> None:
        """A mean residual that chance does not explain is the frame's drift, so let the frame take it up.

        At home, a drift of the position is `watch`'s to find, since it can tell which of two sources is at fault.
        """
        share, left[:3] = dt / _MEAN_TIME, left[:3] * (self.frame is not _HOME)
        self._mean += share * (left - self._mean)
        if self._mean @ self._mean <= self._threshold**2 * share / (2.0 - share) or share == 0.0:
            return
        if self.frame is _HOME:
            self._float(kalman, estimated)
        variances = (self._mean * self._deviations) ** 2
        kalman.P.array[self._errors, self._errors] += 4.0 * variances
        self._walk += 8.0 * variances / _MEAN_TIME
        self._mean[:] = 0.0

    def _reject(self, kalman: Kalman, stamp: float, seen: Sighting, residual: Array) -> None:
        """Poses that are rejected for long enough, and agree with one another, show where the frame has jumped to."""
        since, last = self._doubt or (stamp, residual)
        since = since if np.sum((residual - last) ** 2) < 2.0 * _AGREEING else stamp
        self._doubt = since, residual
        if stamp - since < self._patience:
            return
        (measured, estimated, _), self._doubt, self._mean[:] = seen, None, 0.0
        self._float(kalman, estimated)
        Q, t = measured.R @ estimated.R.T, measured.p
        if math.isnan(t.z):
            Q, t = so3.about_z(so3.heading(measured.R) - so3.heading(estimated.R)), at_height(t.xy, estimated.p.z)
        self.frame = self.frame._replace(Q=Q, t=t)
        measure(kalman.z, self.frame, seen._replace(measured=Pose(Q @ estimated.R, t)), self._noise)
        kalman.anchor(3 * self._block)


@kernel
def measure(z: Measurement, frame: SourceFrame, seen: Sighting, noise: PoseNoise) -> None:
    """The pose that a source sees. The invariant error was the same when it was taken, but for ξ_v."""
    (Q, t, a, block), (R, p) = frame, seen.estimated
    z.begin(6)
    z.H[0, ROT], z.H[0, VEL], z.H[0, POS] = -Q @ skew(p), -seen.late * Q, Q
    z.H[1, ROT] = Q
    if block >= 0:
        z.H[0, block], z.H[0, block + 1], z.H[1, block + 1] = EYE, -skew(Q @ (p - a)), EYE
    poses.compare(z, seen.measured, Pose(Q @ R, t + Q @ (p - a)), noise)
