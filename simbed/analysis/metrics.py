"""Errors against the truth, summed a block at a time. docs/outputs.md defines each figure."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from simbed.analysis.control import CONTROL_METRICS
from simbed.analysis.squared_errors import absolute_errors, com_errors, relative_errors
from simbed.estimators.cascade import Cascade, Member
from simbed.logs.folder import number
from simbed.logs.recorder import Signals
from simbed.maths.values import Array
from simbed.signals import CHANNELS, BaseEstimate, Measurements
from simbed.world.truth import Truth

BASE_METRICS = (
    "ate_pos", "ate_rot_deg", "vel_rmse", "tilt_rmse_deg", "rpe_pos", "rpe_rot_deg", "drift_pct", "nees", "step_us",
    "nees_final", "push_vel_rmse", "push_tilt_rmse_deg",
)  # fmt: skip
COM_METRICS = ("pos_rmse", "vel_rmse", "dcm_rmse", "force_rmse", "force_xy_rmse", "push_force_xy_rmse")
TRIAL_ERRORS = (*BASE_METRICS[:7], *BASE_METRICS[-2:], *CONTROL_METRICS)
SWEEP_METRICS = (
    "trials", "survived", "survival", "survival_low", "survival_high", "fell", "diverged", "crashed", "hung",
    *CONTROL_METRICS,
    *(f"{metric}_{share}" for metric in TRIAL_ERRORS for share in ("p50", "p90", "p95")),
)  # fmt: skip

RPE_SPAN = 1.0  # s
AFTER_PUSH = 1.0  # s after a push ends that still count as its window
_SHORTEST_PATH = 0.2  # m, below which a drift per distance means nothing


class Means:
    """Running means by name, of the values that are finite."""

    def __init__(self) -> None:
        self._sums: dict[str, Array] = defaultdict(lambda: np.zeros(2))

    def add(self, name: str, values: Array) -> None:
        """Take more values."""
        known = values[np.isfinite(values)]
        self._sums[name] += known.sum(), known.size

    def add_squares(self, name: str, vectors: Array) -> None:
        """Take the squared length of each row."""
        self.add(name, np.einsum("ni,ni->n", vectors, vectors))

    def mean(self, name: str) -> float:
        """NaN if there were no values."""
        total, count = self._sums[name]
        return total / count if count else math.nan

    def rms(self, name: str) -> float:
        """The root of the mean."""
        return math.sqrt(self.mean(name))


class Path:
    """How far a point has gone."""

    def __init__(self) -> None:
        self.length = 0.0
        self._ends = np.empty((0, 3))

    def add(self, positions: Array) -> None:
        """Take more positions; those that are NaN are passed over."""
        positions = np.concatenate([self._ends[1:], positions[np.isfinite(positions[:, 0])]])
        if len(positions):
            self.length += float(np.linalg.norm(np.diff(positions, axis=0), axis=1).sum())
            self._ends = np.array([self._ends[0] if len(self._ends) else positions[0], positions[-1]])

    def figures(self) -> dict[str, float]:
        """The length, and from start to end the horizontal distance and the height gained."""
        x, y, z = self._ends[1] - self._ends[0] if len(self._ends) else np.full(3, np.nan)
        return {"path": self.length, "distance": math.hypot(x, y), "climb": z}


class BaseScore(Means):
    """One base estimator's errors."""

    def __init__(self) -> None:
        super().__init__()
        self.final_error, self.final_nees, self.path = math.nan, math.nan, Path()
        self._recent: list[Array] = []  # the last second's times, and true and estimated poses

    def take(self, t: Array, truth: Truth, base: BaseEstimate, pushed: Array) -> None:
        """Take a block. `pushed` marks the rows in a push's window."""
        self.path.add(base.position.copy())
        errors = absolute_errors(truth, base)
        known = ~np.isnan(errors["ate_pos"])
        if not known.any():
            return
        for name, values in errors.items():
            self.add(name, values)
        self.add("push_tilt_rmse_deg", errors["tilt_rmse_deg"][pushed])
        self.add("push_vel_rmse", errors["vel_rmse"][pushed])
        self.final_error, nees = math.sqrt(errors["ate_pos"][known][-1]), errors["nees"][np.isfinite(errors["nees"])]
        self.final_nees = nees[-1] if len(nees) else math.nan
        poses = (np.column_stack([each.rotation.reshape(-1, 9), each.position]) for each in (truth, base))
        self._take_relative([values[known] for values in (t, *poses)])

    def _take_relative(self, block: list[Array]) -> None:
        """Pair each new pose with the one nearest to a second before it."""
        old = len(self._recent[0]) if self._recent else 0
        if old:
            block = [np.concatenate(pair) for pair in zip(self._recent, block, strict=True)]
        t, true, estimated = block
        ends = np.arange(old, len(t))
        starts = np.searchsorted((t[1:] + t[:-1]) / 2, t[ends] - RPE_SPAN)
        span = t[ends] - t[starts]
        paired = (np.abs(span - RPE_SPAN) < 0.05 * RPE_SPAN) & ((starts > 0) | (span > RPE_SPAN - 1e-9))
        for name, values in relative_errors(true, estimated, starts[paired], ends[paired]).items():
            self.add(name, values)
        first = max(int(np.searchsorted(t, t[-1] - 1.1 * RPE_SPAN)) - 1, 0)
        self._recent = [values[first:] for values in block]


class Scorer:
    """Every estimator's errors, and how far the robot went."""

    def __init__(self, pushes: Sequence[tuple[float, float]] = ()) -> None:
        """`pushes` has the time at which each starts and ends."""
        self._pushes = pushes
        self._base: dict[str, BaseScore] = defaultdict(BaseScore)
        self._com: dict[str, Means] = defaultdict(Means)
        self._contact = Means()
        self._path = Path()
        self._odometry, self._odometry_ends = Means(), dict[str, float]()

    def add(self, block: Signals) -> None:
        """Take a block."""
        truth = block.truth
        self._path.add(truth.position.copy())  # a block's columns are slow to go over more than once
        for name in ("vo", "lo"):
            self._add_odometry(name, block.m, truth)
        t, pushed = block.m.t, np.zeros(len(block.m.t), bool)
        for start, end in self._pushes:
            pushed |= (start <= t) & (t <= end + AFTER_PUSH)
        with np.errstate(all="ignore"):  # a diverging estimator overflows
            for name, base in block.base.items():
                self._base[name].take(t, truth, base, pushed)
            for name, com in block.com.items():
                errors = com_errors(truth, com)
                for metric, values in (errors | {"push_force_xy_rmse": errors["force_xy_rmse"][pushed]}).items():
                    self._com[name].add(metric, values)
            for name, contact in block.contact.items():
                self._contact.add(name, 1 - np.abs(contact.contact - truth.contact))

    def _add_odometry(self, name: str, m: Measurements, truth: Truth) -> None:
        """A source's own error, against the truth of when each pose was taken."""
        index = CHANNELS.index(name)
        fresh = (m.fresh[:, index] == 1) & (m.stamps[:, index] >= m.t[0])
        if fresh.any():
            true = np.column_stack([np.interp(m.stamps[fresh, index], m.t, axis) for axis in truth.position.T])
            errors = m.channel(name)[fresh, :3] - true
            errors[np.isfinite(errors[:, 0]) & np.isnan(errors[:, 2]), 2] = 0.0  # a planar pose
            self._odometry.add_squares(name, errors)
            self._odometry_ends[name] = float(np.linalg.norm(errors[-1]))

    def results(self, cascade: Cascade) -> dict[str, Any]:
        """The figures as summary.json holds them."""
        return {
            "distance": number(self._path.figures()["distance"]),
            "estimators": {m.name: _entry(m, self._base_figures(m.name)) for m in cascade.base.members},
            "com": {m.name: _entry(m, {k: self._com[m.name].rms(k) for k in COM_METRICS}) for m in cascade.com.members},
            "contact": {m.name: _entry(m, {"accuracy": self._contact.mean(m.name)}) for m in cascade.contact.members},
            "odometry": {
                name: {"ate_pos": number(self._odometry.rms(name)), "drift_pct": number(self._drift(error))}
                for name, error in self._odometry_ends.items()
            },
        }

    def _drift(self, final_error: float) -> float:
        return 100 * final_error / self._path.length if self._path.length > _SHORTEST_PATH else math.nan

    def _base_figures(self, name: str) -> dict[str, float]:
        score = self._base[name]
        drift = self._drift(score.final_error)
        errors = {key: score.rms(key) for key in BASE_METRICS[:6]} | {"drift_pct": drift, "nees": score.mean("nees")}
        errors |= {"nees_final": score.final_nees} | {key: score.rms(key) for key in BASE_METRICS[-2:]}
        scored = math.isfinite(self._path.figures()["distance"])
        return errors if scored else errors | score.path.figures()  # with no truth, there is only its own path to tell


def _entry(member: Member[Any], figures: dict[str, float]) -> dict[str, Any]:
    """A failed estimator has no figures: those of the time before it failed would flatter it."""
    figures["step_us"] = 1e6 * member.seconds / member.steps if member.steps else math.nan
    if member.failure is not None:
        return dict.fromkeys(figures) | {"failed": member.failure, "status": member.status}
    return {key: number(value) for key, value in figures.items()}
