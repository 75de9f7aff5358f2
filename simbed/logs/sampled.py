"""A log thinned out for plots and films."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from simbed.errors import InputError
from simbed.logs import parquet
from simbed.logs.columns import POSE, VELOCITY, XYZ, named
from simbed.maths import rotations
from simbed.maths.values import Array


class SampledLog:
    """About `points` rows. An inlier weight keeps its lowest value, and a pose from odometry is not skipped."""

    def __init__(self, path: Path, points: int, skipped: tuple[str, ...] = ()) -> None:
        try:
            rows, names = parquet.shape_of(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {error}") from None
        names = [name for name in names if not name.startswith(skipped)]
        stride, parts, done = max(round(rows / points), 1), [], 0
        lowest = ["_inlier_" in name or name.startswith(("vo_", "lo_")) for name in names]
        for batch in parquet.batches(path, names):
            kept, done = np.arange(-done % stride, len(batch), stride), done + len(batch)
            if len(kept):
                columns, starts = zip(map(parquet.to_numpy, batch.columns), lowest, strict=True), np.r_[0, kept[1:]]
                parts.append(np.array([np.fmin.reduceat(each, starts) if low else each[kept] for each, low in columns]))
        self.columns = dict(zip(names, np.concatenate(parts, axis=1), strict=True))
        self.t = self.columns["t"] - self.columns["t"][0]

    def __getitem__(self, name: str) -> Array:
        """A column; NaN if the log has none of that name."""
        return self.columns.get(name, np.full(len(self.t), np.nan))

    def has(self, name: str) -> bool:
        """Whether a column is there, with a number in it."""
        return bool(np.isfinite(self[name]).any())

    def get(self, prefix: str, parts: Iterable[str]) -> Array:
        """Columns side by side."""
        return np.column_stack([self[name] for name in named(prefix, parts)])

    def path(self, prefix: str) -> tuple[Array, Array]:
        """x and y."""
        return self[f"{prefix}_x"], self[f"{prefix}_y"]

    def motion(self, prefix: str) -> tuple[Array, Array, Array]:
        """Position, rotation, and velocity in the base frame."""
        rotation = rotations.from_quaternion(self.get(prefix, POSE[3:]))
        return self.get(prefix, XYZ), rotation, np.einsum("nji,nj->ni", rotation, self.get(prefix, VELOCITY))
