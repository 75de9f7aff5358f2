"""The rule by which both benchmarks compare estimators: what a lost run counts as, and errors over the others'.

The arrays here hold logarithms of errors, with scenarios and then estimators as their last two axes. They are NaN where
an estimator cannot work on the robot. `rivals` marks the estimators that others are measured against.
"""

from typing import Any

import numpy as np

from simbed.maths.values import Array

LOST = {"ate_pos": 10.0, "vel_rmse": 1.0}  # m and m/s: about twice the length and the speed of a benchmark's walk
_LEAST = 1e-9  # an error of 0 has no logarithm
_TIE = 1e-9  # between logarithms that differ by rounding alone


def counted(errors: Array, survived: Array, key: str) -> Array:
    """The logarithm of what each run counts as. A lost run counts as `LOST` and no run as more, so losing never pays.

    `survived` is 1, 0, or NaN where there was no run.
    """
    sizes = np.where((survived == 1) & np.isfinite(errors), np.clip(errors, _LEAST, LOST[key]), LOST[key])
    return np.where(np.isnan(survived), np.nan, np.log(sizes))


def best(logs: Array, rivals: Array) -> Array:
    """The least of the rivals' in each scenario, as a column."""
    return np.fmin.reduce(np.where(rivals, logs, np.nan), axis=-1, keepdims=True)


def best_other(logs: Array, rivals: Array) -> Array:
    """For each estimator, the least of the other rivals'. It is NaN where there is none."""
    return np.concatenate([best(logs, rivals & ~own) for own in np.eye(len(rivals), dtype=bool)], axis=-1)


def order(logs: Array, rivals: Array) -> tuple[list[int], Array]:
    """The estimators from first to last, and each one's error over the leader's on the scenarios that both ran.

    The rivals that ran the most scenarios are the ladder, in the order of their geometric means. Any other estimator
    meets each of them on the scenarios that both ran, and goes below as many as it does not beat there.
    """
    between = mean(logs[:, :, None] - logs[:, None, :], axis=0)
    ran, overall = np.isfinite(logs).sum(axis=0) * rivals, mean(logs, axis=0)
    ladder = sorted(np.flatnonzero(rivals & (ran == ran.max())).tolist(), key=lambda k: overall[k])
    over_leader = between[:, ladder[0]]

    def place(k: int) -> tuple[float, float]:
        if k in ladder:
            return ladder.index(k) + 0.5, 0.0
        return sum(not between[k, rung] < -_TIE for rung in ladder), np.nan_to_num(over_leader[k], nan=np.inf)

    return sorted(range(len(rivals)), key=place), np.exp(over_leader)


def mean(values: Array, axis: int | None = None) -> Any:
    """Of the values that are not NaN. The mean of none is NaN."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / (~np.isnan(values)).sum(axis)
