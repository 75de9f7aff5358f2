"""Table 6.1 of Piperakis's thesis: the final pose of dense SLAM alone, of the legs alone, and of both in one loop."""

import math
from typing import Any

import numpy as np

from simbed.logs.folder import number
from simbed.logs.recorder import Signals
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.papers import Request, misses
from simbed.papers.claims import Range, Reproduction, beside, near
from simbed.papers.walks import Runs, pose_errors
from simbed.report.tables import Table, figure
from simbed.signals import VO

_SEEDS = 10
# What is changed in the scenario `slam`, and the thesis's drift in x, y, z (m) and roll, pitch, yaw (°).
_WAYS: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
    "slam": ({"sensors.vo.feedback": False, "estimator": "legodom"}, (0.025, 0.047, 0.287, 2.80, 2.35, 2.86)),
    "legs": ({"sensors.vo": False}, (0.261, 0.331, 0.023, 6.5e-4, 0.65, 7.01)),
    "both": ({}, (0.011, 0.038, 0.031, 6.5e-4, 0.65, 3.69)),
}


def study(request: Request) -> Reproduction:
    """Each way on the same seeds."""
    seeds, found, rows, ends = request.trials or _SEEDS, Reproduction("Dense SLAM"), [], {}
    runs = Runs(len(_WAYS) * seeds, request.progress)
    for name, (changes, paper) in _WAYS.items():
        upright = [_final_error(run.signals, name == "slam") for run in runs.of("slam", seeds, changes) if run.upright]
        found.claim(f"{name}: stays up, of {seeds}", len(upright), "it does", Range(seeds))  # the seeds are paired
        errors = np.array(upright) if len(upright) == seeds else np.full((seeds, 6), np.nan)
        ends[name], means = np.linalg.norm(errors[:, :3], axis=1), np.abs(errors).mean(axis=0).tolist()
        mean, median = float(ends[name].mean()), float(np.median(ends[name]))
        by_seed, ours = list(map(number, ends[name])), list(map(number, means))
        found.figures[name] = {"final_error": number(mean), "by_seed": by_seed, "ours": ours, "paper": paper}
        rows.append([name, figure(mean), figure(median), *beside(means, paper)])
    title = f"Table 6.1: the final pose's error over {seeds} seeds, in m and °. Ours, on Talos | the thesis's NAO"
    found.tables.append(Table(title, ["", "mean", "median", "x", "y", "z", "roll", "pitch", "yaw"], rows))
    wins = (int(np.sum(ends["both"] < ends[name])) for name in ("slam", "legs"))
    found.notes.append("Both together end nearer than SLAM alone in {} seeds, and than the legs in {}.".format(*wins))
    papers = {name: math.hypot(*paper[:3]) for name, (_, paper) in _WAYS.items()}
    found.claim(
        "both: the final error, m",
        float(ends["both"].mean()),
        papers["both"],
        near(papers["both"], 3),
        misses.CLEAN_DEPTH,
    )
    for name in ("slam", "legs"):
        ratio = float(ends["both"].mean() / ends[name].mean())
        found.claim(f"both over {name} alone", ratio, papers["both"] / papers[name], Range(high=0.5))
    return found


def _final_error(signals: Signals, of_odometry: bool) -> Array:
    m, truth, base, row = signals.m, signals.truth, signals.drivers().base, -1
    position, rotation = base.position[-1:], base.rotation[-1:]
    if of_odometry:
        position, rotation = m.vo[-1:, :3], rotations.from_quaternion(m.vo[-1:, 3:])
        row = int(np.abs(m.t - m.stamps[-1, VO]).argmin())
    error = pose_errors(position, rotation, truth.position[[row]], truth.rotation[[row]])[0]
    return np.r_[error[:3], np.degrees(error[3:])]
