"""`robust-inekf` on imperfect robots and with spoiled signals."""

import dataclasses
import functools

import numpy as np
import pytest
from simulate import DATA, needs_data, simulation, walking

import simbed
from simbed.estimators.base.inekf import Inekf
from simbed.estimators.base.robust.flex import DELAY
from simbed.estimators.base.robust_inekf import RobustInekf
from simbed.estimators.cascade import Member
from simbed.estimators.legs import LegKinematics
from simbed.loop.track import Track
from simbed.signals import ENCODERS, BaseEstimate

SPEEDS = {"talos": 0.3, "go2": 0.5}


def tracked(robot, hardware="ideal", **tables):
    usual = {"duration": 8.0, "command": walking(SPEEDS[robot]), "hardware": {"preset": hardware}}
    return Track.of(simulation(robot=robot, estimator="truth", **usual | tables))


walk = functools.lru_cache(1)(tracked)


def follow(track, part=RobustInekf, **params):
    return track.follow(part, part.Params(**params))


def ate(track, part=RobustInekf, **params):
    return track.score(follow(track, part, **params))["ate_pos"]


def later(rows, steps):
    return rows[np.clip(np.arange(len(rows)) - steps, 0, len(rows) - 1)]


def with_flags(track, down):
    """As a log that has contact flags and no forces."""
    m, contact = track.m.copy(), track.contact.copy()
    contact.contact, m.wrench = down, 0.0
    contact.load = down * track.setup.robot.weight / np.maximum(down.sum(axis=1, keepdims=True), 1)
    return track._replace(m=m, contact=contact)


def spoiled(track):
    """Each fault's name and track. At 500 Hz, ten steps are 20 ms."""
    down, robot = track.truth.contact > 0, track.setup.robot
    twentieth = round(0.05 * len(down) / np.sum(down[1:, 0] & ~down[:-1, 0]))  # of a stride, at each of its two changes
    late, early = later(down, twentieth), later(down, -twentieth)
    wrong = down ^ (np.random.default_rng(0).random(down.shape) < 0.1)
    for name, flags in {
        "late": late,
        "early": early,
        "long": late | early,
        "short": late & early,
        "wrong": wrong,
    }.items():
        yield name, with_flags(track, flags)
    sparse, shaken, loads = track.m.copy(), track.m.copy(), track.m.copy()
    sparse.fresh[:, ENCODERS] = np.arange(len(down)) % 100 == 0
    shaken.gyro, shaken.accel = later(shaken.gyro, 10), later(shaken.accel, 10)
    loads.tau, loads.wrench = later(loads.tau, 10), later(loads.wrench, 10)
    yield "5 Hz", track._replace(m=sparse)
    yield "late IMU", track._replace(m=shaken)
    yield "late forces", track._replace(m=loads, contact=track.contact.over(later(track.contact.data, 10)))
    yield "late encoders", track._replace(legs=track.legs.over(later(track.legs.data, 10)))
    for scale in (0.8, 1.2):
        feet = [dataclasses.replace(foot, radius=scale * foot.radius) for foot in robot.feet]
        setup = dataclasses.replace(track.setup, robot=dataclasses.replace(robot, feet=feet))
        yield f"radius {scale}", track._replace(setup=setup)


@pytest.mark.parametrize("hardware", ["ideal", "typical"])
@pytest.mark.parametrize("robot", SPEEDS)
def test_with_any_one_signal_spoiled_it_is_hardly_worse_than_inekf(robot, hardware):
    ratios = {name: ate(track) / ate(track, Inekf) for name, track in spoiled(walk(robot, hardware))}
    assert max(ratios.values()) < 1.2, ratios


def test_learning_how_the_legs_bend_lowers_the_errors_on_a_robot_with_soft_hips():
    track = walk("talos", "typical")
    learned, stiff = (track.score(follow(track, **asked)) for asked in ({}, {"compliance": 0.0}))
    assert learned["vel_rmse"] < 0.7 * stiff["vel_rmse"]
    assert learned["ate_pos"] < 0.5 * ate(track, Inekf)


@pytest.mark.parametrize("steps", [-5, 8])
def test_it_finds_the_delay_between_the_encoders_and_the_imu(steps):
    track = walk("go2")
    member = Member("", RobustInekf(track.setup, RobustInekf.Params()), BaseEstimate())
    track._replace(legs=track.legs.over(later(track.legs.data, steps))).lead(member)
    assert member.estimator.feet.flex.values[DELAY] == pytest.approx(0.002 * steps, abs=0.002)


@pytest.mark.parametrize("terrain", [{"kind": "slope", "angle": 0.01745}, {"kind": "stairs", "height": 0.01}])
@pytest.mark.parametrize("robot", SPEEDS)
def test_it_follows_a_gentle_climb_even_when_it_expects_a_real_robots_drift(robot, terrain):
    track = tracked(robot, duration=12.0, terrain=terrain, sensors={"assumed": {"encoder_noise": 0.01}})
    true, found = (position[-1, 2] - position[500, 2] for position in (track.truth.position, follow(track).position))
    assert true > 0.03
    assert found == pytest.approx(true, rel=0.25)


def test_it_holds_its_height_on_level_ground_that_every_step_sinks_into():
    track = tracked("go2", sensors={"assumed": {"encoder_noise": 0.01}})
    steps, down = np.arange(len(track.m.t))[:, None], track.contact.contact > 0
    stood = 0.002 * (steps - np.maximum.accumulate(np.where(down, 0, steps)))
    track.legs.position[:, :, 2] -= 0.02 * np.minimum(stood, 0.3)  # 2 cm/s
    held, free = (abs(follow(track, level=level).position - track.truth.position)[-1, 2] for level in (True, False))
    assert held < 0.5 * free, (held, free)


@pytest.mark.parametrize("robot", SPEEDS)
def test_standing_on_noisy_encoders_it_stays_within_a_centimetre_for_a_minute(robot):
    still = tracked(robot, duration=60.0, command=[], sensors={"assumed": {"encoder_noise": 0.003}})
    kinematics, m = LegKinematics(still.setup.robot), still.m.over(still.m.data[0].copy())
    noise = np.random.default_rng(0).normal(0.0, 0.003, still.m.q.shape)
    for row, angles in zip(still.legs.data, still.m.q + noise, strict=True):
        m.q = angles
        row[:] = kinematics.update(m).data
    assert np.linalg.norm(follow(still).position - still.truth.position, axis=1).max() < 0.01


def test_a_robot_that_rests_with_no_foot_said_to_be_down_does_not_drift_away():
    still = tracked("go2", "typical", command=[])
    track = with_flags(still, np.zeros(still.contact.contact.shape, bool))
    assert ate(track) < 0.02 < 0.1 < ate(track, Inekf)


@needs_data
@pytest.mark.long
def test_on_the_real_recordings_it_is_ahead_and_knows_its_errors(tmp_path):
    rivals = "robust-inekf,inekf,diligent,ocekf,serow,pronto,eskf,linear-kf"
    summary = simbed.bench_real(DATA, rivals, jobs=1, out=tmp_path).summary
    overall = summary["estimators"]["robust-inekf"]
    each = {name: row["estimators"]["robust-inekf"] for name, row in summary["recordings"].items()}
    assert overall["ate_pos_over_other"] < 0.8
    assert overall["ate_pos_over_other_worst"] < 1.1
    assert -0.17 < each.pop("go1")["climb"] < -0.03
    assert min(row["inside_3_sigma"] for row in each.values()) > 0.9
    assert max(each[name]["vel_nees"] for name in ("scaler-16", "scaler-17")) < 10
