"""The absolute trajectory error after the usual alignments, and against a truth that is planar or positions alone.

The fits are those of Umeyama, "Least-Squares Estimation of Transformation Parameters Between Two Point Patterns", and
for `yaw` of Zhang and Scaramuzza, "A Tutorial on Quantitative Trajectory Evaluation for Visual(-Inertial) Odometry".
They move the estimate, and never the truth.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simbed.analysis import Alignment
from simbed.analysis.metrics import Means
from simbed.logs import parquet
from simbed.logs.columns import POSE, named
from simbed.maths import rotations
from simbed.maths.values import Array


class _Fit(NamedTuple):
    rotation: Array
    scale: float
    true_centre: Array
    centre: Array


def aligned_errors(log: Path, name: str, alignment: Alignment, planar: bool) -> dict[str, float]:
    """An estimator's `ate_pos` and `ate_rot_deg`. With `planar`, the truth's attitude is a heading alone."""
    fit, means = _fit(log, name, alignment), Means()
    for true, estimated in _poses(log, name):
        moved = fit.scale * (estimated[:, :3] - fit.centre) @ fit.rotation.T
        means.add_squares("ate_pos", moved - (true[:, :3] - fit.true_centre))
        turned = fit.rotation @ rotations.from_quaternion(estimated[:, 3:])
        facing = rotations.from_quaternion(true[:, 3:])
        if planar:
            headings = (np.arctan2(R[:, 1, 0], R[:, 0, 0]) for R in (turned, facing))
            apart = np.angle(np.exp(1j * np.subtract(*headings)))[:, None]
        else:
            apart = rotations.differences(turned, facing)
        means.add_squares("ate_rot_deg", np.degrees(apart))
    return {key: means.rms(key) for key in ("ate_pos", "ate_rot_deg")}


def _poses(log: Path, name: str) -> Iterator[tuple[Array, Array]]:
    """The rows that have a true position. Where that has no height, both are put on the ground."""
    for batch in parquet.batches(log, [*named("true", POSE), *named(name, POSE)]):
        rows = np.column_stack([parquet.to_numpy(column) for column in batch.columns])
        rows = rows[np.isfinite(rows[:, 0])]
        rows[np.isnan(rows[:, 2])[:, None] & np.isin(np.arange(14), (2, 9))] = 0.0
        if len(rows):
            yield rows[:, :7], rows[:, 7:]


def _fit(log: Path, name: str, alignment: Alignment) -> _Fit:
    if alignment == "start":
        return _Fit(np.eye(3), 1.0, np.zeros(3), np.zeros(3))
    moments, first = np.zeros((7, 7)), None
    for true, estimated in _poses(log, name):
        both = np.column_stack([true[:, :3], estimated[:, :3]])
        first = both[0] if first is None else first  # taken off, for coordinates that are far from the origin
        rows = np.column_stack([both - first, np.ones(len(both))])
        moments += rows.T @ rows
    mean = moments[6, :6] / moments[6, 6]
    spread = moments[:6, :6] / moments[6, 6] - np.outer(mean, mean)
    cross, flat = spread[:3, 3:], spread[2, 2] == 0.0
    if alignment == "yaw" or flat:
        rotation = rotations.about_z(math.atan2(cross[1, 0] - cross[0, 1], cross[0, 0] + cross[1, 1]))
    else:
        rotation = rotations.nearest(cross)
    scale = np.sum(rotation * cross) / max(np.trace(spread[3:, 3:]), 1e-30) if alignment == "sim3" else 1.0
    return _Fit(rotation, float(scale), *np.split(mean + first, 2))
