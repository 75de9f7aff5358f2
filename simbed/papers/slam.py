"""Table 6.1 of Piperakis's thesis: the final pose of dense SLAM alone, of the legs alone, and of both in one loop."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.papers import Request, misses
from simbed.papers.claims import Range, Reproduction, beside, near
from simbed.papers.walks import walk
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
    for done, (name, (changes, paper)) in enumerate(_WAYS.items()):
        errors = np.empty((seeds, 6))
        for seed in range(seeds):
            request.progress(done * seeds + seed, len(_WAYS) * seeds)
            errors[seed] = _final_error(changes, seed + 1, name == "slam")
        ends[name], means = np.linalg.norm(errors[:, :3], axis=1), np.abs(errors).mean(axis=0).tolist()
        mean, median = float(ends[name].mean()), float(np.median(ends[name]))
        found.figures[name] = {"final_error": mean, "by_seed": ends[name].tolist(), "ours": means, "paper": paper}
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


def _final_error(changes: dict[str, Any], seed: int, of_odometry: bool) -> Array:
    signals = walk("slam", changes, seed).signals
    m, truth, base, row = signals.m, signals.truth, signals.drivers().base, -1
    position, rotation = base.position[-1], base.rotation[-1]
    if of_odometry:
        position, rotation, row = (
            m.vo[-1, :3],
            rotations.from_quaternion(m.vo[-1, 3:]),
            np.abs(m.t - m.stamps[-1, VO]).argmin(),
        )
    turn = Rotation.from_matrix(rotation @ truth.rotation[row].T).as_rotvec(degrees=True)
    return np.r_[position - truth.position[row], turn]
