import functools
import re
import tomllib

import numpy as np
import pytest
from faults import (
    ACCEL,
    FAULTS,
    FORCES,
    GYRO,
    JOINTS,
    PLACE,
    SPEEDS,
    TRUTH,
    TURN,
    as_good,
    changed,
    corrections,
    held,
    imu_turned,
    late,
    named,
    outcome,
    posed,
    record,
    renamed,
    scaled,
    verdict,
    with_faults,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from simulate import DATA, needs_data

import simbed


@functools.cache
def clean(robot, hardware="ideal"):
    return outcome(record(robot, hardware), robot)


@pytest.fixture
def mapped(tmp_path):
    def mapped(text):
        (tmp_path / "map.toml").write_text(text)
        return tmp_path / "map.toml"

    return mapped


@settings(max_examples=20)
@given(st.sampled_from(["go2", "talos", "g1", "anymal_c"]), st.integers(1, 2), st.integers(0, 10**6))
@pytest.mark.long
def test_drawn_faults_give_the_clean_figure_or_a_refusal_that_names_one(robot, count, seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(list(FAULTS), count, replace=False)
    found = outcome(with_faults(record(robot), robot, names, rng), robot)
    assert verdict(found, clean(robot), names) in ("same", "named"), (names, found.errors, found.said)


@pytest.mark.parametrize("hardware", ["ideal", "typical"])
@pytest.mark.parametrize(("robot", "walk"), list(zip(SPEEDS, ["rough", "straight", "sideways", "stand"], strict=False)))
@pytest.mark.long
def test_a_clean_recording_is_not_accused(robot, walk, hardware):
    log = record(robot, hardware, walk, seed=3)
    assert corrections(log, robot) == []
    assert corrections(log.drop(columns=named(log, TRUTH)), robot) == []


@pytest.mark.parametrize(("robot", "hardware"), [("talos", "ideal"), ("go2", "typical")])
def test_a_trackers_jitter_is_no_fault(robot, hardware):
    log, rng = record(robot, hardware)[::5], np.random.default_rng(0)
    noise = rng.normal(0, [[[0.003]], [[0.01]]], (2, len(log), 3))
    assert corrections(posed(log, lambda p, R: (p + noise[0], R * Rotation.from_rotvec(noise[1]))), robot) == []


@needs_data
@pytest.mark.parametrize(
    ("file", "corrected", "remarked"),
    [
        ("icub/walking.csv", [], "gyro has a bias"),
        ("icub/sinusoid.csv", ["in bursts"], "in bursts"),
        ("icub-long/walk.parquet", ["repeat a pose", "drops out 3 time"], "vertical is 0.7°"),
        ("scaler/trot17.parquet", [], r"vertical is 4\.\d°.*legs bend.*feet carry 6"),
    ],
)
@pytest.mark.long
def test_a_real_recordings_flaws_get_notes_and_no_refusal(file, corrected, remarked):
    robot = (DATA / file).with_name("robot.toml")
    said = corrections(DATA / file, robot)
    assert len(said) == len(corrected)
    assert all(words in note for words, note in zip(corrected, said, strict=True))
    assert re.search(remarked, outcome(DATA / file, robot).said)


FL, RL = ([f"{leg}_{joint}_joint" for joint in ("hip", "thigh", "calf")] for leg in ("FL", "RL"))


def on_its_own_clock(log):
    return [log.drop(columns=PLACE + TURN), log[PLACE + TURN].assign(t=log.t + 77)[::5]]


def marked(log):
    return posed(log, lambda p, R: (p + R.apply([0.1, -0.05, 0.06]), R * Rotation.from_rotvec([0.1, 0.0, -0.6])))


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda log: scaled(log, "^gyro_", np.degrees(1)), "gyro is in °/s"),
        (lambda log: scaled(log, "^accel_", -1 / 9.81), "accelerometer is in g.*opposite sign"),
        (lambda log: late(log, JOINTS, 0.04), r"joints' clock is 0\.0(39|40|41) s ahead"),
        (lambda log: renamed(log, ["q"], FL + RL, RL + FL), "joints are in another order"),
        (lambda log: scaled(log, "^dq_", 0), "velocities of the joints are all zero"),
        (lambda log: changed(log, named(log, "^fz_"), log.filter(regex="^fz_") + 30), "forces have offsets"),
        (lambda log: scaled(log, FORCES, 8), r"multiplied by 0\.1[23]"),
        (lambda log: changed(log, TURN, np.roll(log[TURN], 1, axis=1)), "quaternion has w first"),
        (marked, r"turned by 3[45]\.\d°.* 0\.1\d+ m from"),
        (lambda log: held(log, PLACE + TURN, 2.0, 0.4, [0, 0, 0, 0, 0, 0, 1]), "drops out 1 time"),
        (lambda log: log.assign(true_x=log.true_x + 0.2 * log.t.between(3, 3.4)), "jumps away 1 time"),
        (lambda log: log.assign(gyro_x=log.gyro_x.mask(log.index == 900, 1e9)), "1 sample.* gyro"),
        (lambda log: log.assign(t=np.ceil(log.t / 0.05) * 0.05 + 1e-6 * log.t), "in bursts"),
        (lambda log: log.drop(columns=named(log, FORCES + "|^tau_")), "no signal of contact"),
        (on_its_own_clock, r"7[67]\.\d+ s ahead"),
    ],
)  # fmt: skip
def test_what_is_certain_is_corrected_with_a_note(fault, said):
    found = outcome(fault(record("go2")), "go2")
    assert re.search(said, found.said)
    assert as_good(found.errors, clean("go2").errors)


@pytest.mark.parametrize(
    ("hardware", "fault", "said"),
    [
        ("ideal", lambda log: changed(log, GYRO, log[GYRO] + np.array([0, 0.05, -0.1])), "gyro has an offset of 0.11"),
        ("ideal", lambda log: log.assign(q_FR_thigh_joint=log.q_FR_thigh_joint + 0.3), "FR_thigh_joint has an offset"),
        ("ideal", lambda log: held(log, GYRO + ACCEL, 3.5, 0.6), "gyro froze or dropped out from 3.50 s to 4.10 s"),
        ("ideal", lambda log: held(log, named(log, FORCES + "RL"), 2.0), "force of RL_foot is stuck"),
        ("typical", marked, "marker frame that is turned by 3"),
    ],
)  # fmt: skip
def test_a_refusal_names_the_cause_and_its_lines_give_the_clean_figure(hardware, fault, said, mapped):
    log = fault(record("go2", hardware))
    refusal = outcome(log, "go2")
    assert refusal.errors is None
    assert said in refusal.said
    lines = re.sub(r"(?s).* under (\[\w+\]) in a --map file: ", r"\1\n", refusal.said).rpartition("--map file:")[2]
    assert tomllib.loads(lines)
    assert as_good(outcome(log, "go2", mapped(lines)).errors, clean("go2", hardware).errors)


def test_a_turned_imu_does_not_pass_for_a_tilted_world():
    log = imu_turned(record("icub", walk="sideways"), Rotation.from_rotvec([0, np.pi / 2, 0]))
    said = " ".join(corrections(changed(log, TURN, np.roll(log[TURN], -1, axis=1)), "icub"))
    assert ("accelerometer has other axes" in said, "world" in said) == (True, False)


def test_a_trusted_sensor_is_left_as_it_is(mapped):
    log = late(record("go2"), TRUTH, 0.12)
    found = outcome(log, "go2", mapped('[checks]\ntrust = ["truth"]'))
    assert "clock" not in found.said
    assert "It was trusted" in found.said
    assert not as_good(found.errors, clean("go2").errors)


def test_odometry_in_another_unit_is_converted_and_in_a_cameras_axes_refused():
    log = record("go2", vo=True)
    assert outcome(scaled(log, "^vo_[xyz]$", 1e3), "go2").errors == pytest.approx(outcome(log, "go2").errors, rel=1e-4)
    optical = log.assign(vo_x=-log.vo_y, vo_y=-log.vo_z, vo_z=log.vo_x)
    assert 'ignore = ["vo"]' in outcome(optical, "go2").said


def test_a_runs_own_log_is_only_remarked_on(tmp_path):
    fault = {"sensor": "gyro", "kind": "jump", "at": 0.0, "size": [0.0, 0.0, 0.2]}
    run = simbed.run(
        "flat",
        robot="go2",
        estimator="robust-inekf",
        settings={"duration": 2.0, "fault": [fault], "expect": {}},
        out=tmp_path / "run",
    )
    again = simbed.replay(run.folder, "go2", "robust-inekf", out=tmp_path / "again")
    assert "Suspicious, but left as simbed wrote it: The gyro has an offset of 0.2" in " ".join(again.summary["notes"])
    assert again.table().ate_pos["robust-inekf"] == pytest.approx(run.table().ate_pos["robust-inekf"])
