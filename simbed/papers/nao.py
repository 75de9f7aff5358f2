"""The experiments that Piperakis's thesis ran on a real NAO, on a simulated one with typical hardware.

They are sections 2.4 (the CoM filters), 3.4.2 (pushes and a steep road) and 6.3 (the walk engine).
"""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from simbed.maths.values import GRAVITY, Array
from simbed.papers import Request, misses
from simbed.papers.claims import Range, Reproduction, beside, near
from simbed.papers.foot_chain import chained_poses
from simbed.papers.walks import TYPICAL, Runs, Walk, against_truth, claim_upright, pose_errors, rms, typical_of
from simbed.report.tables import Table, figure

_SEEDS, _TICK, _WEIGHT = 10, 0.01, 4.789 * GRAVITY  # as in 2.4.1
_NAO = TYPICAL | {"robot": "nao", "estimator": "serow"}
# (2.30) and (2.31), which are for a step of one tick.
_Q_AND_R = {
    "position_walk": math.sqrt(1e-6 / _TICK), "velocity_walk": math.sqrt(1e-5 / _TICK),
    "force_walk": math.sqrt(1.0 / _TICK) / _WEIGHT, "position_noise": math.sqrt(5e-6 * _TICK),
    "velocity_noise": math.sqrt(5e-4 * _TICK), "acceleration_noise": math.sqrt(5e-4 * _TICK),
}  # fmt: skip
_COMPARED = ("zmp-ekf", "lipm-kf")
_ANY_WAY = [{"uniform": [-0.04, 0.08]}, {"uniform": [-0.03, 0.03]}, {"uniform": [-0.2, 0.2]}]
_CALIBRATED = {"sensors": {"imu": {"accel_bias": 0.0}}, "hardware": {"preset": "typical", "imu": {"accel_bias": 0.0}}}
_LEVEL = _NAO | _CALIBRATED | {
    "duration": 15.0, "command": [{"at": at, "velocity": _ANY_WAY} for at in (0.5, 5.0, 10.0)],
}  # fmt: skip
_PAVEMENT = _NAO | {
    "duration": 25.0, "com": "zmp-ekf", "com_shadows": ["imu-ekf"], "estimators": {"zmp-ekf": _Q_AND_R},
    "terrain": {"kind": "slope", "angle": math.radians(7), "start": 0.2},
    "command": [{"at": 0.5, "velocity": [0.05, 0.02, 0.0]}],
}  # fmt: skip
_GAUGED = ((13.0, 16.6, 5.96), (21.4, 25.3, 11.64))  # along x and along y: from, until, and the peak in N
_RAMP, _LEVELS = 1.2, 12  # s in which a push builds up and dies away; the steps in which it does
_STANDING = _NAO | {  # with its joints stiff: the walk engine gives way to a steady push
    "duration": 27.0, "com": "ekf", "controller": "simbed.papers.stiff:Stiff",
    "push": [
        {"at": at + k * _RAMP / _LEVELS, "duration": until - at - 2 * k * _RAMP / _LEVELS,
         "force": [peak / _LEVELS * (axis == i) for i in range(3)]}
        for axis, (at, until, peak) in enumerate(_GAUGED) for k in range(_LEVELS)
    ],
}  # fmt: skip
_ROAD = _NAO | {
    "duration": 25.0, "com": "ekf", "shadows": ["eskf"],
    "sensors": {"vo": {"rate": 40.0, "position_drift": 0.005, "yaw_drift": 0.001}},  # as for our own cameras
    "terrain": {"kind": "slope", "angle": math.radians(16), "start": 0.2},
    "command": [{"at": 0.5, "velocity": [0.05, 0.0, 0.0]}],
}  # fmt: skip
_FINAL_ERRORS = {"serow": (0.0306, 0.0288, 2.81), "eskf": (0.0756, 0.0843, 10.06)}  # x and y in m, and yaw in °
_SHOVED = _NAO | {
    "duration": 7.0, "com": "ekf", "command": [{"at": 0.5, "velocity": [0.05, 0.0, 0.0]}],
    "push": [{"at": {"uniform": [3.0, 3.8]}, "delta_v": [0.25, 0.0, 0.0]}],
}  # fmt: skip
_LAB = _NAO | {
    "duration": 40.0, "com": "ekf", "sensors": {"lo": {"source": "planar"}},
    "obstacle": [{"position": [0.8, 0.0], "size": [0.2, 0.3, 1.0]}], "goal": [{"position": [1.5, 0.0]}],
}  # fmt: skip


def study(request: Request) -> Reproduction:
    """Each experiment on the same seeds."""
    found, seeds = Reproduction("NAO"), request.trials or _SEEDS
    runs = Runs(7 * seeds, request.progress)
    for experiment in (_level_ground, _pavement, _gauged_pushes, _road, _walk_engine):
        experiment(found, runs, seeds)
    found.notes.append("The thesis's NAO is real. Ours is simulated, with guessed imperfections.")
    return found


def _com_errors(run: Walk, settings: dict[str, Any]) -> Array:
    """Each filter's horizontal RMSE of the CoM, its velocity and the DCM, on the kinematics as the IMU turns them."""
    estimators = run.simulation.scenario.estimators | dict.fromkeys(_COMPARED, settings)
    signals, truth = (
        run.replayed(estimator="legodom", com_shadows=list(_COMPARED), estimators=estimators),
        run.signals.truth,
    )
    base = signals.base["legodom"]
    # The thesis's filters do not drift, since Vicon gives them the heading.
    yaws = pose_errors(base.position, base.rotation, truth.position, truth.rotation)[:, 5:]
    back = Rotation.from_rotvec(-yaws * [0.0, 0.0, 1.0]).apply
    dcm, errors = truth.com + np.sqrt(truth.com[:, 2:] / GRAVITY) * truth.com_velocity, []  # (2.35)
    for com in (signals.com[name] for name in _COMPARED):
        position, divergent = (back(x - base.position) + truth.position for x in (com.position, com.dcm))
        errors += [position - truth.com, back(np.array(com.velocity)) - truth.com_velocity, divergent - dcm]
    return np.array([np.linalg.norm(rms(error[:, :2])) for error in errors])


def _level_ground(found: Reproduction, runs: Runs, seeds: int) -> None:
    rows = [np.r_[_com_errors(run, _Q_AND_R), _com_errors(run, {})] for run in runs.of(_LEVEL, seeds) if run.upright]
    errors, cells = typical_of(rows, 12).reshape(2, 2, 3).tolist(), []
    claim_upright(found, "2.4.1", len(rows), seeds)
    for settings, (ekf, kf), known in zip(("its Q, R", "our Q, R"), errors, (misses.THESIS_TUNING, None), strict=True):
        cells += [[f"{name}, {settings}", *map(figure, row)] for name, row in zip(_COMPARED, (ekf, kf), strict=True)]
        for quantity, a, b in zip(("CoM", "velocity", "DCM"), ekf, kf, strict=True):
            excuse = known or (misses.LEVEL_IN_POSITION if quantity == "CoM" else None)
            found.claim(f"2.4.1, {settings}: {quantity}", a / b, "below 1", Range(high=1.0), excuse)
    found.notes.append("The claims of 2.4.1 are judged by zmp-ekf's error over lipm-kf's.")
    title = "2.4.1: the median horizontal RMSE on level ground. The thesis's Figure 2.6 has no numbers"
    found.tables.append(Table(title, ["", "CoM m", "velocity m/s", "DCM m"], cells))


def _pavement(found: Reproduction, runs: Runs, seeds: int) -> None:
    rows = []
    for run in (run for run in runs.of(_PAVEMENT, seeds) if run.upright):
        a, b = run.signals.com["zmp-ekf"], run.signals.com["imu-ekf"]
        rows.append(np.linalg.norm([rms(a.position - b.position), rms(a.velocity - b.velocity)], axis=1))
        if len(rows) == 1:
            _plot(found, run, "velocity", "2.4.2: the CoM's velocity on 7°", "m/s", run.signals.truth.com_velocity)
    position, velocity = typical_of(rows, 2).tolist()
    claim_upright(found, "2.4.2, 7° slope", len(rows), seeds)
    # Twice the standard deviation of a measured position and of a measured velocity by (2.31), over three axes.
    found.claim("2.4.2: zmp-ekf from imu-ekf, m", position, "within noise", Range(high=2 * math.sqrt(3 * 5e-6)))
    found.claim("2.4.2: zmp-ekf from imu-ekf, m/s", velocity, "within noise", Range(high=2 * math.sqrt(3 * 5e-4)))


def _gauged_pushes(found: Reproduction, runs: Runs, seeds: int) -> None:
    rows = []
    for run in (run for run in runs.of(_STANDING, seeds) if run.upright):
        m, force = run.signals.m, run.signals.com["ekf"].force
        peaks = [force[(m.t > a + _RAMP) & (m.t < b - _RAMP), i].mean() for i, (a, b, _) in enumerate(_GAUGED)]
        calm = (m.t > 6.0) & (m.t < 13.0)
        rows.append(np.array([*peaks, (m.fsr[calm].sum(axis=(1, 2)) + force[calm, 2]).mean() / GRAVITY]))
        if len(rows) == 1:
            _plot(found, run, "force", "3.4.2: the external force", "N", run.signals.truth.push)
    claim_upright(found, "3.4.2, pushed", len(rows), seeds)
    *peaks, mass = typical_of(rows, 3).tolist()
    for axis, ours, (_, _, peak) in zip("xy", peaks, _GAUGED, strict=True):
        known = misses.FSR_ERRORS._replace(covers=Range(*(peak * share for share in misses.FSR_ERRORS.covers)))
        found.claim(f"3.4.2: ekf's force along {axis}, N", ours, peak, near(peak, 1.2), known)
    found.claim("3.4.2: the FSRs and ekf's force, kg", mass, 5.19, near(5.19, 1.05))


def _road(found: Reproduction, runs: Runs, seeds: int) -> None:
    rows = []
    for run in (run for run in runs.of(_ROAD, seeds) if run.upright):
        signals, truth = run.signals, run.signals.truth
        poses = [(signals.base[name].position, signals.base[name].rotation) for name in _FINAL_ERRORS]
        poses.append(chained_poses(run.simulation.robot, signals, signals.drivers().contact.contact))
        ends = np.abs([pose_errors(p, R, truth.position, truth.rotation)[-1] for p, R in poses])
        rows.append(np.column_stack([ends[:, :2], np.degrees(ends[:, 5])]).ravel())
    serow, eskf, legs = rms(np.array(rows or [np.full(9, np.nan)])).reshape(3, 3).tolist()
    cells = [[name, *beside(ours, _FINAL_ERRORS[name])] for name, ours in (("serow", serow), ("eskf", eskf))]
    title = "3.4.2: the final error's RMS up a 16° road, with VO. Ours | the thesis's EKF1 and EKF2"
    found.tables.append(Table(title, ["", "x m", "y m", "yaw °"], [*cells, ["legs alone", *map(figure, legs)]]))
    claim_upright(found, "3.4.2, 16° slope", len(rows), seeds)
    ours, paper = math.hypot(*serow[:2]), [math.hypot(*errors[:2]) for errors in _FINAL_ERRORS.values()]
    found.claim("3.4.2: serow's final error, m", ours, paper[0], near(paper[0], 3))
    found.claim(
        "3.4.2: serow's over eskf's",
        ours / math.hypot(*eskf[:2]),
        paper[0] / paper[1],
        Range(high=0.75),
        misses.SOUND_RIVAL,
    )
    found.claim("3.4.2: serow's over the legs'", ours / math.hypot(*legs[:2]), "far below 1", Range(high=0.5))


def _walk_engine(found: Reproduction, runs: Runs, seeds: int) -> None:
    adjusted, fixed = (
        sum(run.upright for run in runs.of(_SHOVED, seeds, {"controllers.dcm-mpc-position.adjust_steps": adjust}))
        for adjust in (True, False)
    )
    claim_upright(found, "6.3, pushed by 0.25 m/s", adjusted, seeds)
    found.notes.append(f"With its footholds fixed, NAO survives the push of 6.3 in {fixed} of {seeds} seeds.")
    arrived = [r.figures for r in runs.of(_LAB, seeds) if r.upright and not r.figures["touched"]]
    claim_upright(found, "6.3, round a box", len(arrived), seeds)
    distance = typical_of([np.array([f["goal_distance"]], float) for f in arrived], 1).item()
    found.claim("6.3: distance from the goal, m", distance, "it arrives", Range(high=0.1))


def _plot(found: Reproduction, run: Walk, quantity: str, title: str, unit: str, true: Array) -> None:
    estimates = {name: getattr(com, quantity) for name, com in run.signals.com.items()}
    plot = against_truth(title, "The first seed that stays up.", unit, run.signals.m.t, true, estimates)
    found.plots = [*found.plots, plot]
