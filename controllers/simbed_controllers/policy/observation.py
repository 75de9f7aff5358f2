"""A policy's inputs, from the estimate and the sensors."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simbed.errors import suggest
from simbed.estimators.legs import LegKinematics, Legs
from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.settings import SettingError
from simbed.signals import Estimate, Measurements
from simbed_controllers.policy.layout import Layout, Term, by_joint


class Known(NamedTuple):
    """All that a term may be made of."""

    m: Measurements
    legs: Legs
    estimate: Estimate
    command: Array
    last_action: Array


class _Stack:
    """One term, with its past values. At the start they are all the first."""

    def __init__(self, term: Term, size: int, read: Callable[[Known], Array]) -> None:
        self.term, self.size, self._read = term, size, read
        self._values: deque[Array] = deque(maxlen=term.history + term.delay)
        self._scale, self._clip = np.array(term.scale), term.clip or (-math.inf, math.inf)

    def add(self, known: Known) -> None:
        value, scale = self._read(known), self._scale
        value = np.clip(scale * value, *self._clip) if self.term.scale_first else scale * np.clip(value, *self._clip)
        self._values.extend([value] * (1 if self._values else self.term.history + self.term.delay))

    def oldest_first(self) -> list[Array]:
        return list(self._values)[: self.term.history]


class Observer:
    """Raises `SettingError` for a term that does not fit the robot."""

    def __init__(self, layout: Layout, robot: Robot) -> None:
        self._layout, self._kinematics = layout, LegKinematics(robot)
        self._inputs: dict[str | None, list[_Stack]] = {}
        for index, term in enumerate(layout.observation):
            size, read = _reader(term, layout, robot, f"observation.{index}")
            if isinstance(term.scale, list) and len(term.scale) not in (1, size):
                problem = f"has {len(term.scale)} numbers, and {term.term} has {size}. Give one, or one for each."
                raise SettingError(f"observation.{index}.scale", problem)
            stacks = self._inputs.setdefault(term.input, [])
            if layout.stacking == "by-step" and stacks and stacks[0].term.history != term.history:
                problem = f"should be {stacks[0].term.history}: terms that are stacked by step have the same history."
                raise SettingError(f"observation.{index}.history", problem)
            stacks.append(_Stack(term, size, read))

    def sizes(self) -> dict[str | None, int]:
        """How many numbers each input has."""
        return {name: sum(each.size * each.term.history for each in stacks) for name, stacks in self._inputs.items()}

    def described(self, name: str | None) -> str:
        """The terms of one input, with their sizes."""
        return ", ".join(
            f"{each.term.term} {each.size}" + f" × {each.term.history}" * (each.term.history > 1)
            for each in self._inputs[name]
        )

    def observe(self, m: Measurements, estimate: Estimate, command: Array, action: Array) -> dict[str | None, Array]:
        """Take one more step into the history. Returns each input."""
        known, inputs = Known(m, self._kinematics.update(m), estimate, command, action), {}
        for name, stacks in self._inputs.items():
            for stack in stacks:
                stack.add(known)
            rows = [stack.oldest_first()[:: -1 if self._layout.newest_first else 1] for stack in stacks]
            ordered = zip(*rows, strict=True) if self._layout.stacking == "by-step" else rows
            inputs[name] = np.concatenate([value for row in ordered for value in row])
        return inputs


def _reader(term: Term, layout: Layout, robot: Robot, key: str) -> tuple[int, Callable[[Known], Array]]:
    """A term's size, and what gives its value."""
    if term.term.startswith("joint_"):
        names = term.joints or layout.joints
        joints = [robot.joints.index(name) for name in names]
        default = by_joint(layout.default, layout.joints)[[layout.joints.index(name) for name in names]]
        zero = default * (term.term == "joint_offset")
        field = {"joint_velocity": "dq", "joint_torque": "tau"}.get(term.term, "q")
        return len(joints), lambda known: getattr(known.m, field)[joints] - zero
    if term.term == "contact":
        names = [foot.name for foot in robot.feet]
        for name in (name for name in term.feet or () if name not in names):
            raise SettingError(f"{key}.feet", f"{robot.name} has no foot '{name}'. {suggest(name, names)}")
        feet = [names.index(name) for name in term.feet or names]
        return len(feet), lambda known: known.estimate.contact.contact[feet]
    if term.term == "command":
        low, high = np.array(term.ranges or [[-math.inf, math.inf]] * 3).T
        return 3, lambda known: np.clip(known.command, low, high)
    if term.term == "last_action":
        return len(layout.driven), lambda known: known.last_action
    if term.term == "clock":
        return len(term.phases), lambda known: _clock(term, known)
    return 3, lambda known: _vector(term, known, robot.upright)


def _clock(term: Term, known: Known) -> Array:
    running = np.linalg.norm(known.command) >= term.stops_below
    return running * np.cos(math.tau * ((term.frequency or 0.0) * known.m.t + np.array(term.phases)))


def _vector(term: Term, known: Known, upright: Array) -> Array:
    """In the term's frame. The IMU may be beyond some joints, whose motion the encoders give."""
    m, legs, base = known.m, known.legs, known.estimate.base
    to_imu = legs.base_rotation  # from the base frame
    velocity, spin = base.rotation.T @ base.velocity, base.angular_velocity
    if term.frame == "imu":
        spin = to_imu @ spin - legs.base_spin
        velocity = to_imu @ velocity - np.cross(spin, legs.base_position) - legs.base_velocity
        gravity, gyro, accel = -to_imu @ base.rotation[2], m.gyro, m.accel
    else:
        turn = upright if term.frame == "upright" else np.eye(3)
        velocity, spin, gravity = turn @ velocity, turn @ spin, -turn @ base.rotation[2]
        gyro, accel = turn @ to_imu.T @ (m.gyro + legs.base_spin), turn @ to_imu.T @ m.accel
    if term.term == "linear_velocity":
        return velocity + np.cross(spin, term.position)
    return {"angular_velocity": spin, "gravity": gravity, "gyro": gyro, "accelerometer": accel}[term.term]
