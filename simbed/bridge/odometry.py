"""A node's `Odometry` as an estimate of the base in simbed's world."""

import math
from typing import Any, NamedTuple

import numpy as np

from simbed.bridge.ros2_topics import IMU_FRAME
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths import rotations
from simbed.maths.values import Array, cross, vec
from simbed.signals import BaseEstimate

_ASKEW = math.radians(20)  # a first attitude this far from the standing robot's is a mistake of frames
_THEIRS, _OURS = (np.ix_(rows, rows) for rows in (np.r_[3:6, 0:3], np.r_[0:3, 6:9]))  # the rotation and the position


class Answer(NamedTuple):
    """What is kept of an `Odometry`."""

    tick: int  # that its stamp names
    frame: str  # the child
    numbers: Array  # the position, the quaternion, and the linear and the angular velocity
    pose_covariance: Array
    twist_covariance: Array

    @classmethod
    def of(cls, odometry: Any, tick: int) -> "Answer":
        """A copy."""
        pose, twist = (np.frombuffer(part).copy() for part in (odometry.pose, odometry.twist))
        frame = (odometry.child_frame_id or b"").decode(errors="replace").lstrip("/")
        return cls(tick, frame, np.concatenate([pose[:7], twist[:6]]), pose[7:].reshape(6, 6), twist[6:].reshape(6, 6))


class Converter:
    """A node chooses its own origin and heading, so its first pose is moved on to the start. Its tilt is kept."""

    def __init__(self, setup: Setup, world_twist: bool, notes: dict[str, None]) -> None:
        self._setup, self._world_twist, self._notes = setup, world_twist, notes
        self._turn: Array | None = None

    def convert(self, answer: Answer, legs: Legs, out: BaseEstimate) -> None:
        """Fill `out`. The numbers must be finite."""
        position, quaternion, velocity, spin = (answer.numbers[a:b] for a, b in ((0, 3), (3, 7), (7, 10), (10, 13)))
        R = rotations.from_quaternion(quaternion)  # from the child frame
        to_child, arm, arm_rate, base_spin = self._base_in(answer.frame, legs)
        velocity = velocity if self._world_twist else R @ velocity
        position, velocity = position + R @ arm, velocity + R @ (np.array(cross(vec(spin), vec(arm))) + arm_rate)
        turn = self._align(position, R @ to_child) if self._turn is None else self._turn
        out.position, out.rotation, out.velocity = turn @ position + self._shift, turn @ R @ to_child, turn @ velocity
        out.angular_velocity = to_child.T @ (spin + base_spin)

        covariance, change = np.zeros((9, 9)), np.zeros((9, 9))
        covariance[_OURS], covariance[3:6, 3:6] = answer.pose_covariance[_THEIRS], answer.twist_covariance[:3, :3]
        change[:3, :3], change[3:6, 3:6], change[6:, 6:] = (
            turn,
            (R @ to_child if self._world_twist else to_child).T,
            turn,
        )
        whole = np.isfinite(covariance).all() and covariance.diagonal().min() > 0
        out.covariance = change @ covariance @ change.T if whole else np.zeros((9, 9))

    def _base_in(self, frame: str, legs: Legs) -> tuple[Array, Array, Array, Array]:
        """The base's rotation, position, velocity and angular velocity, as the child frame sees them."""
        links, still = self._setup.robot.links, np.zeros(3)
        index = links.names.index(frame) if frame in links.names else None
        if index is not None and links.frames.body[index] == 0:
            back = links.frames.rotation[index].T
            return back, -back @ links.frames.position[index], still, still
        if frame in (IMU_FRAME, links.imu):
            return legs.base_rotation, legs.base_position, legs.base_velocity, legs.base_spin
        self._notes[f"The node's child_frame_id, {frame[:60]!r}, was taken to mean the base, {links.base}."] = None
        return np.eye(3), still, still, still

    def _align(self, position: Array, rotation: Array) -> Array:
        initial = self._setup.initial
        away = initial.rotation @ rotation.T
        self._turn = turn = rotations.about_z(math.atan2(away[1, 0] - away[0, 1], away[0, 0] + away[1, 1]))
        self._shift = initial.position - turn @ position
        if (tilt := math.acos(min(max(away[2, 2], -1.0), 1.0))) > _ASKEW:
            self._notes[
                f"The node's first attitude is {math.degrees(tilt):.0f}° from the standing robot's. Check that its "
                "child_frame_id names the frame that it estimates, that z is up, and how it has the IMU mounted."
            ] = None
        return turn
