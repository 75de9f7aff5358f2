"""ROS's own messages: the IMU, joints, wrenches, and poses of every usual type."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from simbed.logs.columns import POSE, XYZ, named
from simbed.recordings.bags.streams import Read, Reading, Tap, header_of

IMU, JOINTS = "sensor_msgs/msg/Imu", "sensor_msgs/msg/JointState"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage", "geometry_msgs/msg/TransformStamped")
WRENCH = tuple(f"{kind}{axis}" for kind in "ft" for axis in XYZ)
INERTIAL = (*named("gyro", XYZ), *named("accel", XYZ))


def _reader(names: tuple[str, ...], *parts: tuple[str, str | tuple[str, ...]]) -> Read:
    get = operator.attrgetter(*(f"{path}{axis}" for path, axes in parts for axis in axes))

    def read(message: Any) -> list[Reading]:
        return [Reading(*header_of(message), getattr(message, "child_frame_id", "").lstrip("/"), names, get(message))]

    return read


def _pose(path: str) -> Tap:
    return Tap("pose", _reader(POSE, (f"{path}position.", XYZ), (f"{path}orientation.", "xyzw")))


_transform = _reader(POSE, ("transform.translation.", XYZ), ("transform.rotation.", "xyzw"))
TAPS = {
    IMU: Tap("imu", _reader(INERTIAL, ("angular_velocity.", XYZ), ("linear_acceleration.", XYZ))),
    "geometry_msgs/msg/WrenchStamped": Tap("wrench", _reader(WRENCH, ("wrench.force.", XYZ), ("wrench.torque.", XYZ))),
    "geometry_msgs/msg/Wrench": Tap("wrench", _reader(WRENCH, ("force.", XYZ), ("torque.", XYZ))),
    "nav_msgs/msg/Odometry": _pose("pose.pose."),
    "geometry_msgs/msg/PoseWithCovarianceStamped": _pose("pose.pose."),
    "geometry_msgs/msg/PoseWithCovariance": _pose("pose."),
    "geometry_msgs/msg/PoseStamped": _pose("pose."),
    "geometry_msgs/msg/Pose": _pose(""),
    "geometry_msgs/msg/Transform": Tap("pose", _reader(POSE, ("translation.", XYZ), ("rotation.", "xyzw"))),
    "geometry_msgs/msg/Pose2D": Tap("pose", _reader(("x", "y", "yaw"), ("", ("x", "y", "theta")))),
    "geometry_msgs/msg/PointStamped": Tap("pose", _reader(XYZ, ("point.", XYZ))),
    "geometry_msgs/msg/Point": Tap("pose", _reader(XYZ, ("", XYZ))),
    **dict.fromkeys(
        TRANSFORMS,
        Tap("transform", lambda message: [_transform(one)[0] for one in getattr(message, "transforms", [message])]),
    ),
}


def joints_tap(wanted: Callable[[str], bool], seen: dict[str, None]) -> Tap:
    """Reads the wanted columns of joint states, in whatever order they come. All their names go into `seen`."""

    @functools.lru_cache(maxsize=64)
    def layout(joints: tuple[str, ...], *lengths: int) -> tuple[tuple[str, ...], Any]:
        names = [
            f"{prefix}_{joints[index]}" if index < len(joints) else ""
            for prefix, length in zip(("q", "dq", "tau"), lengths, strict=True)
            for index in range(length)
        ]
        seen.update(dict.fromkeys(filter(None, names[:1000] if len(seen) < 1000 else ())))
        places = dict(sorted((name, at) for at, name in enumerate(names) if name and wanted(name)))
        return tuple(places), np.array(list(places.values()), int)

    def read(message: Any) -> list[Reading]:
        arrays = message.position, message.velocity, message.effort
        names, places = layout(tuple(message.name), *map(len, arrays))
        return [Reading(header_of(message)[0], "", "", names, np.concatenate(arrays)[places].tolist())] if names else []

    return Tap("joints", read)
