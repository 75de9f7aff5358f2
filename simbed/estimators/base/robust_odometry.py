"""How `robust-inekf` takes VO and LO: each is a pose in a frame of its own, which may jump or drift.

A source starts at home, where its frame is the world and has no state. Once it drifts or has jumped for good it floats:
it sees the pose (R, p) as (Q R, t + Q (p - a)), with Q and t in the state and a the place where it was anchored.
"""

import math

import numpy as np

from simbed.estimators import kalman
from simbed.estimators.base.inertial import POS, ROT, VEL
from simbed.estimators.base.rgeskf import inlier_weight
from simbed.kernels import Array, add_block, add_identity, kernel, store
from simbed.lie import so3

PLACE, _ANCHOR = 3, 4  # the rows of a pose or a frame after the rotation's three
_HOME = np.eye(5, 3)
_PLANAR = np.array([0, 1, 5])
_PRIOR = 0.99, 0.01  # RGESKF's e₀ and f₀
_AGREEING = 30.0  # the squared distance, in variances of a pose, within which two rejected poses show the same jump
_MEAN_TIME, _CALMING = 1.5, 10.0  # s: of the mean residual that shows a drift, and of forgetting a drift


class Source:
    """One source's frame. `first` is where its six errors are in the covariance, or -1 before it has any."""

    def __init__(self, noise: Array, drift: tuple[float, float], patience: float, drift_threshold: float) -> None:
        self.first, self.floating, self.frame = -1, False, _HOME.copy()
        self._noise, self._patience, self._threshold = np.repeat(noise, 3), patience, drift_threshold
        self._declared = np.array([drift[0]] * 3 + [0.0, 0.0, drift[1]]) ** 2
        self._walk, self._mean = np.zeros(6), np.zeros(6)  # the drift that was found, and the mean residual
        self._last = math.nan
        self._doubt: tuple[float, Array] | None = None  # since when poses were rejected, and the last one's residual

    def take(self, P: Array, base: Array, late: float, stamp: float, pose: Array) -> tuple[Array, Array, float]:
        """Update with a `pose` taken `late` s ago, when the estimate's was `base`.

        Returns the covariance, which grows if the source begins to float; the correction; and the pose's weight.
        """
        dt, self._last = min(max(stamp - self._last, 0.0), _MEAN_TIME), stamp
        dt = 0.0 if math.isnan(dt) else dt
        if self._declared.any() and not self.floating:
            P = self._float(P, base)
        if self.floating:
            self._walk *= math.exp(-dt / _CALMING)
            P[self._errors, self._errors] += (self._declared + self._walk) * dt
        H, residual = self._measure(P, base, late, pose, self.floating)
        weight = inlier_weight(P, H, residual, *_PRIOR)
        if weight == 0.0 and self.floating and not self._declared.any():
            at_home = self._measure(P, base, late, pose, False)
            if inlier_weight(P, *at_home, *_PRIOR) > 0.5:
                (H, residual), weight, self.floating = at_home, 1.0, False
                self._walk[:] = self._mean[:] = 0.0
        if weight == 0.0:
            P = self._reject(P, base, late, stamp, pose, residual)
            return P, np.zeros(len(P)), 0.0
        self._doubt, correction = None, np.zeros(len(P))
        if kalman.update(P, correction, H, residual, 1.0 / weight) < _AGREEING:
            P = self._watch(P, base, dt, residual - H @ correction)
        return P, np.r_[correction, np.zeros(len(P) - len(correction))], weight

    def correct(self, correction: Array) -> None:
        """Take an estimated error out of the frame."""
        if self.floating:
            _correct(self.frame, correction[self.first :])

    @property
    def _errors(self) -> Array:
        return np.arange(self.first, self.first + 6)

    def _measure(self, P: Array, base: Array, late: float, pose: Array, floating: bool) -> tuple[Array, Array]:
        frame, first = (self.frame, self.first) if floating else (_HOME, -1)
        return measure(base, frame, first, len(P), late, pose, self._noise)

    def _float(self, P: Array, base: Array) -> Array:
        """Give the frame a state, which is exactly the world's for now."""
        if self.first < 0:
            self.first, P = len(P), np.pad(P, (0, 6))
        P[self._errors] = P[:, self._errors] = 0.0
        self.floating, self.frame = True, np.vstack([np.eye(3), base[PLACE], base[PLACE]])
        return P

    def _watch(self, P: Array, base: Array, dt: float, left: Array) -> Array:
        """A mean residual that chance does not explain is the frame's drift, so let the frame take it up."""
        axes, share = (_PLANAR if len(left) == 3 else slice(None)), dt / _MEAN_TIME
        self._mean[axes] += share * (left - self._mean[axes])
        if self._mean @ self._mean <= self._threshold**2 * share / (2.0 - share) or share == 0.0:
            return P
        P = P if self.floating else self._float(P, base)
        variances = (self._mean * self._noise) ** 2
        P[self._errors, self._errors] += 4.0 * variances
        self._walk += 8.0 * variances / _MEAN_TIME
        self._mean[:] = 0.0
        return P

    def _reject(self, P: Array, base: Array, late: float, stamp: float, pose: Array, residual: Array) -> Array:
        """Poses that are rejected for long enough, and agree with one another, show where the frame has jumped to."""
        since, last = self._doubt or (stamp, residual)
        since = since if np.sum((residual - last) ** 2) < 2.0 * _AGREEING else stamp
        self._doubt = since, residual
        if stamp - since < self._patience:
            return P
        P, self._doubt, self._mean[:] = self._float(P, base), None, 0.0
        rotation = so3.from_quaternion(pose[3:])
        if math.isnan(pose[2]):
            self.frame[:3], self.frame[PLACE, :2] = so3.about_z(so3.heading(rotation) - so3.heading(base)), pose[:2]
        else:
            self.frame[:3], self.frame[PLACE] = rotation @ base[:3].T, pose[:3]
        kalman.anchor(P, jacobian(base, self.frame, self.first, len(P), late), np.diag(self._noise**2), self.first)
        return P


@kernel
def jacobian(base: Array, frame: Array, first: int, size: int, late: float) -> Array:
    """Of the position and rotation that a source sees. The invariant error was the same `late` s ago, but for ξ_v."""
    H, Q = np.zeros((6, size)), frame[:3]
    add_block(H, 0, ROT, so3.times(Q, so3.skew(base[PLACE])), -1.0)
    add_block(H, 0, VEL, Q, -late)
    add_block(H, 0, POS, Q, 1.0)
    add_block(H, 3, ROT, Q, 1.0)
    if first >= 0:
        add_identity(H, 0, first, 1.0)
        add_block(H, 0, first + 3, so3.skew(so3.apply(Q, base[PLACE] - frame[_ANCHOR])), -1.0)
        add_identity(H, 3, first + 3, 1.0)
    return H


@kernel
def measure(
    base: Array, frame: Array, first: int, size: int, late: float, pose: Array, noise: Array
) -> tuple[Array, Array]:
    """H and the residual, in units of the `noise`. A planar pose has three rows: x, y and yaw."""
    H, residual = jacobian(base, frame, first, size, late), np.empty(6)
    R, measured = so3.times(frame, base), so3.from_quaternion(pose[3:])
    store(residual[:3], pose[:3] - frame[PLACE] - so3.apply(frame, base[PLACE] - frame[_ANCHOR]))
    store(residual[3:], so3.log(so3.times(measured, so3.transposed(R))))
    planar = math.isnan(pose[2])
    if planar:
        residual[5] = so3.wrap(so3.heading(measured) - so3.heading(R))
    for row in range(6):
        H[row] /= noise[row]
        residual[row] /= noise[row]
    return (H[_PLANAR], residual[_PLANAR]) if planar else (H, residual)


@kernel
def _correct(frame: Array, correction: Array) -> None:
    store(frame[:3], so3.times(so3.exp(correction[3:6]), frame))
    store(frame[PLACE], frame[PLACE] + correction[:3])
