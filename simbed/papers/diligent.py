"""Table IV and the convergence test of the DILIGENT-KIO paper, on its authors' iCub recordings."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from simbed.analysis.squared_errors import relative_errors
from simbed.checks.bursts import even_out
from simbed.checks.findings import Findings
from simbed.logs.columns import XYZ
from simbed.logs.recorder import Keeper, Signals
from simbed.loop.playback import Playback
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.papers import Request, misses
from simbed.papers.claims import Range, Reproduction, beside, near
from simbed.progress import Progress
from simbed.recordings.reading import read_table
from simbed.recordings.recording import Recording, to_recording
from simbed.recordings.table import keep_rows
from simbed.report.page import Trace, colour, line, stacked
from simbed.report.tables import Table, figure
from simbed.robots.robot import Robot, load_robot
from simbed.scenario.schema import Estimation, InitialError
from simbed.streams import stream

_FILES = {"walking": "walking.mat", "sinusoid": "com-sinusoid.mat"}
_HOME = "matlab/resources of the GitHub repository ami-iit/paper_ramadoss_2021_icra_proprioceptive-base-estimator"
# s into each file. The paper's walk lasts 8 s, and Vicon's dropout is 4.3 s into it and 8.2 s into the file.
_STARTS = {"walking": 3.9, "sinusoid": 0.0}
_BURSTS_END = 9.2  # s into the sinusoid, up to which Vicon's positions are a staircase
_SLACK = 1.5  # times Table IV's error
_ARM = ("shoulder_pitch", "shoulder_roll", "shoulder_yaw", "elbow")
_LEG = ("hip_pitch", "hip_roll", "hip_yaw", "knee", "ankle_pitch", "ankle_roll")
_JOINTS = [  # those that were recorded
    *(f"{part}_{axis}" for part in ("neck", "torso") for axis in ("pitch", "roll", "yaw")),
    *(f"{side}_{joint}" for limb in (_ARM, _LEG) for side in "lr" for joint in limb),
]
_METRICS = ("ate_rot_deg", "ate_pos", "vel_rmse", "rpe_rot_deg", "rpe_pos")
_TABLE_IV = {
    "walking": {
        "swa": (3.98, 0.025, 0.291, 3.93, 0.029), "inekf": (3.34, 0.038, 0.133, 1.90, 0.025),
        "ocekf": (4.67, 0.038, 0.132, 4.47, 0.035), "diligent": (2.29, 0.040, 0.130, 1.90, 0.039),
    },
    "sinusoid": {
        "swa": (0.39, 0.005, 0.0545, 0.28, 0.0013), "inekf": (4.27, 0.006, 0.0098, 1.36, 0.0018),
        "ocekf": (0.68, 0.006, 0.0094, 0.18, 0.0019), "diligent": (0.59, 0.005, 0.0089, 0.16, 0.0016),
    },
}  # fmt: skip

# The authors' settings. They take a step's noise as (σ dt)² and divide the kinematics' covariance by dt, at 100 Hz.
_FEET = {"foot_noise": 9e-4, "rock_noise": 4e-4, "twist_noise": 4e-4, "kinematic_noise": 1e-6}
_SETTINGS = {
    "sensors": {"imu": {"preset": "generic"}, "encoders": {"noise": math.radians(1)}},
    "estimators": {
        "schmitt": {"high": 150.0, "low": 120.0, "settle": 0.01},
        "swa": {"imu_weight": 0.5, "gyro_weight": 0.9, "motion_noise": 0.009},
        **dict.fromkeys(("inekf", "ocekf", "diligent"), _FEET),
    },
}  # fmt: skip
_PRIOR = np.r_[np.radians([10, 10, 1]), np.full(3, 0.5), np.full(3, 0.01)]
_TRIALS, _TILT, _SPEED = 25, math.radians(30), 0.5
_SETTLED = math.radians(1), 0.02  # from the same filter started at the truth, in tilt and in m/s


def study(request: Request) -> Reproduction:
    """Both recordings with four estimators, then the convergence test."""
    folder = request.folder([*_FILES.values(), "model.urdf"], "icub", _HOME)
    robot_table = {"urdf": str(folder / "model.urdf"), "base": "root_link", "imu": "root_link_imu_frame"}
    with tempfile.TemporaryDirectory() as scratch:
        feet = [{"frame": frame, "size": [0.16, 0.07]} for frame in ("l_sole", "r_sole")]
        Path(scratch, "icub.toml").write_text(tomli_w.dumps(robot_table | {"foot": feet}), encoding="utf-8")
        robot = load_robot(Path(scratch, "icub.toml"), _JOINTS)
    recordings = {name: _read(folder / file, robot, _STARTS[name]) for name, file in _FILES.items()}
    found = Reproduction("DILIGENT-KIO")
    for name, recording in recordings.items():
        _table_iv(found, name, robot, recording)
    found.notes.append("RPE here is the paper's, which compares every pose with sample 100. It is not judged.")
    _without_bursts(found, robot, _read(folder / _FILES["sinusoid"], robot, _BURSTS_END))
    _convergence(found, robot, recordings["walking"], request.progress)
    return found


def _table_iv(found: Reproduction, name: str, robot: Robot, recording: Recording) -> None:
    table, rows, found.figures[name] = _TABLE_IV[name], [], {}
    figures, signals = _play(robot, recording, list(table), InitialError())
    for estimator, paper in table.items():
        errors = figures["estimators"][estimator]
        found.figures[name][estimator] = {"ours": errors, "paper": dict(zip(_METRICS, paper, strict=True))}
        ours = [errors[metric] for metric in _METRICS[:3]]
        rows.append([estimator, *beside([*ours, *_papers_rpe(signals, estimator)], paper)])
        for unit, a, b in zip(("°", "m", "m/s"), ours, paper, strict=False):
            known = misses.VICON_STAIRCASE if (name, unit) == ("sinusoid", "m/s") else None
            found.claim(f"{name}: {estimator}, {unit}", a, b, Range(high=_SLACK * b), known)
    headings = ["", "ATE °", "ATE m", "ATE m/s", "RPE °", "RPE m"]
    found.tables.append(Table(f"Table IV, {name}: ours | paper", headings, rows))


def _papers_rpe(signals: Signals, estimator: str) -> list[float]:
    true, estimated = (
        np.hstack([poses.rotation.reshape(-1, 9), poses.position]) for poses in (signals.truth, signals.base[estimator])
    )
    squares = relative_errors(true, estimated, np.arange(len(true)), np.full(len(true), 99))
    return [math.sqrt(squares[key].mean()) for key in ("rpe_rot_deg", "rpe_pos")]


def _without_bursts(found: Reproduction, robot: Robot, recording: Recording) -> None:
    """The sinusoid's velocity errors where its truth is sound."""
    names = ["inekf", "ocekf", "diligent"]
    errors = _play(robot, recording, names, InitialError())[0]["estimators"]
    for name in names:
        paper = _TABLE_IV["sinusoid"][name][2]
        found.claim(f"sinusoid from {_BURSTS_END} s: {name}, m/s", errors[name]["vel_rmse"], paper, near(paper, 1.2))


def _convergence(found: Reproduction, robot: Robot, recording: Recording, progress: Progress) -> None:
    names, rng, t = ["diligent", "ocekf"], stream(1, "convergence"), recording.m.t
    reference = _play(robot, recording, names, InitialError())[1].base
    times: dict[str, list[float]] = {name: [] for name in names}
    panels: dict[str, list[Trace]] = {"tilt, °": [], "velocity, m/s": []}
    for trial in range(_TRIALS):
        progress(trial, _TRIALS)
        roll, pitch = rng.uniform(-_TILT, _TILT, 2)
        turn = rotations.log(rotations.from_rpy(roll, pitch, 0.0))
        error = InitialError(rotation=turn.tolist(), velocity=rng.uniform(-_SPEED, _SPEED, 3).tolist())
        for index, (name, base) in enumerate(_play(robot, recording, names, error)[1].base.items()):
            tilt = np.linalg.norm(base.rotation[:, 2] - reference[name].rotation[:, 2], axis=1)
            ours, theirs = (np.einsum("nji,nj->ni", b.rotation, b.velocity) for b in (base, reference[name]))
            speed = np.linalg.norm(ours - theirs, axis=1)
            unsettled = ~((tilt < _SETTLED[0]) & (speed < _SETTLED[1]))
            times[name].append(math.inf if unsettled[-1] else float(t[unsettled].max(initial=0.0)))
            for panel, values in zip(panels.values(), (np.degrees(tilt), speed), strict=True):
                panel.append(line(name, t[t < 3], values[t < 3], colour(index)))
    results = {}
    for name, values in times.items():
        settled = [time for time in values if math.isfinite(time)]
        spread = {"median_s": float(np.median(settled)), "worst_s": max(settled)} if settled else {}
        results[name] = {"trials": _TRIALS, "converged": len(settled), "median_s": None, "worst_s": None} | spread
    found.figures["convergence"] = results
    rows = [[name, *map(figure, result.values())] for name, result in results.items()]
    found.tables.append(
        Table("Convergence from ±30° and ±0.5 m/s", ["", "trials", "converged", "median s", "worst s"], rows)
    )
    found.notes.append(
        "A trial has converged once it stays within 1° and 0.02 m/s of the same filter started at the truth."
    )
    found.claim(f"diligent converges, of {_TRIALS}", results["diligent"]["converged"], _TRIALS, Range(_TRIALS))
    ratio = float(np.median(times["diligent"]) / np.median(times["ocekf"]))
    found.claim("time to converge, diligent over ocekf", ratio, "far below 1", Range(high=0.7), misses.QUICK_OCEKF)
    found.plots = [
        stacked("Convergence", "Each trial's distance from the filter started at the truth.", panels, "time, s")
    ]


def _play(robot: Robot, recording: Recording, names: list[str], error: InitialError) -> tuple[dict[str, Any], Signals]:
    settings = Estimation.model_validate(_SETTINGS | {"robot": "", "estimator": names[0], "shadows": names})
    playback, keeper = (
        Playback(settings.model_copy(update={"initial_error": error}), robot, recording, _PRIOR),
        Keeper(),
    )
    return playback.run([keeper]), keeper.signals()


def _read(path: Path, robot: Robot, start: float) -> Recording:
    table = read_table(path, robot, "icub")
    even_out(table, Findings(table))
    period = float(np.mean(np.diff(table.columns["t"])))
    table.columns.update({f"true_v{axis}": _velocity(table.columns[f"true_{axis}"], period) for axis in XYZ})
    keep_rows(table, np.flatnonzero(table.columns["t"] >= start))
    table.columns["t"] = table.columns["t"] - table.columns["t"][0]
    return to_recording(table, robot, 100.0)


def _velocity(positions: Array, period: float) -> Array:
    """The paper's true velocity: Vicon's position differenced, and smoothed over five samples."""
    return np.convolve(np.diff(positions, prepend=positions[0]) / period, np.full(5, 0.2), "same")
