"""Simulated recordings as a lab would have them, and faults of drawn sizes to put in them."""

import functools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from simulate import simulation

import simbed
from simbed.checks.stage import check
from simbed.logs.columns import to_columns
from simbed.logs.recorder import Keeper
from simbed.recordings.reading import read_table
from simbed.recordings.tidying import tidy
from simbed.studies.replay import prepare

SPEEDS = {"go2": 0.5, "talos": 0.25, "g1": 0.3, "go1": 0.5, "icub": 0.12, "anymal_c": 0.5, "hyq": 0.5}
WALKS = ("turn", "straight", "rough", "sideways", "stand", "pushed")
RECORDED = r"^t$|^(gyro|accel)_[xyz]$|^(q|dq|tau|[ft][xyz]|fsr\d)_|^(true|vo)_(q?[xyz]|qw)$"
FORCES, JOINTS, TRUTH = r"^([ft][xyz]|fsr\d)_", r"^(q|dq|tau)_", r"^true_"
PLACE, TURN = ["true_x", "true_y", "true_z"], ["true_qx", "true_qy", "true_qz", "true_qw"]
GYRO, ACCEL = ([f"{sensor}_{axis}" for axis in "xyz"] for sensor in ("gyro", "accel"))


@functools.lru_cache(maxsize=16)
def record(robot, hardware="ideal", walk="turn", seed=0, vo=False):
    """Five seconds, with the columns that a real robot could have given."""
    rng, top = np.random.default_rng(seed), SPEEDS[robot]
    speed, turn = top * rng.uniform(0.5, 1), rng.choice([-1, 1]) * top * rng.uniform(0.3, 0.8)
    others = {"straight": [speed, 0, 0], "sideways": [-0.3 * speed, 0.3 * speed, 0], "stand": [0, 0, 0]}
    velocity = [float(x) for x in others.get(walk, [speed, 0, turn])]
    tables = {
        "robot": robot, "seed": seed, "duration": 5.0, "estimator": "truth", "hardware": {"preset": hardware},
        "command": [{"at": rng.uniform(0.3, 1.0), "velocity": velocity}],
        "terrain": {"kind": "rough", "height": 0.05} if walk == "rough" else {},
        "push": [{"at": 3.0, "force": [0.0, 40.0, 0.0], "duration": 0.1}] * (walk == "pushed"),
        "sensors": {"vo": {}} if vo else {},
    }  # fmt: skip
    run, keeper = simulation(**tables), Keeper()
    run.run([keeper])
    return pd.DataFrame(to_columns(keeper.signals(), run.robot, run.scenario.sensors.present())).filter(regex=RECORDED)


class Outcome(NamedTuple):
    errors: np.ndarray | None  # the ATE of robust-inekf and eskf; None after a refusal
    said: str
    summary: dict | None = None


def outcome(log, robot, column_map=None):
    """What a replay gives, without its files."""
    whole = simbed.load_robot(robot, free=True)
    changes = {"robot": str(robot), "shadows": ["eskf"]}
    try:
        _, playback, recording, _ = prepare(read_table(log, whole, column_map), whole, changes)
    except simbed.InputError as error:
        return Outcome(None, str(error))
    summary = playback.run()
    errors = np.array([entry["ate_pos"] for entry in summary["estimators"].values()], float)
    return Outcome(errors, " ".join(recording.notes), summary)


def as_good(errors, clean):
    return bool((errors <= 1.5 * clean + 0.005).all())


def named(log, pattern):
    return list(log.filter(regex=pattern))


def feet(log):
    return [name.partition("_")[2] for name in named(log, "^fz_") or named(log, "^fsr0_")]


def changed(log, columns, values):
    return log.assign(**dict(zip(columns, np.broadcast_to(values, log[columns].shape).T, strict=True)))


def scaled(log, pattern, factor):
    return changed(log, named(log, pattern), log.filter(regex=pattern) * factor)


def late(log, pattern, seconds):
    return log.assign(**{name: np.interp(log.t - seconds, log.t, log[name]) for name in named(log, pattern)})


def held(log, columns, start, seconds=np.inf, value=None):
    values, during = log[columns].to_numpy().copy(), log.t.between(start, start + seconds).to_numpy()
    values[during] = values[during.argmax()] if value is None else value
    return changed(log, columns, values)


def posed(log, move):
    place, turn = move(log[PLACE].to_numpy().copy(), Rotation.from_quat(log[TURN].to_numpy().copy()))
    return changed(changed(log, PLACE, place), TURN, turn.as_quat())


def signed(rng, low, high):
    return rng.choice([-1, 1]) * np.exp(rng.uniform(np.log(low), np.log(high)))


def vector(rng, low, high):
    direction = rng.normal(size=3)
    return signed(rng, low, high) * direction / np.linalg.norm(direction)


def right_angle(rng):
    return Rotation.create_group("O")[int(rng.integers(1, 24))]


def legs_of(log, robot):
    model = simbed.load_robot(robot)
    return [[model.joints[joint] for joint in model.leg(foot)] for foot in range(len(model.feet))]


def other_order(rng, count):
    while ((order := rng.permutation(count)) == np.arange(count)).all():
        pass
    return order


def renamed(log, prefixes, old, new):
    return log.rename(columns={f"{p}_{a}": f"{p}_{b}" for p in prefixes for a, b in zip(old, new, strict=True)})


def imu_turned(log, turn):
    both = turn.apply(log[GYRO + ACCEL].to_numpy().reshape(-1, 3).copy())
    return changed(log, GYRO + ACCEL, both.reshape(-1, 6))


def marker(log, rng, robot):
    turn, shift = Rotation.from_rotvec(vector(rng, 0.02, 3)), vector(rng, 0.01, 0.3)
    return posed(log, lambda p, R: (p + R.apply(shift), R * turn))


def world(log, turn):
    return posed(log, lambda p, R: (turn.apply(p), turn * R))


def leg_order(log, rng, robot):
    legs = np.array(legs_of(log, robot))
    return renamed(log, ("q", "dq", "tau"), legs.ravel(), legs[other_order(rng, len(legs))].ravel())


def foot_order(log, rng, robot):
    prefixes, own = {name.partition("_")[0] for name in named(log, FORCES)}, np.array(feet(log))
    return renamed(log, prefixes, own, own[other_order(rng, len(own))]) if prefixes else log


def force_offsets(log, rng, robot):
    columns = named(log, "^(fz|fsr.)_")
    return changed(log, columns, log[columns] + log[columns].quantile(0.75) * rng.uniform(-0.7, 0.7, len(columns)))


def force_stuck(log, rng, robot):
    columns = named(log, f"{FORCES}{rng.choice(feet(log))}$") if feet(log) else []
    return held(log, columns, rng.uniform(1.5, 3.0))


def joint_of(log, rng, robot):
    return rng.choice(np.ravel(legs_of(log, robot)))


def joint_offset(log, rng, robot):
    name = f"q_{joint_of(log, rng, robot)}"
    return changed(log, [name], log[[name]] + signed(rng, 0.1, 0.6))


def dropout(log, rng, robot):
    value = [None, [0, 0, 0, 0, 0, 0, 1], np.nan, 0.0][rng.integers(4)]
    return held(log, PLACE + TURN, rng.uniform(0.5, 3.5), rng.uniform(0.05, 1.0), value)


def frozen(pattern):
    return lambda log, rng, robot: held(log, named(log, pattern), rng.uniform(1.5, 3.0), rng.uniform(0.2, 3.0))


def offset(columns, low, high):
    return lambda log, rng, robot: changed(log, columns, log[columns] + vector(rng, low, high))


def times(pattern, *factors):
    return lambda log, rng, robot: scaled(log, pattern, rng.choice(factors))


def clock(pattern, low, high):
    return lambda log, rng, robot: late(log, pattern, signed(rng, low, high))


# Each fault, and the words of which a refusal must have one.
IMU, LEGS, FEET, TRUE = "gyro|accelerometer|IMU", "joint|legs|encoder|q_", "force|feet", "truth"
FAULTS = {
    "gyro unit": (times("^gyro_", np.degrees(1), 30 / np.pi, 1e3, np.radians(1), 0.5, 2.0), "gyro"),
    "gyro sign": (lambda log, rng, robot: scaled(log, rng.choice(["^gyro_", *GYRO]), -1), "gyro"),
    "gyro offset": (offset(GYRO, 0.04, 0.5), "gyro"),
    "accel unit": (times("^accel_", 1 / 9.81, 1000 / 9.81, 9.81, 0.5), "accelerometer"),
    "accel sign": (lambda log, rng, robot: scaled(log, rng.choice(["^accel_", *ACCEL]), -1), "accelerometer"),
    "accel offset": (offset(ACCEL, 1.5, 10), "accelerometer|IMU|gravity"),
    "IMU axes": (lambda log, rng, robot: imu_turned(log, right_angle(rng)), IMU),
    "IMU turned": (lambda log, rng, robot: imu_turned(log, Rotation.from_rotvec(vector(rng, 0.2, 3))), IMU),
    "IMU frozen": (frozen("^(gyro|accel)_"), IMU),
    "IMU clock": (clock("^(gyro|accel)_", 0.03, 0.3), "clock"),
    "joint unit": (lambda log, rng, robot: scaled(log, rng.choice(["^q_", "^d?q_"]), np.degrees(1)), LEGS),
    "joint sign": (lambda log, rng, robot: scaled(log, f"{JOINTS}{joint_of(log, rng, robot)}$", -1), LEGS),
    "joint offset": (joint_offset, LEGS),
    "joints frozen": (frozen(JOINTS), LEGS),
    "joint clock": (clock(JOINTS, 0.01, 0.4), "clock"),
    "leg order": (leg_order, LEGS),
    "velocities": (times("^dq_", 0.0, -1.0, np.degrees(1), 0.5), LEGS),
    "foot order": (foot_order, FEET),
    "force unit": (times(FORCES, 0.0, -1.0, 1 / 9.81, 8.0, 1e-3), FEET),
    "force offsets": (force_offsets, FEET),
    "force stuck": (force_stuck, FEET),
    "force clock": (clock(FORCES, 0.1, 0.4), "clock"),
    "marker": (marker, "marker"),
    "world axes": (lambda log, rng, robot: world(log, right_angle(rng)), TRUE),
    "truth unit": (times("^true_[xyz]$", 1e3, 1e2, 1 / 0.0254), TRUE),
    "quaternion order": (lambda log, rng, robot: changed(log, TURN, np.roll(log[TURN], rng.choice([-1, 1]), 1)), TRUE),
    "truth clock": (clock(TRUTH, 0.01, 0.8), "clock"),
    "truth dropout": (dropout, TRUE),
    "far origin": (lambda log, rng, robot: changed(log, PLACE, log[PLACE] + vector(rng, 1e3, 1e7)), TRUE),
}


def with_faults(log, robot, names, rng):
    for name in sorted(names, key=list(FAULTS).index):
        log = FAULTS[name][0](log, rng, robot)
    return log


def verdict(found, clean, names):
    """Either "same" or "named", or else what is wrong with the outcome of these faults."""
    if found.errors is not None:
        return "same" if as_good(found.errors, clean.errors) else "wrong figure"
    cause = re.split(r" (That is not|Check the robot|To replay|If both)", found.said)[0]
    return "named" if re.search("|".join(FAULTS[name][1] for name in names), cause) else "misnamed"


def corrections(log, robot, column_map=None):
    """What the checks change in a recording."""
    whole = simbed.load_robot(robot, free=True)
    table = read_table(log, whole, column_map)
    model = simbed.load_robot(robot, [joint for joint in whole.joints if f"q_{joint}" in table.columns])
    tidy(table, model)
    return check(table, model).corrections
