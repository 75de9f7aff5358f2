"""What `robot add` starts from, whichever format it was given."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simbed.maths.values import Array
from simbed.robots.urdf import Urdf

CONVERTED = "robot.urdf"


class Keyframe(NamedTuple):
    """A named pose."""

    name: str
    angles: dict[str, float]


@dataclass(frozen=True)
class Source:
    """A URDF. If it was converted from an MJCF, the other fields have what else that file says."""

    urdf: Urdf
    files: dict[str, bytes] = field(default_factory=dict)  # `CONVERTED` and its meshes
    notes: list[str] = field(default_factory=list)
    markers: frozenset[str] = frozenset()  # links that are no bodies: sites, and the places of joints
    sensed: list[str] = field(default_factory=list)  # sites that have a gyroscope or an accelerometer
    placed: Array = field(default_factory=lambda: np.eye(3))  # the root's rotation in the file's world
    keyframes: list[Keyframe] = field(default_factory=list)
    armature: dict[str, float] = field(default_factory=dict)
    friction: dict[str, float] = field(default_factory=dict)
