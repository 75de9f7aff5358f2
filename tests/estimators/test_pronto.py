import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from simulate import simulate, simulation, walking

import simbed
from simbed.estimators.base.history import History
from simbed.logs.recorder import Keeper
from simbed.loop.playback import Playback
from simbed.recordings.recording import Block, Recording
from simbed.scenario.file import open_scenario
from simbed.signals import LO, Command

LONG_LEGS = {"command": walking(), "model_error": {"link_length": 0.04}, "estimator": "truth"}
QUIET_LO = {"rate": 2.0, "position_noise": 0.002, "rotation_noise": 0.001}


def played(signals, m, sensors, **params):
    """`pronto`'s estimates, from these measurements of a walk."""
    tables = {"robot": "talos", "estimator": "pronto", "sensors": sensors, "estimators": {"pronto": params}}
    scenario, truth, keeper = open_scenario(tables).resolve()[0], signals.truth, Keeper()
    blocks = [Block(m, truth.position, truth.rotation, truth.velocity, truth.contact)]
    recording = Recording(blocks.copy, len(m.t), scenario.sensors.present(), [])
    Playback(scenario, simbed.load_robot("talos"), recording).run([keeper])
    return keeper.signals().base["pronto"]


def end_error(signals, estimate):
    return np.linalg.norm((estimate.position - signals.truth.position)[-1, :2])


@pytest.mark.parametrize(("planar", "turn"), [(False, [0.2, -0.1, 2.0]), (True, [0.0, 0.0, 2.0])])
def test_relative_lo_gives_the_same_estimate_from_any_frame(planar, turn):
    sensors = {"lo": QUIET_LO | {"planar": planar}}
    signals = simulate(duration=6.0, sensors=sensors, **LONG_LEGS)[1]
    elsewhere, turn, fresh = signals.m.copy(), Rotation.from_rotvec(turn), signals.m.fresh[:, LO] == 1
    poses = signals.m.lo[fresh]
    places = turn.apply(np.nan_to_num(poses[:, :3])) + [30.0, -4.0, 2.0] + 0 * poses[:, :3]
    elsewhere.lo[fresh] = np.hstack([places, (turn * Rotation.from_quat(poses[:, 3:])).as_quat()])
    here, there = (played(signals, m, sensors, lo_form="relative", lo_reach=0.7) for m in (signals.m, elsewhere))
    assert_allclose(there.position, here.position, atol=1e-9)
    assert_allclose(there.rotation, here.rotation, atol=1e-9)
    assert end_error(signals, played(signals, elsewhere, sensors, lo_form="absolute")) > 1


def test_los_reference_outlives_the_history_and_corrects_legs_that_are_too_long():
    sensors = {"lo": QUIET_LO}
    signals = simulate(duration=9.0, sensors=sensors, **LONG_LEGS)[1]
    long, short = (played(signals, signals.m, sensors, lo_form="relative", history=span) for span in (10.0, 0.1))
    assert_allclose(short.position, long.position, atol=1e-12)
    blind = signals.m.copy()
    blind.fresh[:, LO] = 0.0
    assert end_error(signals, short) < 0.3 * end_error(signals, played(signals, blind, sensors))


def test_differences_need_no_joint_rates_even_from_slow_encoders():
    sensors = {"encoders": {"rate": 100.0}}
    signals = simulate(duration=4.0, command=walking(turn=0.3), estimator="truth", sensors=sensors)[1]
    halved = signals.m.copy()
    halved.dq *= 0.5
    assert end_error(signals, played(signals, halved, sensors, leg_velocity="differences")) < 0.01
    assert end_error(signals, played(signals, halved, sensors, leg_velocity="rates")) > 0.2


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [("lo_form", "relativ", "'relative'"), ("lo_reach", 0.0, "greater than 0"), ("leg_velocity", "rate", "'rates'")],
)
def test_bad_parameters_are_refused(key, value, said):
    with pytest.raises(simbed.InputError, match=f"{key}.*{said}"):
        simulation(estimator="pronto", estimators={"pronto": {key: value}})


@pytest.mark.parametrize("lo", [{}, {"estimators.pronto.lo_form": "relative", "estimators.pronto.lo_reach": 0.3}])
@pytest.mark.parametrize("late", [{"sensors.vo.latency": 0.3}, {"sensors.vo.latency": 0.3, "sensors.lo.latency": 1.1}])
def test_late_poses_end_where_they_do_on_time(late, lo, walk, tmp_path):
    def last_pose(name, settings):
        folder = simbed.replay(walk.folder, "talos", "pronto,eskf", settings=settings | lo, out=tmp_path / name).folder
        return [np.loadtxt(folder / f"{estimator}.tum")[-1] for estimator in ("pronto", "eskf")]

    (pronto, eskf), (late_pronto, late_eskf) = last_pose("on time", {}), last_pose("late", late)
    assert_allclose(late_pronto, pronto, atol=1e-9)
    assert np.abs(late_eskf - eskf).max() > 0.01


def test_vo_corrects_legs_that_are_too_long():
    tables = {"duration": 9.0, "command": walking(), "model_error": {"link_length": 0.04}, "estimator": "pronto"}
    vo = {"vo": {"position_noise": 0.001, "rotation_noise": 0.001}}
    blind, seeing = (
        simulate(sensors=sensors, **tables)[0]["estimators"]["pronto"]["drift_pct"] for sensors in ({}, vo)
    )
    assert seeing < 0.6 * blind


def test_the_pose_for_control_is_smooth_while_the_corrected_one_jumps():
    fault = {"sensor": "lo", "kind": "jump", "at": 1.0, "size": [2.0, 0.0, 0.0]}
    running, positions = simulation(estimator="pronto", sensors={"lo": {}}, fault=[fault]), []
    for _ in range(700):
        running.rig.read()
        smooth = running.cascade.step()
        positions.append([smooth.base.position[0], running.cascade.estimate.base.position[0]])
        running.command.data = running.controller.step(running.rig.measurements, smooth, np.zeros(3), None).data
        running.world.step()
    smooth_jump, corrected_jump = np.abs(np.diff(positions, axis=0)).max(axis=0)
    assert smooth_jump < 1e-3
    assert corrected_jump > 0.02


def test_standing_still_reveals_the_gyros_bias_about_the_vertical():
    fault = {"sensor": "gyro", "kind": "jump", "size": [0.0, 0.0, 0.01]}
    params = {name: {"gyro_bias": 0.01} for name in ("pronto", "eskf")}
    _, signals = simulate(duration=4.0, estimator="pronto", shadows=["eskf"], fault=[fault], estimators=params)
    assert signals.base["pronto"].gyro_bias[-1, 2] == pytest.approx(0.01, abs=0.0015)
    assert signals.base["eskf"].gyro_bias[-1, 2] != pytest.approx(0.01, abs=0.0015)


def test_the_history_grows_to_its_span_and_no_further():
    history = History(10.0, Command(1))
    for step in range(30_000):
        entry = history.append(step / 500)
        history.steps.torque[entry] = step
    assert len(history.times) == 8192
    assert history.find(49.9) is None
    for t in (50.0, 55.5551, 59.998):
        assert history.steps.torque[history.find(t) % 8192] == history.find(t) == int(t * 500 + 1e-6)
