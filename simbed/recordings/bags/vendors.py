"""Makers' own messages, as the files in models/messages describe them."""

import functools
from typing import Any

from pydantic import Field

from simbed.files import bundled, read_toml
from simbed.recordings.bags.fields import Fields
from simbed.recordings.bags.streams import Tap
from simbed.recordings.map_file import UNITS, Value, expanded
from simbed.robots.robot import Robot
from simbed.settings import Settings, validate


class Layout(Settings):
    """Where one family of robots has its sensors in a message."""

    type: str
    clock: Value | None = None  # the robot's own, for a message with no header
    zero: dict[str, str] = Field(default={})  # fields that must be 0, and what it means if they are not
    columns: dict[str, str]


class _File(Settings):
    layout: list[Layout]
    definitions: dict[str, str]


@functools.cache
def _files() -> list[_File]:
    return [validate(_File, read_toml(path), path) for path in bundled("models/messages").values()]


def definitions() -> dict[str, str]:
    """The text of each type's .msg file."""
    return {name: text.replace("; ", "\n") for file in _files() for name, text in file.definitions.items()}


def layouts(kind: str) -> list[Layout]:
    """Those for a type of message."""
    return [layout for file in _files() for layout in file.layout if layout.type == kind]


def fitting(kind: str, robot: Robot) -> Layout | None:
    """The layout that has each of the robot's legs in order from the base down: two models may share their names."""
    legs = [[f"q_{robot.joints[joint]}" for joint in robot.leg(foot)] for foot in range(len(robot.feet))]
    for layout in layouts(kind):
        names = [name for key in layout.columns for name in expanded(key)]
        if all([name for name in names if name in leg] == leg for leg in legs):
            return layout
    return None


def vendor_tap(kind: str, message: Any, robot: Robot) -> Tap:
    """Reads a message's sensors under simbed's names. With no layout for this robot, that is its IMU alone."""
    fields, layout = Fields(message), fitting(kind, robot)
    known, places = layout or layouts(kind)[0], dict[str, str]()
    for key, text in known.columns.items():
        names, found = expanded(key), fields.numbers_at(text)
        if len(names) == len(found) and (layout or key.startswith(("gyro", "accel"))):
            places |= dict(zip(names, found, strict=True))
    places |= {name: name for name in known.zero if name in fields.numbers}
    if known.clock and known.clock.source in fields.numbers:
        return Tap("vendor", fields.reader(places | {"tick": known.clock.source}), UNITS[known.clock.unit or "s"])
    return Tap("vendor", fields.reader(places))
