"""The schema of a layout: what a policy is given, and what its output means. docs/policies.md describes each key."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simbed.errors import suggest
from simbed.maths.values import Array
from simbed.settings import Number, SettingError, Settings, Vector2, Vector3

Numbers = Annotated[list[Number], Field(max_length=1000)]
Joints = Annotated[list[str], Field(min_length=1, max_length=1000)]
ByJoint = Number | Numbers | dict[str, Number]  # for all, in their order, or by patterns of their names

# Each term, with the keys that it takes besides those which all do.
TERMS = {
    "linear_velocity": ("frame", "position"), "angular_velocity": ("frame",), "gravity": ("frame",),
    "gyro": ("frame",), "accelerometer": ("frame",), "command": ("ranges",), "joint_position": ("joints",),
    "joint_offset": ("joints",), "joint_velocity": ("joints",), "joint_torque": ("joints",), "contact": ("feet",),
    "last_action": (), "clock": ("frequency", "phases", "stops_below"),
}  # fmt: skip


class Term(Settings):
    """One `[[observation]]`."""

    term: str
    scale: Number | Numbers = 1.0
    clip: Vector2 | None = None
    scale_first: bool = False
    history: Annotated[int, Field(ge=1, le=1000)] = 1
    delay: Annotated[int, Field(ge=0, le=1000)] = 0
    input: str | None = None
    frame: Literal["base", "upright", "imu"] = "base"
    position: Vector3 = Field(default=[0.0, 0.0, 0.0])
    ranges: Annotated[list[Vector2], Field(min_length=3, max_length=3)] | None = None
    joints: Joints | None = None
    feet: Joints | None = None
    frequency: Annotated[float, Field(gt=0, le=100)] | None = None
    phases: Numbers = Field(default=[-0.25, 0.0])
    stops_below: Annotated[float, Field(ge=0, le=20)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.term not in TERMS:
            raise SettingError("term", f"'{self.term}' is not known. {suggest(self.term, TERMS)}")
        for key in sorted(self.model_fields_set & {key for keys in TERMS.values() for key in keys}):
            if key not in TERMS[self.term]:
                raise SettingError(key, f"means nothing to the term {self.term}. Remove it.")
        if self.term == "clock" and self.frequency is None:
            raise SettingError("frequency", "is missing. Give the clock's, in Hz.")
        _check_ranges("clip", [self.clip] if self.clip else [])
        _check_ranges("ranges", self.ranges or [])
        return self


class Action(Settings):
    """`[action]`."""

    scale: ByJoint
    offset: ByJoint | None = None
    joints: Joints | None = None
    clip: Vector2 | None = None
    ranges: Annotated[list[Vector2], Field(max_length=1000)] | None = None
    within_limits: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_ranges("clip", [self.clip] if self.clip else [])
        _check_ranges("ranges", self.ranges or [])
        return self


class Layout(Settings):
    """A whole layout file."""

    format: Literal[1] = 1
    rate: Annotated[float, Field(ge=1, le=5000)]
    joints: Joints
    default: ByJoint
    kp: ByJoint
    kd: ByJoint
    stacking: Literal["by-term", "by-step"] = "by-term"
    newest_first: bool = False
    observation: Annotated[list[Term], Field(min_length=1, max_length=100)]
    action: Action

    @property
    def driven(self) -> list[str]:
        """The joint of each action."""
        return self.action.joints or self.joints

    @model_validator(mode="after")
    def _check(self) -> Self:
        lists = {f"observation.{index}.joints": term.joints for index, term in enumerate(self.observation)}
        for key, names in ({"joints": self.joints, "action.joints": self.action.joints} | lists).items():
            for index, name in enumerate(names := names or []):
                if name not in self.joints:
                    raise SettingError(key, f"'{name}' is not among `joints`. {suggest(name, self.joints)}")
                if name in names[:index]:
                    raise SettingError(key, f"has '{name}' twice. Name each joint once.")
        for key in ("default", "kp", "kd"):
            if by_joint(getattr(self, key), self.joints, key).min() < 0 and key != "default":
                raise SettingError(key, "should be 0 or more for every joint.")
        by_joint(self.action.scale, self.driven, "action.scale")
        by_joint(self.action.offset or 0.0, self.driven, "action.offset")
        if self.action.ranges is not None and len(self.action.ranges) != len(self.driven):
            raise SettingError("action.ranges", f"should have {len(self.driven)} ranges, one for each action.")
        return self


def by_joint(figure: float | list[float] | dict[str, float], joints: Sequence[str], key: str = "") -> Array:
    """A figure for each of `joints`. Of the patterns that match a joint, the last counts."""
    if isinstance(figure, list) and len(figure) != len(joints):
        raise SettingError(key, f"has {len(figure)} numbers, for {len(joints)} joints. Give one for each.")
    if not isinstance(figure, dict):
        return np.array(np.broadcast_to(figure, len(joints)), float)
    values = np.full(len(joints), np.nan)
    for pattern, value in figure.items():
        if not any(matched := [joint == pattern or fnmatchcase(joint, pattern) for joint in joints]):
            raise SettingError(key, f"no joint is like '{pattern}'. {suggest(pattern, joints)}")
        values[matched] = value
    for index in np.flatnonzero(np.isnan(values)).tolist():
        raise SettingError(key, f'has nothing for {joints[index]}. Add it, or begin with "*" for all joints.')
    return values


def _check_ranges(key: str, ranges: list[list[float]]) -> None:
    if any(low > high for low, high in ranges):
        raise SettingError(key, "should be [lowest, highest], with the smaller number first.")
