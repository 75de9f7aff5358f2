"""Which of a file's keyframes is a pose to walk from."""

import re

import numpy as np

from simbed.maths.values import Array
from simbed.robots.kinematics import Body, Mechanism
from simbed.robots.robot import Robot
from simbed.robots.source import Keyframe

_STANDING = re.compile("home|stand|default|init|nominal|ready|bent", re.IGNORECASE)
_LEVEL = 0.03  # rad of a sole's tilt, and the feet's difference in height over the robot's
_STRAIGHT, _FOLDED = 0.985, 0.4  # from hip to ankle, over the length of the thigh and the shank


def likeliest_first(keyframes: list[Keyframe]) -> list[Keyframe]:
    """Those with a standing pose's name, then the others."""
    return sorted(keyframes, key=lambda keyframe: not _STANDING.search(keyframe.name))


def fault_of(robot: Robot) -> str | None:
    """Why the robot could not set off from its stance, in words that follow a keyframe's name."""
    posed, feet = Mechanism(robot.tree, robot.frames).hold(robot.upright, robot.stance), robot.standing_feet
    low, high = robot.limits.T
    if np.any((robot.stance < low - 1e-3) | (robot.stance > high + 1e-3)):
        return "is outside the joints' ranges"
    tilted = robot.flat_feet and min(sole.R.z.z for sole in posed.soles) < np.cos(_LEVEL)
    if tilted or robot.com_height <= 0 or np.ptp(feet[:, 2]) > _LEVEL * -feet[:, 2].mean():
        return "does not stand level on its feet"
    for foot in range(len(robot.feet)):
        bodies = [posed.bodies[joint + 1] for joint in robot.leg(foot)]
        stretch = _stretch(bodies, np.array(bodies[-1].p) if robot.flat_feet else feet[foot])
        if stretch > _STRAIGHT:
            return "has straight knees"
        if stretch < _FOLDED:
            return "has its legs folded"
    return None


def _stretch(leg: list[Body], end: Array) -> float:
    """How far a leg is stretched, as seen along the axis of its knee: the joint that is furthest from both ends."""
    joints = np.array([body.p for body in leg])
    knee = int(np.minimum(*(np.linalg.norm(joints - point, axis=1) for point in (joints[0], end))).argmax())
    thigh, shank = (np.cross(leg[knee].axis, point - joints[knee]) for point in (joints[0], end))
    return float(np.linalg.norm(thigh - shank) / (np.linalg.norm(thigh) + np.linalg.norm(shank) + 1e-9))
