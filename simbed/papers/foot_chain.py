"""The thesis's leg odometry with no IMU, (5.17) and (5.18): each support foot is placed from the one before."""

import numpy as np

from simbed.estimators.legs import LegKinematics
from simbed.logs.recorder import Signals
from simbed.maths.values import Array
from simbed.perception.front_end import pose_of
from simbed.robots.robot import Robot


def chained_poses(robot: Robot, signals: Signals, contact: Array) -> tuple[Array, Array]:
    """The base's position and rotation at each step, from where the estimators started.

    `contact` has a column for each foot. The support changes when the other foot alone is down.
    """
    kinematics, m, start = LegKinematics(robot), signals.m.over(signals.m.data[0].copy()), signals.drivers().base
    poses, base = np.empty((len(contact), 4, 4)), pose_of(start.rotation[0], start.position[0])
    support, planted = 0, None
    for row, down in enumerate(contact):
        m.data = signals.m.data[row]
        legs = kinematics.update(m)
        from_imu = np.linalg.inv(pose_of(legs.base_rotation, legs.base_position))
        soles = [from_imu @ pose_of(legs.rotation[f], legs.position[f]) for f in (0, 1)]
        planted = base @ soles[support] if planted is None else planted
        poses[row] = base = planted @ np.linalg.inv(soles[support])  # (5.18)
        if down[1 - support] and not down[support]:
            support = 1 - support
            planted = base @ soles[support]  # (5.17)
    return poses[:, :3, 3], poses[:, :3, :3]
