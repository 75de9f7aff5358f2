"""Robots as their makers publish them, without their meshes."""

import tomllib

import pytest
from numpy.testing import assert_allclose
from simulate import DATA, simulate, walking
from small_robots import by_name

import simbed

CASES = DATA.parent / "cases" / "robots"
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason=f"the makers' files are not in {CASES}")


def added(file, folder, mass, base, foot):
    """It has these figures, and walks with its maker's torque limits on a seed that `robot add` did not try."""
    out = folder / "robot.toml"
    notes = " ".join(simbed.add_robot(CASES / file, out))
    robot, table = simbed.load_robot(out), tomllib.loads(out.read_text())
    assert (robot.mass, table["base"], table["foot"][0]) == (pytest.approx(mass, abs=0.05), base, foot)
    assert "torque_limits" not in table
    assert not any(words in notes for words in ("guesses", "Raised", "dcm-mpc needs"))
    figures, _ = simulate(robot=str(out), seed=5, duration=10.0, estimator="eskf", command=walking(0.15))
    assert (figures["status"], figures["distance"]) == ("ok", pytest.approx(1.4, abs=0.15))
    return robot, table


def test_go2(tmp_path):
    foot = {"frame": "FL_calf", "radius": 0.022, "offset": [-0.002, 0, -0.213]}
    robot, _ = added("go2_mjcf/go2.xml", tmp_path, 15.21, "base", foot)
    assert_allclose(robot.frames.position[-1], [-0.0256, 0, 0.0423], atol=1e-4)
    assert_allclose([robot.torque_limits, robot.stance], [[23.7, 23.7, 45.43] * 4, [0, 0.9, -1.8] * 4])
    assert_allclose([robot.armature, robot.damping, robot.friction], [[0.01] * 12, [2] * 12, [0.2] * 12])


def test_g1(tmp_path):
    foot = {"frame": "left_ankle_roll_link", "size": [0.18, 0.07], "offset": [0.035, 0, -0.035]}
    robot, table = added("g1_mjcf/g1.xml", tmp_path, 33.34, "pelvis", foot)
    assert (table["imu"], len(robot.joints) + len(robot.held)) == ("imu_in_pelvis", 29)
    assert_allclose(robot.torque_limits, [88, 139, 88, 139, 50, 50] * 2)
    assert_allclose([robot.armature, robot.friction], [[0.01] * 12, [0.3] * 12])


def test_h1(tmp_path):
    foot = {"frame": "left_ankle_link", "size": [0.28, 0.03], "offset": [0.05, 0, -0.062]}
    robot, _ = added("h1/h1.urdf", tmp_path, 59.3, "pelvis", foot)
    assert robot.standing_height == pytest.approx(0.99, abs=0.005)


def test_t1(tmp_path):
    foot = {"frame": "left_foot_link", "size": [0.223, 0.1], "offset": [0.01, 0, -0.03]}
    robot, _ = added("t1/T1_serial.urdf", tmp_path, 31.6, "Trunk", foot)
    assert (robot.standing_height, by_name(robot, robot.stance)["Waist"]) == (pytest.approx(0.62, abs=0.005), 0)


def test_go2w(tmp_path):
    with pytest.raises(simbed.InputError, match="wheels: FL_foot_joint, FR_foot_joint, RL_foot_joint, RR_foot_joint"):
        simbed.add_robot(CASES / "go2w/go2w_description.urdf", tmp_path / "robot.toml")
