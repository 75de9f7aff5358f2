"""One way to read a recording: what to do to its columns and clocks. The default is to take them as they are."""

import itertools
from typing import NamedTuple

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings import poses

Numbers = tuple[float, ...]
Order = tuple[int, ...]  # for each place, the one to take its values from, counted from 1; negative to negate them

XYZ: Order = (1, 2, 3)
NONE: Numbers = (0.0, 0.0, 0.0)
AXES: list[Order] = [
    tuple(sign * axis for sign, axis in zip(signs, axes, strict=True))
    for axes in itertools.permutations(XYZ)
    for signs in itertools.product((1, -1), repeat=3)
]


class Corrections(NamedTuple):
    """A sensor's value becomes turn · axes · scale · value − offset. Turns are rotation vectors."""

    gyro_scale: float = 1.0
    gyro_axes: Order = XYZ
    gyro_offset: Numbers = NONE
    accel_scale: float = 1.0
    accel_axes: Order = XYZ
    accel_offset: Numbers = NONE
    imu_turn: Numbers = NONE
    joint_scale: float = 1.0
    joint_order: Order = ()
    joint_offset: Numbers = ()
    joints_clock: float = 0.0  # s to add to the stamps, like the other two
    foot_order: Order = ()  # of the forces or the contact flags
    forces_clock: float = 0.0
    attitude: str = ""  # one of `ATTITUDES`
    truth_scale: float = 1.0
    position_axes: Order = XYZ
    world: Numbers = NONE  # from the truth's world to one whose z is up
    marker_turn: Numbers = NONE  # the tracked frame's pose in the base frame
    marker_shift: Numbers = NONE
    truth_clock: float = 0.0

    def changed_from(self, other: "Corrections") -> list[str]:
        """The fields that differ."""
        return [name for name, own, others in zip(self._fields, self, other, strict=True) if own != others]


# The sensors that each field corrects, by their names in a map file's [checks].
SUBJECTS = {
    name: {"imu": {"gyro", "accel"}, "gyro": {"gyro"}, "accel": {"accel"}, "joint": {"joints"}, "joints": {"joints"}}
    .get(name.split("_")[0], {"forces", "contacts"} if name.startswith(("foot", "forces")) else {"truth"})
    for name in Corrections._fields
}  # fmt: skip

# Other ways to write an attitude, by how many numbers it has, and what to say of each.
ATTITUDES = {
    4: {
        "wxyz": "quaternion has w first, under the heading of x",
        "yzwx": "quaternion has x first, under the heading of w",
        "conjugate": "attitude turns the wrong way",
        "inverse": "pose is the world's in the base frame",
    },
    3: {
        "degrees": "angles are in degrees",
        "ypr": "roll and yaw are swapped",
        "degrees ypr": "angles are in degrees, with roll and yaw swapped",
        "negated": "angles turn the wrong way",
        "degrees negated": "angles are in degrees, and turn the wrong way",
    },
    0: {},
}


def numbers(values: Array) -> Numbers:
    """As a field holds them."""
    return tuple(map(float, values))


def matrix(order: Order) -> Array:
    """That reorders and negates so."""
    return np.eye(len(order))[np.abs(order) - 1] * np.sign(order)[:, None]


def reordered(values: Array, order: Order) -> Array:
    """Along the last axis."""
    return values[..., np.abs(order) - 1] * np.sign(order) if order else values


def gyro_of(raw: Array, c: Corrections) -> Array:
    """The corrected gyro."""
    return raw @ (c.gyro_scale * rotations.exp(np.array(c.imu_turn)) @ matrix(c.gyro_axes)).T - c.gyro_offset


def accel_of(raw: Array, c: Corrections) -> Array:
    """The corrected accelerometer."""
    return raw @ (c.accel_scale * rotations.exp(np.array(c.imu_turn)) @ matrix(c.accel_axes)).T - c.accel_offset


def read_attitudes(written: Array, attitude: str) -> Array:
    """Quaternions, from four numbers or three angles that are written that way."""
    words = attitude.split()
    written = np.radians(written) if "degrees" in words else written
    written = written[:, ::-1] if "ypr" in words else written
    written = -written if "negated" in words else written
    written = np.roll(written, {"wxyz": -1, "yzwx": 1}.get(attitude, 0), axis=1)
    return poses.to_quaternions(written * [-1, -1, -1, 1] if attitude in ("conjugate", "inverse") else written)


def pose_of(position: Array, quaternion: Array, c: Corrections) -> tuple[Array, Array]:
    """The base's corrected positions and rotations. A height that is NaN stays so."""
    position, R = c.truth_scale * reordered(position, c.position_axes), rotations.from_quaternion(quaternion)
    position = -np.einsum("nij,nj->ni", R, position) if c.attitude == "inverse" else position
    if c.marker_turn != NONE:
        R = R @ rotations.exp(-np.array(c.marker_turn))
    if c.marker_shift != NONE:
        position = position - R @ c.marker_shift
    if c.world != NONE:
        world = rotations.exp(np.array(c.world))
        position, R = position @ world.T, world @ R
    return position, R
