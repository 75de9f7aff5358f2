import json

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

import simbed

TOPICS = {
    "clock": "rosgraph_msgs/msg/Clock", "imu": "sensor_msgs/msg/Imu", "joint_states": "sensor_msgs/msg/JointState",
    "wrench/left_sole_link": "geometry_msgs/msg/WrenchStamped", "tf": "tf2_msgs/msg/TFMessage",
    "vo": "nav_msgs/msg/Odometry",
}  # fmt: skip


def node(examples, **options):
    return simbed.Bridge("ros2", f"{examples}/node left_sole_link right_sole_link", **{"warm_up": 0.6} | options)


def xyz(vector):
    return [vector.x, vector.y, vector.z]


@pytest.mark.long
def test_the_example_node_drives_talos_over_rough_ground_the_same_way_twice(examples, tmp_path):
    first, second = (
        simbed.serve(
            "rough", node(examples, lockstep=True), settings={"duration": 4.0, "expect": {}}, out=tmp_path / name
        )
        for name in "ab"
    )
    summary = first.summary
    assert (summary["status"], summary["estimator"], summary["client"]["every"]) == ("ok", "node", 2)
    assert summary["distance"] > 0.7
    assert summary["estimators"]["node"]["ate_pos"] < 0.05
    assert list(summary["estimators"]) == ["node", "rgeskf", "eskf", "legodom"]
    assert 0 < summary["client"]["latency_ms"] <= summary["client"]["latency_max_ms"]
    assert first.log().equals(second.log())


def test_a_node_that_shadows_in_real_time_is_scored_and_changes_nothing(examples, tmp_path):
    same = {"estimator": "eskf", "shadows": "none", "settings": {"duration": 1.5, "expect": {}}}
    served = simbed.serve("rough", node(examples), **same, out=tmp_path / "served")
    plain = simbed.run("rough", **same, out=tmp_path / "plain")
    assert served.log()[plain.log().columns].equals(plain.log())
    assert served.summary["estimators"]["eskf"]["ate_pos"] == plain.summary["estimators"]["eskf"]["ate_pos"]
    assert served.summary["estimators"]["node"]["ate_pos"] < 0.05
    assert 0 <= served.summary["client"]["late"] <= 1


@pytest.mark.long
def test_a_sweep_starts_the_node_for_each_trial_and_names_the_command_that_repeats_one(examples, tmp_path):
    settings = {"duration": 1.5, "push.0.at": 0.5, "push.0.delta_v.0": 0.1, "expect": {}}
    result = simbed.sweep("push-test", 2, settings=settings, jobs=2, out=tmp_path, bridge=node(examples, lockstep=True))
    trials = result.trials()
    assert list(zip(trials.estimator, trials.status, strict=True)) == [("node", "ok"), ("truth", "ok")] * 2
    assert trials.latency_ms.notna().tolist() == [True, False] * 2
    commands = [entry["command"] for entry in result.summary["worst"] if "--estimator node" in entry["command"]]
    assert commands
    assert all(command.startswith("simbed serve") and "--lockstep" in command for command in commands)
    assert str(examples) not in (tmp_path / "scenario.toml").read_text()


def test_the_bytes_on_the_wire_decode_with_rosbags_to_what_the_log_has(serve, tmp_path):
    (tmp_path / "topics.json").write_text(json.dumps(TOPICS))
    result = serve("node", "record", {"robot": "talos", "sensors.vo": True, "duration": 0.2}, estimator="eskf")
    store, start = get_typestore(Stores.ROS2_HUMBLE), result.summary["client"]["start_stamp"]

    def at(name, t):
        lines = (tmp_path / name.replace("/", "-")).read_text().split()
        for message in (store.deserialize_cdr(bytes.fromhex(line), TOPICS[name]) for line in lines):
            stamp = (
                message.clock if name == "clock" else (message.transforms[0] if name == "tf" else message).header.stamp
            )
            if stamp.sec + 1e-9 * stamp.nanosec == pytest.approx(start + t, abs=1e-6):
                return message
        raise AssertionError(f"{name} has nothing at {t}")

    row, imu, joints = result.log().iloc[50], at("imu", 0.1), at("joint_states", 0.1)
    standing = at("wrench/left_sole_link", -0.01).wrench.force.z
    assert standing == pytest.approx(simbed.load_robot("talos").weight / 2, rel=0.05)
    assert at("clock", 0.1).clock.sec == 1
    assert xyz(imu.angular_velocity) + xyz(imu.linear_acceleration) == [
        row[f"{s}_{a}"] for s in ("gyro", "accel") for a in "xyz"
    ]
    assert imu.orientation_covariance[0] == -1
    knee = joints.name.index("leg_left_4_joint")
    assert [joints.position[knee], joints.velocity[knee], joints.effort[knee]] == [
        row[f"{k}_leg_left_4_joint"] for k in ("q", "dq", "tau")
    ]
    assert joints.position[joints.name.index("arm_left_4_joint")] == -0.53  # which is held
    assert xyz(at("wrench/left_sole_link", 0.1).wrench.force) == [row[f"f{a}_left_sole_link"] for a in "xyz"]
    frames = {frame.child_frame_id: xyz(frame.transform.translation) for frame in at("tf", 0.1).transforms}
    assert frames["simbed_left_sole_link"] == pytest.approx(simbed.load_robot("talos").standing_feet[0], abs=0.01)
    seen = result.log().query("vo_t > 0").iloc[0]
    assert xyz(at("vo", seen.vo_t).pose.pose.position) == [seen.vo_x, seen.vo_y, seen.vo_z]
    assert result.array("node")[-1] == pytest.approx(result.array("true")[0])  # its own origin was taken out
    assert np.ptp(result.array("gyro"), axis=0).min() > 0
