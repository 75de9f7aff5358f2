"""Telling whether VO or LO is drifting, by the rate at which it parts from the legs and from the other source."""

import math
from typing import NamedTuple

import numpy as np

from simbed.maths.values import Array

MEMORY = 1.0  # s in which a position's weight fades by e
_FORGOTTEN = 30.0 * MEMORY  # s after which a new line starts, as it does after a lasting jump
_OUTLIER = 36.0  # a squared distance, in variances, beyond which a position is no part of a slow drift
_ACQUITTAL = 0.5  # of the threshold, below which a suspect is cleared
_RATE_PRIOR = 1e-2  # s²: it keeps the fit solvable until there are two positions
# The standard deviations of a real robot's dead reckoning.
_CREEP = 0.003  # m/s
_ALONG, _ACROSS = 0.015, 0.003  # of the speed
_SLIP_LENGTH = 0.06  # m. The looseness over this is a further creep


class Reckoning(NamedTuple):
    """Where the IMU and the legs alone put the base, and what says how fast they may drift."""

    position: Array
    slack: float  # from near 0 for rigid legs, to 1 for a real robot's
    looseness: float  # m²/s, the feet's mean slip


class DriftWatch:
    """A line fitted by fading least squares to the gap between one source's position and dead reckoning's."""

    def __init__(self, noise: float, patience: float) -> None:
        self.suspect = False
        self.rate, self.variance = np.zeros(3), math.inf  # m/s, and of that on each axis from the source's noise
        self.score: float = 0.0  # the squared rate, in the variances that this noise and the legs' drift allow it
        self._noise, self._patience, self._stamp = noise, patience, -math.inf
        self._last = np.zeros((2, 3))  # the source's position and dead reckoning's
        # The sums of the fit, with times and values counted from the newest. The values are the gap and the way walked.
        self._normal, self._spread, self._moments = np.zeros((2, 2)), np.zeros((2, 2)), np.zeros((2, 6))
        self._gap = np.zeros(3)  # by the line, at the newest
        self._creep = 0.0  # (m/s)², over the time that the line covers

    def see(self, stamp: float, measured: Array, legs: Reckoning) -> None:
        """Take a position in the world, whose height may be NaN."""
        dt, walked = stamp - self._stamp, legs.position - self._last[1]
        parted = np.where(np.isnan(measured), 0.0, np.nan_to_num(measured - self._last[0]) - walked)
        miss = parted - self._gap - min(dt, MEMORY) * self.rate
        jumped = miss @ miss > 2.0 * _OUTLIER * self._noise**2
        if dt <= 0.0 or (jumped and dt <= self._patience):
            return
        self._stamp, self._last = stamp, np.array([measured, legs.position])
        velocity = self._fit(_FORGOTTEN if jumped else min(dt, _FORGOTTEN), parted, walked)
        creep = (legs.slack * _CREEP) ** 2 + (legs.looseness / _SLIP_LENGTH) ** 2
        self._creep += (creep - self._creep) * min(dt / MEMORY / (1.0 if creep > self._creep else 2.0), 1.0)
        any_way = self.variance + self._creep + (legs.slack * _ACROSS) ** 2 * (velocity @ velocity)
        along = legs.slack * _ALONG * velocity
        self.score = (self.rate @ self.rate - (self.rate @ along) ** 2 / (any_way + along @ along)) / any_way

    def _fit(self, dt: float, parted: Array, walked: Array) -> Array:
        """Add a point to the line, and return the robot's velocity over the same time."""
        fading, older = math.exp(-dt / MEMORY), np.array([[1.0, 0.0], [-dt, 1.0]])
        self._moments = fading * older @ (self._moments - np.outer(self._normal[0], np.r_[parted, walked]))
        self._normal, self._spread = fading * older @ self._normal @ older.T, fading**2 * older @ self._spread @ older.T
        self._normal[0, 0] += 1.0
        self._spread[0, 0] += 1.0
        inverse = np.linalg.inv(self._normal + (prior := np.diag([0.0, _RATE_PRIOR])))
        (self._gap, _), (self.rate, velocity) = (inverse @ self._moments).reshape(2, 2, 3)
        self.variance = self._noise**2 * (inverse[1] @ (self._spread + prior) @ inverse[1])
        return velocity

    def judge(self, other: "DriftWatch", threshold: float) -> bool:
        """Settle `suspect`, and return whether that changed. Of two that disagree, it is the further from the legs."""
        limit, apart = (threshold * (_ACQUITTAL if self.suspect else 1.0)) ** 2, self.rate - other.rate
        if self.has_company(other):
            suspect = bool(apart @ apart > limit * (self.variance + other.variance)) and self.score > other.score
        else:
            suspect = self.score > limit
        changed, self.suspect = suspect != self.suspect, suspect
        return changed

    def has_company(self, other: "DriftWatch") -> bool:
        """Whether the other source has lately given positions too."""
        return abs(self._stamp - other._stamp) < 2.0 * MEMORY
