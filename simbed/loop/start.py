"""Where estimators start on a recording."""

import numpy as np

from simbed.estimators.legs import LegKinematics
from simbed.loop.assembly import REAL_START, initial_estimate
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings.recording import Block
from simbed.robots.robot import Robot
from simbed.scenario.schema import Estimation
from simbed.signals import LO, VO, BaseEstimate

_LEVELLING = 0.5  # s of the accelerometer that are averaged to find gravity


def starting_estimate(
    settings: Estimation, robot: Robot, first: Block, heading: float, deviations: Array
) -> BaseEstimate:
    """The true state. With no truth it is at rest, levelled by gravity, and where odometry says or over the origin.

    What a partial truth lacks is made up likewise. `heading` is the turn of a start that nothing gives one.
    """
    m, position, rotation, velocity = first.m, first.position[0], first.rotation[0], np.nan_to_num(first.velocity[0])
    if np.isfinite(position).all() and np.isfinite(rotation).all():
        return initial_estimate(position, rotation, velocity, settings.initial_error, deviations)
    for channel, poses in ((VO, m.vo), (LO, m.lo)):
        if np.isnan(position[0]) and m.fresh[:, channel].any():
            pose = poses[m.fresh[:, channel].argmax()]
            position, rotation = pose[:3], rotations.from_quaternion(pose[3:])
    legs = LegKinematics(robot).update(m.over(m.data[0]))
    x, y, z = robot.upright @ legs.base_rotation.T @ m.accel[m.t <= m.t[0] + _LEVELLING].mean(axis=0)
    level = rotations.from_rpy(np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z)), 0.0) @ robot.upright
    feet = (legs.position - legs.base_position) @ legs.base_rotation @ level.T
    if np.isfinite(rotation).all():
        heading = rotations.heading(rotation) - rotations.heading(level)
    position = np.where(np.isnan(position), [0.0, 0.0, -feet[:, 2].min()], position)
    rotation, deviations = rotations.about_z(heading) @ level, np.maximum(deviations, REAL_START)
    return initial_estimate(position, rotation, velocity, settings.initial_error, deviations)
