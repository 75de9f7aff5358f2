"""The Pronto paper's relative error per 10 m travelled, by sensor set, in simulation.

Each robot walks once with every sensor, and the measurements are replayed with some taken away. The legs are 1 %
longer than the models say and the ground is a little soft, or leg odometry would be better than any real robot's.
"""

from typing import Any

import numpy as np

from simbed.logs.recorder import Signals
from simbed.papers import Request, misses
from simbed.papers.claims import Range, Reproduction, near
from simbed.papers.walks import walk
from simbed.report.tables import Table, figure

_STRETCH, _WALKED = 10.0, 20.0  # m
_COURSE, _SLIPPERY, _SOURCES = 13.0, 0.35, {"vo": "stereo", "lo": "lidar"}  # with real front ends: m, and the friction
_SETS = {"legs": (), "legs, VO": ("vo",), "legs, LO": ("lo",), "legs, VO, LO": ("vo", "lo")}  # all have the IMU
_VO = {
    "rate": 10.0,
    "latency": 0.1,
    "position_noise": 0.003,
    "rotation_noise": 0.002,
    "position_drift": 0.002,
    "yaw_drift": 5e-4,
}
_LO = {
    "rate": 1.0,
    "latency": 0.5,
    "position_noise": 0.01,
    "rotation_noise": 0.005,
    "position_drift": 0.002,
    "yaw_drift": 2e-4,
}

# Our robot: the paper's that it stands for, its IMU, its speed in m/s, and the paper's errors in m.
_ROBOTS: dict[str, tuple[str, str, float, dict[str, float]]] = {
    "talos": ("Atlas", "kvh", 0.3, {"legs": 0.167, "legs, LO": 0.03}),
    "hyq": ("HyQ", "kvh", 0.5, {"legs, VO, LO": 0.033}),
    "anymal_c": ("ANYmal", "xsens", 0.3, {"legs": 0.83, "legs, VO, LO": 0.34}),
}
# The paper's error over that on the legs alone, and the most that ours may be.
_GAINS: dict[str, dict[str, tuple[float | str, float]]] = {
    "talos": {"legs, LO": (0.03 / 0.167, 0.5)},
    "hyq": {"legs, VO": ("below 1", 1.0), "legs, VO, LO": ("below 0.33", 0.5)},
    "anymal_c": {"legs, VO, LO": (0.34 / 0.83, 0.5)},
}
_KNOWN = {("anymal_c", "legs, VO, LO"): misses.KINDER_SCENE}


def study(request: Request) -> Reproduction:
    """Three robots, four sensor sets."""
    found, rows = Reproduction("Pronto"), []
    for done, (robot, (theirs, imu, speed, paper)) in enumerate(_ROBOTS.items()):
        request.progress(done, len(_ROBOTS))
        ours = (_perceived if request.front_ends else _replayed)(_walk(robot, imu, speed))
        found.figures[robot] = {name: {"ours": error, "paper": paper.get(name)} for name, error in ours.items()}
        rows.append([f"{robot} | {theirs}", *(f"{figure(ours[name])} | {figure(paper.get(name))}" for name in _SETS)])
        _judge(found, robot, ours, paper)
    found.tables.append(Table("Mean position error per 10 m, in m: ours | paper", ["", *_SETS], rows))
    odometry = "rendered images and scans, on a slippery course" if request.front_ends else "synthetic odometry"
    found.notes.append(f"The paper's figures are from real robots; ours are simulated, with {odometry}.")
    found.notes.append("The paper also gives 0.016 m for Valkyrie with LO. A walk that falls gives no figure.")
    return found


def _judge(found: Reproduction, robot: str, ours: dict[str, float | None], paper: dict[str, float]) -> None:
    for name, theirs in paper.items():
        found.claim(f"{robot}: {name}, m", ours[name], theirs, near(theirs, 3), _KNOWN.get((robot, name)))
    legs = ours["legs"]
    for name, (words, most) in _GAINS[robot].items():
        error = ours[name]
        found.claim(f"{robot}: {name} over legs", error and legs and error / legs, words, Range(high=most))


def _walk(robot: str, imu: str, speed: float) -> dict[str, Any]:
    sensors: dict[str, Any] = {"imu": {"preset": imu}, "vo": _VO, "lo": _LO}
    tables = {
        "robot": robot, "duration": _WALKED / speed, "estimator": "pronto", "sensors": sensors,
        "model_error": {"link_length": 0.01}, "terrain": {"sink": 0.002},
        "command": [{"at": 1.0, "velocity": [speed, 0.0, speed / 10]}],
    }  # fmt: skip
    if robot != "talos":
        sensors |= {"ft": {"enabled": False}, "fsr": {"enabled": False}}
        tables["contact"] = "logistic"
    return tables


def _perceived(tables: dict[str, Any]) -> dict[str, float | None]:
    """A walk for each sensor set, since the LiDAR's front end leans on the estimate."""
    speed, errors = tables["command"][0]["velocity"][0], {}
    course = {"scene": {"kind": "outdoor", "length": _COURSE}, "duration": 1.0 + _COURSE / speed}
    course |= {"command": [{"at": 1.0, "velocity": [speed, 0.0, 0.0]}], "terrain.friction": _SLIPPERY}
    for name, kept in _SETS.items():
        sensors = {f"sensors.{key}": key in kept and {"source": source} for key, source in _SOURCES.items()}
        run = walk(tables, course | sensors)
        errors[name] = _per_stretch(run.signals) if run.upright else None
    return errors


def _replayed(tables: dict[str, Any]) -> dict[str, float | None]:
    run = walk(tables)
    return {
        name: _per_stretch(run.replayed(_SOURCES.keys() - set(kept))) if run.upright else None
        for name, kept in _SETS.items()
    }


def _per_stretch(signals: Signals) -> float | None:
    """The mean error of the motion between poses that are 10 m of path apart."""
    truth, estimate, every = signals.truth, signals.base["pronto"], slice(None, None, 50)
    travelled = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(truth.position[every], axis=0), axis=1))]
    ends = np.searchsorted(travelled, travelled + _STRETCH)
    starts = np.flatnonzero(ends < len(ends))
    true, estimated = (
        np.einsum(
            "nji,nj->ni",
            poses.rotation[every][starts],
            poses.position[every][ends[starts]] - poses.position[every][starts],
        )
        for poses in (truth, estimate)
    )
    return float(np.linalg.norm(true - estimated, axis=1).mean()) if len(starts) else None
