"""ROS 1 bags, ROS 2 bags and MCAP, through `rosbags`. Each IMU message is a row, and others join the next."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simbed.errors import InputError, needs_extra, suggest
from simbed.logs.columns import POSE, XYZ, named
from simbed.maths.values import Array
from simbed.recordings.column_map import ColumnMap, Topics
from simbed.recordings.store import Columns
from simbed.recordings.table import MAX_ROWS, Table

_KINDS = {
    "sensor_msgs/msg/Imu": "imu", "sensor_msgs/msg/JointState": "joints", "geometry_msgs/msg/WrenchStamped": "wrench",
    "nav_msgs/msg/Odometry": "pose", "geometry_msgs/msg/PoseStamped": "pose",
}  # fmt: skip
_POSE_WORDS = {
    "truth": {"truth", "groundtruth", "gt", "mocap", "vicon", "optitrack", "true"},
    "vo": {"vo", "visual"},
    "lo": {"lo", "lidar", "laser"},
}
_SIDES = {"left": "l", "right": "r"}


class _Stream:
    """Messages of one topic that have the same fields."""

    def __init__(self) -> None:
        self.stamps, self.received, self.values = array("q"), array("q"), array("d")  # ns, ns

    def arrays(self, origin: int) -> tuple[Array, Array, Array]:
        stamps, received = ((np.array(ns) - origin) / 1e9 for ns in (self.stamps, self.received))
        return stamps, received, np.array(self.values).reshape(len(stamps), -1)


def read_bag(path: Path, column_map: ColumnMap, feet: Sequence[str]) -> Table:
    """The wanted columns of a bag."""
    streams, frames, kinds = _read(path)
    notes: list[str] = []
    roles = _roles(path, column_map.topics, kinds, frames, feet, notes)
    imu_topic = next(topic for topic, role in roles.items() if role == "imu")
    imu = next(stream for (topic, _), stream in streams.items() if topic == imu_topic)
    origin = imu.stamps[0]
    t, imu_received, _ = imu.arrays(origin)
    rising, found = np.maximum.accumulate(t), {"t": t}
    for (topic, fields), stream in streams.items():
        if (role := roles.get(topic)) is None:
            continue
        stamps, received, values = stream.arrays(origin)
        if role != "imu" and (backwards := np.flatnonzero(np.diff(stamps) < 0)).size:
            raise InputError(f"{path}: message {backwards[0] + 2} of {topic}: time runs backwards. Cut the bag there.")
        if role == "truth":
            found |= dict(zip(named("true", POSE), _interpolated(t, stamps, values).T, strict=True))
            continue
        arrival = stamps
        if role in ("vo", "lo"):  # these come late, and when they came is part of the recording
            arrival = np.maximum(stamps, received - np.median(imu_received - t))
            fields, values = (*fields, "t"), np.column_stack([values, stamps])
        rows = np.arange(len(t)) if role == "imu" else np.searchsorted(rising, arrival - 1e-7)
        for field, column in zip(fields, values.T, strict=True):
            name = {"imu": field, "joints": field, "vo": f"vo_{field}", "lo": f"lo_{field}"}.get(
                role, f"{field}_{role}"
            )
            found.setdefault(name, np.full(len(t), np.nan))[rows[rows < len(t)]] = column[rows < len(t)]
    headings = list(found)
    columns = {n: found[headings[p.position]] * p.scale + p.offset for n, p in column_map.picks(headings, path).items()}
    return Table(
        str(path), Columns(columns), lambda row: f"message {row + 1} of {imu_topic}", headings, origin / 1e9, notes
    )


def _read(path: Path) -> tuple[dict[tuple[str, tuple[str, ...]], _Stream], dict[str, str], dict[str, str]]:
    """The streams by topic and fields; each topic's frame; each topic's kind."""
    with needs_extra("ros", "Reading a bag"):
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore

    streams: dict[tuple[str, tuple[str, ...]], _Stream] = defaultdict(_Stream)
    frames, kinds, place = {}, {}, "its start or its index"
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            connections = [connection for connection in reader.connections if connection.msgtype in _KINDS]
            if any(connection.msgcount > MAX_ROWS for connection in connections):
                raise InputError(
                    f"{path}: has more than the limit of {MAX_ROWS:,} messages on a topic. Cut it into parts."
                )
            for connection, received, raw in reader.messages(connections) if connections else ():
                place = f"what follows {connection.topic} at {(received - reader.start_time) / 1e9:.3f} s"
                message: Any = reader.deserialize(raw, connection.msgtype)
                topic, kind, stamp = connection.topic, _KINDS[connection.msgtype], message.header.stamp
                frames[topic], kinds[topic] = message.header.frame_id, kind
                fields, values = (
                    zip(*_fields(kind, message), strict=True) if kind != "joints" or message.name else ((), ())
                )
                stream = streams[topic, fields]
                stream.stamps.append(stamp.sec * 10**9 + stamp.nanosec or received)
                stream.received.append(received)
                stream.values.extend(values)
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise anything from the storage libraries
        fix = "If recording was cut off, repair it with `rosbag reindex`, `ros2 bag reindex` or `mcap recover`."
        raise InputError(f"{path}: cannot read {place}: {str(error).rstrip('.')}. {fix}") from None
    return {key: stream for key, stream in streams.items() if key[1]}, frames, kinds


def _fields(kind: str, message: Any) -> Iterator[tuple[str, float]]:
    if kind == "joints":
        for prefix, values in (("q", message.position), ("dq", message.velocity), ("tau", message.effort)):
            yield from zip(named(prefix, message.name), values, strict=False)
    elif kind == "pose":
        pose = getattr(message.pose, "pose", message.pose)
        yield from ((axis, getattr(pose.position, axis)) for axis in XYZ)
        yield from ((f"q{axis}", getattr(pose.orientation, axis)) for axis in "xyzw")
    elif kind == "imu":
        for prefix, vector in (("gyro_", message.angular_velocity), ("accel_", message.linear_acceleration)):
            yield from ((prefix + axis, getattr(vector, axis)) for axis in XYZ)
    else:
        for prefix, vector in (("f", message.wrench.force), ("t", message.wrench.torque)):
            yield from ((prefix + axis, getattr(vector, axis)) for axis in XYZ)


def _words(text: str) -> set[str]:
    return {_SIDES.get(word, word) for word in re.findall("[a-z0-9]+", text.lower())}


def _roles(
    path: Path, given: Topics, kinds: dict[str, str], frames: dict[str, str], feet: Sequence[str], notes: list[str]
) -> dict[str, str]:
    """What each topic is for: "imu", "joints", "vo", "lo", "truth" or a foot's name."""
    for foot in given.feet.keys() - set(feet):
        raise InputError(f"{path}: topics.feet.{foot}: the robot has no such foot. {suggest(foot, feet)}")
    stated = given.model_dump(exclude={"feet"}, exclude_none=True) | given.feet
    common = set.intersection(*map(_words, feet)) if len(feet) > 1 else set()
    roles: dict[str, str] = {}
    for role in ("imu", "joints", *_POSE_WORDS, *feet):
        kind = "pose" if role in _POSE_WORDS else "wrench" if role in feet else role
        key = f"topics.feet.{role}" if kind == "wrench" else f"topics.{role}"
        topics = [topic for topic in kinds if kinds[topic] == kind]
        if role in stated:
            if stated[role] not in topics:
                raise InputError(f"{path}: {key}: it has no such topic of that type. {suggest(stated[role], topics)}")
            topics = [stated[role]]
        elif kind == "pose":
            topics = [topic for topic in topics if _words(topic) & _POSE_WORDS[role] and topic not in stated.values()]
        elif kind == "wrench":
            by_name = [topic for topic in topics if _words(role) - common <= _words(f"{topic} {frames[topic]}")]
            topics = [topic for topic in topics if frames[topic] == role] or by_name
        if len(topics) > 1 and role != "joints":
            raise InputError(f"{path}: {key} could be any of {', '.join(topics)}. Name one in a --map file.")
        if not topics and role in ("imu", "joints"):
            wanted = next(name for name in _KINDS if _KINDS[name] == kind)
            raise InputError(f"{path}: has no {wanted} messages, and a replay needs them.")
        roles |= dict.fromkeys(topics, role)
    if unused := [topic for topic in kinds if topic not in roles and not topic.startswith("/estimates/")]:
        notes.append(f"Not used: {', '.join(unused)}. To use a topic, name it under [topics] in a --map file.")
    return roles


def _interpolated(t: Array, stamps: Array, poses: Array) -> Array:
    """Poses at the times `t`; NaN outside the stamps."""
    flips = np.einsum("ni,ni->n", poses[1:, 3:], poses[:-1, 3:]) < 0
    poses[1:, 3:] *= np.cumprod(np.where(flips, -1.0, 1.0))[:, None]
    return np.column_stack([np.interp(t, stamps, column, np.nan, np.nan) for column in poses.T])
