"""A recording's ground truth: its own samples, and the poses between them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simbed.logs.columns import VELOCITY, named
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings import poses

BRIDGED = 0.125  # s between two samples, up to which the truth is interpolated
_SMOOTHING = 0.025  # s on each side, over which positions are differenced


class Reference(NamedTuple):
    """What a truth lacks is NaN: a planar one's z, and the quaternions of one that has positions alone."""

    t: Array
    position: Array
    quaternion: Array
    velocity: Array | None = None
    planar: bool = False  # whether its quaternions are a yaw alone

    @classmethod
    def of(cls, columns: Mapping[str, Array]) -> "Reference":
        """From `t` and the true_ columns."""
        given = all(name in columns for name in named("true", VELOCITY))
        return cls(
            columns["t"],
            poses.positions(columns, "true"),
            poses.to_quaternions(poses.written_attitudes(columns, "true")),
            poses.stacked(columns, named("true", VELOCITY)) if given else None,
            poses.attitude_of(columns, "true") == "yaw",
        )

    @property
    def whole(self) -> bool:
        """Whether it has all six degrees of freedom."""
        return not self.planar and bool(np.isfinite(self.position[0, 2] + self.quaternion[0, 0]))

    def between(self, values: Array, t: Array, reach: float = 1e-6) -> Array:
        """Its `values` at these times. In a dropout and beyond the ends they are NaN, from `reach` s on."""
        after = np.clip(np.searchsorted(self.t, t), 1, len(self.t) - 1)
        start, stop = self.t[after - 1], self.t[after]
        share, bridged = (t - start) / (stop - start), stop - start <= BRIDGED
        known = (bridged & (start <= t) & (t <= stop)) | (np.minimum(np.abs(t - start), np.abs(t - stop)) <= reach)
        share = np.where(known, np.clip(np.where(bridged, share, np.round(share)), 0.0, 1.0), np.nan)[:, None]
        return (1.0 - share) * values[after - 1] + share * values[after]

    def at(self, t: Array, reach: float = 1e-6) -> tuple[Array, Array]:
        """The position and the rotation at these times."""
        return self.between(self.position, t, reach), rotations.from_quaternion(self.between(self.quaternion, t, reach))

    def velocity_at(self, t: Array, reach: float = 1e-6) -> Array:
        """Its own, or else differenced: over less at the edge of a dropout."""
        if self.velocity is not None:
            return self.between(self.velocity, t, reach)
        now, moved, span = self.between(self.position, t), np.zeros((len(t), 3)), np.zeros((len(t), 1))
        for side in (-1, 1):
            change = side * (self.between(self.position, t + side * _SMOOTHING) - now)
            known = np.isfinite(change[:, :1])
            moved, span = moved + np.where(known, change, 0.0), span + _SMOOTHING * known
        return moved / np.where(span > 0, span, np.nan)
