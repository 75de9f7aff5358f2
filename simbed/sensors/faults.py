"""Faults: the scenario's `[[fault]]` tables, and the offsets that they add to a signal."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simbed.errors import suggest
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.settings import Fraction, Number, SettingError, Settings, Time
from simbed.streams import stream

EPSILON = 1e-9  # s: times closer than this are the same
_MAX_DELAY = 10.0  # s
_PARTS = {"vo": ("position", "rotation", "tilt"), "estimate": ("velocity", "position", "rotation", "tilt")}
_PARTS["lo"] = _PARTS["vo"]


class FaultTable(Settings):
    """One `[[fault]]`."""

    sensor: Literal["gyro", "accel", "encoders", "torques", "ft", "fsr", "vo", "lo", "height_scan", "estimate"]
    kind: Literal["jump", "spike", "drift", "noise", "freeze", "dropout", "delay"]
    at: Time = 0.0
    until: Time | None = None
    size: Number | Annotated[list[Number], Field(max_length=1000)] | None = None
    target: str | None = None
    part: Literal["position", "rotation", "tilt", "velocity"] | None = None
    period: Annotated[float, Field(ge=1e-4, le=36_000)] = 1.0
    probability: Fraction = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.until is not None and self.until <= self.at:
            raise SettingError("until", f"should be later than at = {self.at:g}.")
        if self.size is None and self.kind not in ("freeze", "dropout"):
            raise SettingError("size", f"is missing. A {self.kind} needs one.")
        if self.kind == "delay" and not (isinstance(self.size, float) and 0 <= self.size <= _MAX_DELAY):
            raise SettingError("size", f"should be the delay in seconds, from 0 to {_MAX_DELAY:g}.")
        if self.part is not None and self.part not in _PARTS.get(self.sensor, ()):
            parts = _PARTS.get(self.sensor, ())
            raise SettingError("part", f"{self.sensor} has no {self.part}. {suggest(self.part, parts)}")
        if self.target is not None and self.kind in ("dropout", "delay"):
            raise SettingError("target", f"a {self.kind} acts on the whole sensor. Leave target out.")
        return self


class Fault:
    """A fault at work. Raises `SettingError` if its size or target does not fit the robot."""

    def __init__(self, table: FaultTable, robot: Robot, seed: int, ordinal: int) -> None:
        self.table, self.kind = table, table.kind
        self.part = table.part or _PARTS.get(table.sensor, (None,))[0]
        self.rng = stream(seed, f"fault.{table.sensor}.{ordinal}")
        self._until = math.inf if table.until is None else table.until
        self._next_spike = table.at
        self.reach = _reach(table, robot)  # the signal's entries that it acts on, a row for each foot
        width = self.reach.shape[1]
        if table.sensor == "ft" and not (isinstance(table.size, list) and len(table.size) == 6):
            width = 3  # the force
        if isinstance(table.size, list) and len(table.size) != width and table.kind != "freeze":
            raise SettingError("size", f"should be one number, or a list of {width} for {table.sensor}.")
        self._axes = np.arange(width) < (2 if self.part == "tilt" else width)
        self._size = self._sized()

    def active(self, t: float) -> bool:
        """Whether the fault is at work at time `t`."""
        return self.table.at <= t + EPSILON < self._until

    def offset(self, t: float) -> Array | None:
        """What the fault adds to the sample at `t`; None if it adds nothing."""
        if self.kind == "jump":
            return self._size
        if self.kind == "drift":
            return self._size * (t - self.table.at)
        if self.kind == "noise":
            shape = (len(self.reach), len(self._axes))
            return np.multiply(self.table.size or 0.0, self._axes) * self.rng.standard_normal(shape)
        if self.kind == "spike" and t + EPSILON >= self._next_spike:
            self._next_spike += self.table.period * (1 + (t + EPSILON - self._next_spike) // self.table.period)
            return self._sized()
        return None

    def add(self, offset: Array, values: Array) -> None:
        """Add `offset` to a sensor's sample."""
        if self.part in ("rotation", "tilt"):
            values[3:] = rotations.to_quaternion(rotations.exp(offset[0]) @ rotations.from_quaternion(values[3:]))
        elif self.table.sensor == "height_scan":
            values += offset[0] if self.kind != "noise" else self._size[0] * self.rng.standard_normal(len(values))
        else:
            values[self.reach[:, : offset.shape[1]]] += offset

    def _sized(self) -> Array:
        """The size as one row: as given, or that length in a drawn direction."""
        size = self.table.size or 0.0
        if isinstance(size, list) or len(self._axes) == 1:
            return np.array(size, ndmin=2)
        direction = self.rng.standard_normal((1, len(self._axes))) * self._axes
        return size * direction / np.linalg.norm(direction)


def _reach(table: FaultTable, robot: Robot) -> Array:
    names: list[str] = []
    if table.sensor in ("encoders", "torques"):
        names = robot.joints
        entries = np.arange(len(names)).reshape((1, -1) if table.target is None else (-1, 1))
    elif table.sensor in ("ft", "fsr"):
        names = [foot.name for foot in robot.feet]
        entries = np.arange(len(names) * (6 if table.sensor == "ft" else 4)).reshape(len(names), -1)
    else:
        entries = np.arange(1 if table.sensor == "height_scan" else 3)[None]
    if table.target is None:
        return entries
    if table.target not in names:
        raise SettingError("target", f"{table.sensor} has no '{table.target}'. {suggest(table.target, names)}")
    return entries[[names.index(table.target)]]


def make_faults(tables: list[FaultTable], robot: Robot, seed: int) -> dict[str, list[Fault]]:
    """The faults by sensor."""
    faults: dict[str, list[Fault]] = {}
    for index, table in enumerate(tables):
        others = faults.setdefault(table.sensor, [])
        try:
            others.append(Fault(table, robot, seed, len(others)))
        except SettingError as error:
            raise SettingError(f"fault.{index}.{error.key}", str(error)) from None
    return faults
