import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

import simbed
from simbed.recordings.reading import read_table
from simbed.recordings.recording import to_recording


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    """A run, exported to MCAP and converted by `rosbags` to a ROS 1 and a ROS 2 bag."""
    folder = tmp_path_factory.mktemp("bags")
    simbed.run("demo", settings={"duration": 1.0, "sensors.vo.latency": 0.05}, out=folder / "run")
    simbed.export_mcap(folder / "run", folder / "run.mcap")
    for source, target in (("run.mcap", "ros1.bag"), ("ros1.bag", "ros2")):
        subprocess.run(
            [sys.executable, "-m", "rosbags.convert", "--src", source, "--dst", target], cwd=folder, check=True
        )
    return folder


@pytest.mark.parametrize("name", ["run.mcap", "ros1.bag", "ros2"])
def test_a_bag_holds_the_runs_measurements(name, bags, talos):
    from_bag, from_log = (to_recording(read_table(bags / log, talos, None), talos, 100.0) for log in (name, "run"))
    for field in ("t", "gyro", "accel", "q", "dq", "tau", "wrench", "vo"):
        assert_allclose(getattr(from_bag.m, field), getattr(from_log.m, field), atol=1e-9)
    assert_allclose(from_bag.m.stamps[:, 6], from_log.m.stamps[:, 6], atol=1e-9)
    assert_allclose(from_bag.rotation, from_log.rotation, atol=1e-9)


@pytest.mark.parametrize("name", ["run.mcap", "ros1.bag"])
def test_a_cut_off_bag_is_explained(name, bags, tmp_path):
    whole = (bags / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(simbed.InputError, match=f"{name}: cannot read .* cut off"):
        simbed.replay(tmp_path / name, "talos", out=tmp_path / "out")


def test_a_map_names_topics(bags, tmp_path):
    (tmp_path / "map.toml").write_text('[topics]\ntruth = "/estimates/eskf"\n[checks]\ntrust = ["truth"]')  # it jumps
    errors = simbed.replay(bags / "ros2", "talos", column_map=tmp_path / "map.toml", out=tmp_path / "out").summary
    assert errors["estimators"]["eskf"]["ate_pos"] < 0.02
    (tmp_path / "map.toml").write_text('[topics]\nimu = "/imu0"')
    with pytest.raises(simbed.InputError, match=r"topics\.imu.*'/imu'"):
        simbed.replay(bags / "ros2", "talos", column_map=tmp_path / "map.toml")
