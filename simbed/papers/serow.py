"""Section 6.2 of Piperakis's thesis: SEROW against the contact-based EKF, in an omnidirectional gait.

Talos, with typical hardware and WALK-MAN's IMU, rate and step time, stands for WALK-MAN.
"""

import numpy as np

from simbed.maths.values import Array
from simbed.papers import Request, misses
from simbed.papers.claims import Range, Reproduction, near
from simbed.papers.walks import TYPICAL, Runs, Walk, against_truth, claim_upright, pose_errors, rms, typical_of
from simbed.report.page import Figure
from simbed.report.tables import Table, figure
from simbed.studies import gem_training

_SEEDS = 10
_NAMES = {"serow": "serow", "ocekf": "contact-based EKF"}
_QUANTITIES = ("position", "rotation", "velocity")
_COMMANDS = ([0.2, 0.0, 0.0], [0.0, 0.08, 0.0], [0.15, 0.0, 0.25], [-0.15, 0.0, 0.0], [0.1, -0.06, -0.2])
_GAIT = TYPICAL | {
    "robot": "talos", "duration": 40.0, "estimator": "serow", "shadows": ["ocekf"], "gait": {"step_time": 0.8},
    "sensors": {"imu": {"rate": 200.0}, "encoders": {"rate": 200.0}},
    "estimators": {"ocekf": {"rock_noise": 10.0, "twist_noise": 10.0}},  # which leaves Bloesch's EKF of point contacts
    "command": [{"at": 0.5 + 8.0 * k, "velocity": velocity} for k, velocity in enumerate(_COMMANDS)],
}  # fmt: skip
_EXPLAINED_VARIANCE = 0.3936 + 0.1621


def study(request: Request) -> Reproduction:
    """Both filters on the same walks, and how much of GEM's features two dimensions hold."""
    found, seeds, rows = Reproduction("SEROW on an adult-sized humanoid"), request.trials or _SEEDS, []
    for run in (run for run in Runs(seeds, request.progress).of(_GAIT, seeds) if run.upright):
        rows.append(np.r_[_errors(run, "serow"), _errors(run, "ocekf"), _explained_variance(run)])
        found.plots = found.plots or [_positions(run)]
    medians = typical_of(rows, 7).tolist()
    errors = dict(zip(_NAMES, (medians[:3], medians[3:6]), strict=True))
    found.figures["rmse"] = {name: dict(zip(_QUANTITIES, row, strict=True)) for name, row in errors.items() if rows}
    cells = [[_NAMES[name], *map(figure, row)] for name, row in errors.items()]
    title = f"6.2: the base's RMSE, the median of {len(rows)} walks. The thesis's Figures 6.6 and 6.7 have no numbers"
    found.tables.append(Table(title, ["", "position m", "rotation rad", "velocity m/s"], cells))
    claim_upright(found, "6.2", len(rows), seeds)
    ratios = dict(zip(_QUANTITIES, typical_of([row[:3] / row[3:6] for row in rows], 3).tolist(), strict=True))
    for quantity, ratio in ratios.items():
        known = misses.BENDING_HIPS if quantity == "rotation" else None
        found.claim(f"6.2: {quantity}, serow over the EKF", ratio, "similar", near(1.0, 1.5), known)
    for quantity, known in (("velocity", None), ("position", misses.BENDING_HIPS)):
        found.claim(f"6.2: serow leads in {quantity}", ratios[quantity], "just below 1", Range(high=1.0), known)
    nearer = sum(row[0] < row[3] for row in rows)
    found.notes.append(f"serow's position is the nearer in {nearer} of {len(rows)} walks.")
    found.claim("6.2: GEM's variance in 2D", medians[6], _EXPLAINED_VARIANCE, near(_EXPLAINED_VARIANCE, 1.5))
    return found


def _errors(run: Walk, name: str) -> Array:
    base, truth = run.signals.base[name], run.signals.truth
    pose = rms(pose_errors(base.position, base.rotation, truth.position, truth.rotation))
    return np.linalg.norm([pose[:3], pose[3:], rms(base.velocity - truth.velocity)], axis=1)


def _explained_variance(run: Walk) -> float:
    """By the first two principal components, with each feature from -1 to 1 as in the thesis."""
    m = run.signals.m
    features = gem_training.features_of(m.over(m.data[::5]), run.simulation.robot, frozenset(["ft"]))
    variances = np.linalg.eigvalsh(np.cov((features / np.abs(features).max(axis=0)).T))
    return float(variances[-2:].sum() / variances.sum())


def _positions(run: Walk) -> Figure:
    signals, title, caption = run.signals, "Figure 6.6: the base's position", "The first seed that stays up."
    positions = {label: signals.base[name].position for name, label in _NAMES.items()}
    return against_truth(title, caption, "m", signals.m.t, signals.truth.position, positions, every=10)
