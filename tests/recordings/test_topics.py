"""What is taken from a bag, on bags of a few messages."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rosbags import rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

import simbed
from simbed.recordings.bags import vendors
from simbed.recordings.reading import read_table
from simbed.studies.replay import prepare

T = np.arange(40) / 100
EPOCH = 1_766_000_000
FEET = ["FL_foot", "FR_foot", "RL_foot", "RR_foot"]
OWN = {
    "lab/msg/Foot": "string name\nbool down",
    "lab/msg/Feet": "Foot[] feet",
    "lab/msg/Stance": "bool lf\nbool rf\nbool lh\nbool rh",
    "lab/msg/State": "uint64 micros\nfloat64[3] w\ngeometry_msgs/Vector3 a\nfloat64[] angles",
}
TYPES = get_typestore(Stores.ROS2_HUMBLE)
for name, text in (vendors.definitions() | OWN).items():
    TYPES.register(get_types_from_msg(text, name))


def build(field, given):
    node, detail = field
    if node == Nodetype.BASE:
        return given if given is not None else "" if detail[0] == "string" else 0
    if node == Nodetype.NAME:
        fields = TYPES.fielddefs[detail][1]
        given = given if isinstance(given, dict | None) else dict(zip(dict(fields), given, strict=False))
        return TYPES.types[detail](**{name: build(each, (given or {}).get(name)) for name, each in fields})
    given = [] if given is None else list(given)
    items = [build(detail[0], item) for item in given + [None] * (detail[1] - len(given))]
    return np.array(items, detail[0][1][0]) if detail[0][0] == Nodetype.BASE and detail[0][1][0] != "string" else items


def topic(kind, fields, frame="", times=T, ahead=0.0):
    """Messages with zeros in the fields that `fields(t)` leaves out."""
    kind = kind.replace("/", "/msg/")
    return [(t, build((Nodetype.NAME, kind), {"header": head(t + ahead, frame)} | fields(t))) for t in times]


def head(t, frame):
    return {"stamp": divmod(EPOCH * 10**9 + round(t * 1e9), 10**9), "frame_id": frame}


def link(parent, child, position=(0, 0, 0), turn=(0, 0, 0), t=0.0):
    moved = position, Rotation.from_rotvec(turn).as_quat()
    return {"header": head(t, parent), "child_frame_id": child, "transform": moved}


def tf(*links, times=(0.0,)):
    return topic("tf2_msgs/TFMessage", lambda t: {"transforms": [e(t) if callable(e) else e for e in links]}, "", times)


def imu(frame="imu", **more):
    return topic(
        "sensor_msgs/Imu", lambda t: {"angular_velocity": (t, 0, 0), "linear_acceleration": (0, 0, 9)}, frame, **more
    )


def joints(robot, gain=1.0, **more):
    return topic(
        "sensor_msgs/JointState", lambda t: {"name": robot.joints, "position": gain * t + robot.stance}, **more
    )


def write(path, topics, plugin=rosbag2.StoragePlugin.MCAP):
    with rosbag2.Writer(path, version=9, storage_plugin=plugin) as writer:
        lines = {
            name: writer.add_connection(name, each[0][1].__msgtype__, typestore=TYPES) for name, each in topics.items()
        }
        for t, name, message in sorted(((t, n, m) for n in topics for t, m in topics[n]), key=lambda each: each[0]):
            writer.write(lines[name], EPOCH * 10**9 + round(t * 1e9), TYPES.serialize_cdr(message, message.__msgtype__))
    return path


def write_undefined(path, topics):
    """As ROS 2 did up to Humble."""
    with closing(sqlite3.connect(next(write(path, topics, rosbag2.StoragePlugin.SQLITE3).glob("*.db3")))) as base:
        base.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")
    metadata = path / "metadata.yaml"
    metadata.write_text(re.sub(r"(type_description_hash:)\s+RIHS\w+", r"\1 ''", metadata.read_text()))
    return path


@pytest.fixture(scope="module")
def go2():
    return simbed.load_robot("go2", free=True)


@pytest.fixture
def read(go2, tmp_path):
    def read(topics, lines="", robot=go2, writer=write, plain=True):
        topics = ({"/imu": imu(), "/joint_states": joints(robot)} if plain else {}) | topics
        (tmp_path / "map.toml").write_text(lines)
        return read_table(writer(tmp_path / str(len(list(tmp_path.iterdir()))), topics), robot, tmp_path / "map.toml")

    return read


@pytest.mark.parametrize(("name", "times"), [("/tf_static", [0.0]), ("/tf", T[::10])])
def test_an_imu_is_turned_through_a_chain_of_fixed_frames(name, times, read, go2):
    chain = link("base", "plate", (0.2, 0, 0), (0, 0, np.pi / 2)), link("/chip", "plate", (0, 0, -0.1))
    bag = {name: tf(*chain, times=times), "/imu": imu("chip")}
    table = read(bag)
    assert_allclose([table.columns["gyro_x"], table.columns["gyro_y"]], [0 * T, T], atol=1e-12)
    assert_allclose(table.imu_position, [0.2, 0, 0.1] - go2.frames.position[-1])
    assert "chip: 90°" in table.notes[0]
    for lines in ("topics.tf = false", "columns.gyro_z = { sign = -1 }"):
        assert_array_equal(read(bag, lines).columns["gyro_x"], T)
    assert_allclose(read(bag, 'columns."gyro_*" = { sign = -1 }').columns["gyro_y"], -T)


def test_a_joint_that_was_not_recorded_is_rigid(read, talos):
    whole, bag = simbed.load_robot("talos", free=True), {"/imu": imu("chip"), "/joint_states": joints(talos)}
    table = read(bag | {"/tf_static": tf(link("base_link", "chip"))}, robot=whole)
    to_imu = talos.frames.rotation[-1].T
    assert_allclose([table.columns[f"gyro_{axis}"][-1] for axis in "xyz"], to_imu @ [T[-1], 0, 0], atol=1e-9)
    assert_allclose(table.imu_position, -to_imu @ talos.frames.position[-1], atol=1e-9)


def test_a_replay_has_the_imu_where_the_bag_says(read, go2):
    bag = {"/tf_static": tf(link("imu", "chip", (0.1, 0, 0))), "/imu": imu("chip")}
    table = read(bag, 'checks.trust = ["gyro", "accel", "joints"]')
    robot = prepare(table, go2, {"robot": "go2", "estimator": "legodom"}).playback.robot
    assert_allclose(robot.frames.position[-1] - go2.frames.position[-1], [0.1, 0, 0])


def test_an_imu_beyond_a_joint_is_refused(read):
    with pytest.raises(simbed.InputError, match=r'a joint lies between.*imu = "FL_thigh"'):
        read({"/imu": imu("FL_thigh")})


def test_a_wrench_is_found_by_its_frame_and_moved_to_the_foot(read):
    wrench = topic("geometry_msgs/WrenchStamped", lambda t: {"wrench": {"force": (0, 0, -100)}}, "cell")
    columns = read({"/tf_static": tf(link("RL_foot", "cell", (0.02, 0, 0), (np.pi, 0, 0))), "/ft3": wrench}).columns
    assert_allclose([columns["fz_RL_foot"][0], columns["ty_RL_foot"][0]], [100, -2])


POSES = {
    "geometry_msgs/PoseWithCovarianceStamped": lambda t: {"pose": {"pose": ((t, 0, 0), (0, 0, 0, 1))}},
    "nav_msgs/Odometry": lambda t: {"pose": {"pose": ((t, 0, 0), (0, 0, 0, 1))}},
    "geometry_msgs/TransformStamped": lambda t: link("world", "dog", (t, 0, 0), t=t),
    "geometry_msgs/Pose": lambda t: {"position": (t, 0, 0)},
    "geometry_msgs/PointStamped": lambda t: {"point": (t, 0, 0)},
    "geometry_msgs/Pose2D": lambda t: {"x": t},
}


@pytest.mark.parametrize("kind", POSES)
def test_truth_of_any_type_keeps_its_own_rows(kind, read):
    truth = read({"/vicon/dog": topic(kind, POSES[kind], times=T[::3])}).truth
    assert_allclose([truth["t"], truth["true_x"]], [T[::3], T[::3]], atol=1e-9)


def test_truth_of_a_marker_is_moved_to_the_base(read):
    marker = link("base", "marker", (0.1, 0, 0), (0, 0, np.pi / 2))
    seen = tf(lambda t: link("mocap", "marker", (t, 0.1, 0), (0, 0, np.pi), t), times=T)
    box = tf(lambda t: link("mocap", "box", (0, t, 0), t=t), times=T)
    truth = read({"/tf_static": tf(marker), "/tf": seen + box}).truth
    assert_allclose([truth["true_x"], truth["true_y"]], [T, 0 * T], atol=1e-12)
    assert_allclose(truth["true_qz"] / truth["true_qw"], 1)


def test_the_robots_own_odometry_is_not_the_truth(read):
    odom, world = ({"/tf": tf(lambda t, p=p: link(p, "base", (t, 0, 0), t=t), times=T)} for p in ("odom", "world"))
    table = read(odom)
    assert table.truth is None
    assert 'truth = "odom -> base"' in table.notes[0]
    with pytest.raises(simbed.InputError, match=r'may be the truth.*truth = "world -> base".*truth = false'):
        read(world)
    assert read(world, "topics.truth = false").truth is None
    assert_allclose(read(world, 'topics.truth = "world -> base"').truth["true_x"], T)


def down(t, foot):
    return bool(foot == "RL_foot" and t > 0.2)


CONTACTS = {
    "switches": {
        f"/{side}/pressed": topic("std_msgs/Bool", lambda t, foot=foot: {"data": down(t, foot)})
        for foot, side in zip(FEET, ("front_left", "front_right", "rear_left", "rear_right"), strict=True)
    },
    "fields": {"/stance": topic("lab/Stance", lambda t: {"lh": down(t, "RL_foot")})},
    "names": {
        "/contacts": topic("lab/Feet", lambda t: {"feet": [(f, down(t, f)) for f in np.roll(FEET, int(t * 50))]})
    },
}


@pytest.mark.parametrize("how", CONTACTS)
def test_contacts_are_found_by_the_names_of_the_feet(how, read):
    columns = read(CONTACTS[how]).columns
    for foot in FEET:
        assert_array_equal(columns[f"contact_{foot}"], [down(t, foot) for t in T])


def test_a_contact_in_newtons_is_a_load_and_a_gripper_is_no_foot(read, talos):
    bag = {f"/contact/{side}": topic("std_msgs/Float64", lambda t: {"data": 900 * t}) for side in ("left", "right")}
    bag |= {f"/{side}_gripper/contact": topic("std_msgs/Bool", lambda t: {}) for side in ("left", "right")}
    columns = read(bag, robot=talos).columns
    assert_allclose(columns["fz_right_sole_link"], 900 * T)
    assert "contact_left_sole_link" not in columns


def test_an_array_of_contacts_needs_its_order(read):
    bag = {"/contacts": topic("std_msgs/UInt8MultiArray", lambda t: {"data": [down(t, foot) for foot in FEET]})}
    with pytest.raises(simbed.InputError, match="which foot is which") as refusal:
        read(bag)
    line = re.search(r'"contact_.*\.data"', str(refusal.value))[0]
    assert_array_equal(read(bag, f"[columns]\n{line}").columns["contact_RL_foot"], T > 0.2)


def low_state(family, **more):
    def fields(t):
        motors = [{"q": number + t} for number in range(20)]
        return {"tick": 5000 + round(1000 * t), "imu_state": {"gyroscope": (t, 0, 0)}, "motor_state": motors} | more

    states = topic(f"unitree_{family}/LowState", fields)
    return {"/lowstate": [(t + 0.003 * (row % 3), state) for row, (t, state) in enumerate(states)]}


@pytest.mark.parametrize("writer", [write, write_undefined])
def test_a_go2s_low_state_is_timed_by_its_tick(writer, read):
    bag = low_state("go", foot_force=(1, 2, 3, 4))
    table = read(
        bag | {"/lf/lowstate": bag["/lowstate"][::10], "/utlidar/imu": imu("lidar")}, writer=writer, plain=False
    )
    assert_allclose([table.columns["t"], table.columns["q_FL_thigh_joint"]], [T, 4 + T], atol=1e-6)
    assert [table.columns[f"fz_{foot}"][0] for foot in FEET] == [2, 1, 4, 3]
    assert "/utlidar/imu" in table.notes[0]


def test_a_g1s_low_state_is_for_a_g1_with_pitch_and_roll_ankles(read, talos):
    g1 = simbed.load_robot("g1", free=True)
    columns = read(low_state("hg"), robot=g1, writer=write_undefined, plain=False).columns
    assert [columns[f"q_{name}_joint"][0] for name in ("right_hip_roll", "waist_yaw", "left_elbow")] == [7, 12, 18]
    with pytest.raises(simbed.InputError, match="mode_pr is not 0"):
        read(low_state("hg", mode_pr=1), robot=g1, plain=False)
    with pytest.raises(simbed.InputError, match="order of talos's joints in it is not known") as refusal:
        read(low_state("hg"), robot=talos, plain=False)
    table = read(
        low_state("hg"), str(refusal.value).rpartition("file: ")[2].replace("] ", "]\n", 1), talos, plain=False
    )
    assert_allclose(table.columns["q_leg_right_1_joint"], 6 + T, atol=1e-6)


def test_a_map_takes_any_field_of_a_type_that_only_a_msg_file_defines(read, tmp_path):
    state = topic(
        "lab/State", lambda t: {"micros": round(2e6 * t), "w": (0, t, 0), "a": (0, 0, 1), "angles": range(12)}
    )
    lines = """
        [columns]
        "gyro_{x,y,z}" = { from = "/state.w", time = { from = "/state.micros", scale = 5e-7 } }
        "accel_*" = { from = "/state.a.*", unit = "g" }
        "q_{RL,RR,FL,FR}_{hip,thigh,calf}_joint" = "/state.angles"
    """
    with pytest.raises(simbed.InputError, match=r"does not define its type, lab/msg/State.*definitions = "):
        read({"/state": state}, lines, writer=write_undefined, plain=False)
    (tmp_path / "lab" / "msg").mkdir(parents=True)
    (tmp_path / "lab" / "msg" / "State.msg").write_text(OWN["lab/msg/State"])
    columns = read(
        {"/state": state}, f'topics.definitions = ["lab"]\n{lines}', writer=write_undefined, plain=False
    ).columns
    assert_allclose([columns["t"], columns["gyro_y"]], [T, T], atol=1e-9)
    assert_allclose([columns["accel_z"][-1], columns["q_FL_hip_joint"][-1]], [9.81, 6], atol=0.01)


def test_commands_are_not_taken_for_measurements(read, go2):
    measured, other = T + go2.stance[0], joints(go2, gain=1.2)
    for bag in ({"/jointCmd": other}, {"/joint_states": other, "/measured": joints(go2)}, {"/slow": joints(go2)[::4]}):
        table = read(bag)
        assert_array_equal(table.columns[f"q_{go2.joints[0]}"], measured)
        assert len(table.notes) == 1
    with pytest.raises(simbed.InputError, match=r'/joint_states, /mpc.*joints = "/joint_states"'):
        read({"/mpc": other})
    with pytest.raises(simbed.InputError, match="named as commands"):
        read({"/imu": imu(), "/desired": other}, plain=False)


@pytest.mark.parametrize("ahead", [-1e6, 1.5])
def test_joints_on_another_clock_are_placed_by_arrival(ahead, read, go2):
    table = read({"/joint_states": joints(go2, ahead=ahead)})
    assert_array_equal(table.columns[f"q_{go2.joints[0]}"], T + go2.stance[0])
    assert "by arrival" in table.notes[0]


def test_split_bags_share_their_frames_and_join_a_table(go2, tmp_path):
    first = {
        "/tf_static": tf(link("imu", "chip", turn=(0, 0, np.pi))),
        "/imu": imu("chip")[:25],
        "/q": joints(go2)[:25],
    }
    bags = write(tmp_path / "b", {"/imu": imu("chip")[25:], "/q": joints(go2)[25:]}), write(tmp_path / "a", first)
    renamed = next(bags[0].glob("*.mcap")).rename(Path(tmp_path, "PART2.MCAP"))
    table = read_table([renamed, bags[1], {"t": EPOCH + T, "true_x": T, "true_y": T}], go2, None)
    assert_allclose([table.columns["gyro_x"], table.truth["t"]], [-T, T], atol=1e-6)
