"""What can be wrong with a recording: errors where it cannot be replayed, and notes where it is suspect."""

import numpy as np

from simbed.maths.values import GRAVITY
from simbed.robots.robot import Robot
from simbed.signals import Measurements


def unit_notes(m: Measurements, robot: Robot, sensors: frozenset[str]) -> list[str]:
    """Sizes that suggest the wrong unit or sign."""
    notes, fix = [], "Set the unit or scale in a --map file."
    gravity, turning = np.median(np.linalg.norm(m.accel, axis=1)), np.percentile(np.linalg.norm(m.gyro, axis=1), 95)
    if not 0.7 < gravity / GRAVITY < 1.3:
        notes.append(f"Suspicious: the accelerometer reads about {gravity:.3g}, not 9.81 m/s². Is it in g? {fix}")
    if turning > 5:
        notes.append(f"Suspicious: the gyro often reads {turning:.3g} rad/s. Is it in °/s? {fix}")
    outside = np.median((m.q < robot.limits[:, 0] - 0.5) | (m.q > robot.limits[:, 1] + 0.5), axis=0) > 0.5
    if outside.any():
        notes.append(f"Suspicious: {robot.joints[outside.argmax()]} is far outside its limits. Is it in degrees? {fix}")
    if (
        "ft" in sensors
        and not 0.5 < (load := np.linalg.norm(m.wrench[..., :3], axis=2).sum(axis=1).mean()) / robot.weight < 2
    ):
        notes.append(f"Suspicious: the feet carry {load:.4g} N, and the robot weighs {robot.weight:.4g} N. {fix}")
    return notes
