"""The sensors as ROS 2 topics. Each is written at every tick with its newest value, as ros2_control does."""

import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from simbed.bridge.domain import Domain
from simbed.bridge.endpoints import Writer
from simbed.bridge.messages import fill
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths import rotations
from simbed.robots.feet import foot_shapes, fsr_wrench
from simbed.signals import CHANNELS, Measurements

IMU_FRAME = "simbed_imu"  # the frames have names of their own, so as not to clash with those of a URDF on /tf
BEGINNING = 10**9  # ns: the first stamp, since ROS takes 0 to mean none
_LOOKED = 50  # ticks between looks at who subscribes
_UNKNOWN = 1e6  # the variance of what a pose does not have

Fill = Callable[[Any, Measurements, Legs], object]  # it returns False if there is nothing to send


class Topics:
    """Only those with a subscriber are filled in."""

    def __init__(self, domain: Domain, setup: Setup, tick: float) -> None:
        robot, self._setup, self._domain, self._tick = setup.robot, setup, domain, tick
        self._count, self._now, self._shapes, base = 0, (0, 0), foot_shapes(robot), robot.links.base.encode()
        self._all: list[tuple[Writer, Fill]] = []
        self._wanted: list[tuple[Writer, Fill]] = []
        feet = [re.sub(r"^(?=\d)|\W", "_", foot.name, flags=re.ASCII) for foot in robot.feet]

        self._add("clock", "rosgraph_msgs/msg/Clock", lambda message, *_: setattr(message, "clock", self._now))
        for name in sorted(setup.sensors & {"vo", "lo"}):
            pose = self._add(name, "nav_msgs/msg/Odometry", functools.partial(self._fill_pose, name))
            pose.header.frame_id, pose.child_frame_id, pose.twist.covariance[::7] = name.encode(), base, [_UNKNOWN] * 6
        for index, foot in enumerate(feet if setup.sensors & {"ft", "fsr"} else ()):
            wrench = self._add(
                f"wrench/{foot}", "geometry_msgs/msg/WrenchStamped", functools.partial(self._fill_wrench, index)
            )
            wrench.header.frame_id = f"simbed_{foot}".encode()
        frames = self._add("tf", "tf2_msgs/msg/TFMessage", self._fill_frames).transforms
        children = (IMU_FRAME, *(f"simbed_{foot}" for foot in feet))
        self._frames = fill(frames, [frames.each(((0, 0), base), child.encode()) for child in children])
        joints = self._add("joint_states", "sensor_msgs/msg/JointState", self._fill_joints)
        fill(joints.name, [name.encode() for name in (*robot.joints, *robot.held)])
        rest, zeros = [*robot.stance, *robot.held_at], [0.0] * joints.name.length
        columns = {"q": fill(joints.position, rest), "dq": fill(joints.velocity, zeros)}
        columns |= {"tau": fill(joints.effort, zeros)} if "torques" in setup.sensors else {}
        self._joints = {name: np.frombuffer(array)[: len(robot.joints)] for name, array in columns.items()}
        imu = self._add("imu", "sensor_msgs/msg/Imu", self._fill_imu)
        imu.header.frame_id, imu.orientation.w = IMU_FRAME.encode(), 1.0
        imu.orientation_covariance[0] = -1.0  # which says that there is no orientation
        imu.angular_velocity_covariance[::4] = [setup.noise.gyro**2 / tick] * 3
        imu.linear_acceleration_covariance[::4] = [setup.noise.accel**2 / tick] * 3

    def _add(self, name: str, message: str, fill: Fill) -> Any:
        self._all.append((writer := self._domain.writer(f"rt/{name}", message), fill))
        return writer.message

    def subscribers(self) -> int:
        """How many there are to the sensors, in all."""
        counts = [writer.readers() for writer, _ in self._all]
        self._wanted = [topic for topic, count in zip(self._all, counts, strict=True) if count]
        return sum(counts[1:])

    def show_clock(self) -> None:
        """For a node that will not start without the time."""
        (writer := self._all[0][0]).message.clock = self._stamp(-1)
        writer.write()

    def publish(self, count: int, m: Measurements, legs: Legs) -> None:
        """`count` ticks have been published before."""
        if count % _LOOKED == 0:
            self.subscribers()
        self._count, self._now = count, self._stamp(count)
        for writer, fill_in in self._wanted:
            if fill_in(writer.message, m, legs) is not False:
                writer.write()

    def count_of(self, stamp: Any) -> int:
        """The tick whose stamp is nearest."""
        return round((stamp.sec * 10**9 + stamp.nanosec - BEGINNING) / 1e9 / self._tick)

    def _stamp(self, ticks: float) -> tuple[int, int]:
        return divmod(BEGINNING + round(ticks * self._tick * 1e9), 10**9)

    def _fill_imu(self, imu: Any, m: Measurements, legs: Legs) -> None:
        imu.header.stamp, imu.angular_velocity = self._now, tuple(m.gyro.tolist())
        imu.linear_acceleration = tuple(m.accel.tolist())

    def _fill_joints(self, joints: Any, m: Measurements, legs: Legs) -> None:
        joints.header.stamp = self._now
        for name, column in self._joints.items():
            column[:] = getattr(m, name)

    def _fill_wrench(self, foot: int, message: Any, m: Measurements, legs: Legs) -> None:
        message.header.stamp = self._now
        if "ft" in self._setup.sensors:
            values = m.wrench[foot].tolist()
            message.wrench = tuple(values[:3]), tuple(values[3:])
        else:
            message.wrench = tuple(map(tuple, fsr_wrench(m.fsr[foot].tolist(), self._shapes[foot])))

    def _fill_frames(self, message: Any, m: Measurements, legs: Legs) -> None:
        to_base = legs.base_rotation.T
        places = (np.vstack([np.zeros(3), legs.position]) - legs.base_position) @ to_base.T
        turns = rotations.to_quaternions(np.concatenate([to_base[None], to_base @ legs.rotation]))
        for frame, place, turn in zip(self._frames, places.tolist(), turns.tolist(), strict=True):
            frame.header.stamp, frame.transform = self._now, (tuple(place), tuple(turn))

    def _fill_pose(self, name: str, message: Any, m: Measurements, legs: Legs) -> bool:
        """Only as it arrives, with the stamp of when it was taken."""
        if not m.fresh[channel := CHANNELS.index(name)]:
            return False
        pose, variances = m.channel(name), np.repeat(getattr(self._setup.noise, name), 3) ** 2
        variances[2:5] = _UNKNOWN if np.isnan(pose[2]) else variances[2:5]  # a planar pose
        message.header.stamp = self._stamp(self._count - (m.t - m.stamps[channel]) / self._tick)
        message.pose.pose, message.pose.covariance[::7] = (tuple(np.nan_to_num(pose[:3])), tuple(pose[3:])), variances
        return True
