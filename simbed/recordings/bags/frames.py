"""Frames that tf or the robot's description fixes to a body of the robot, and readings moved out of them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings.store import Columns
from simbed.robots.robot import Robot
from simbed.robots.tree import Frames

_SAME = 1e-4  # m, or rad: tf and a URDF round their figures differently
_STILL = 1e-9


class Mount(NamedTuple):
    """Where a frame is on the robot."""

    body: int
    pose: Array  # (4, 4), in the body's frame


def mount_of(frames: Frames, index: int) -> Mount:
    """One of the robot's own frames."""
    return Mount(int(frames.body[index]), matrix(frames.rotation[index], frames.position[index]))


def differs(pose: Array) -> bool:
    """Whether a pose does from the identity, by more than rounding."""
    return bool(np.abs(pose - np.eye(4)).max() > _SAME)


def described(pose: Array) -> str:
    """A pose's size, for a note."""
    angle = np.degrees(np.arccos(np.clip((np.trace(pose[:3, :3]) - 1) / 2, -1, 1)))
    return f"{angle:.3g}° and {np.linalg.norm(pose[:3, 3]):.3f} m"


class Tree:
    """A bag's transforms. Those that never change fix one frame to another, whichever topic they are on."""

    def __init__(self, robot: Robot) -> None:
        self.links = {name: mount_of(robot.links.frames, index) for index, name in enumerate(robot.links.names)}
        self.moving: set[tuple[str, str]] = set()
        self._base, self._static = robot.links.base, set[tuple[str, str]]()
        self._poses: dict[tuple[str, str], Sequence[float]] = {}

    def add(self, parent: str, child: str, pose: Sequence[float], static: bool) -> None:
        """One transform. A static one replaces the one before."""
        first = self._poses.setdefault((parent, child), pose)
        if static:
            self._poses[parent, child] = pose
            self._static.add((parent, child))
        elif (parent, child) not in self.moving and max(abs(a - b) for a, b in zip(first, pose, strict=True)) > _STILL:
            self.moving.add((parent, child))

    def __len__(self) -> int:
        return len(self._poses)

    def mount(self, frame: str) -> Mount | None:
        """Where a frame is: by tf from the base, or else from the nearest link that it is fixed to."""
        edges = defaultdict(list)
        for (parent, child), values in self._poses.items():
            bodies = {self.links[name].body for name in (parent, child) if name in self.links}
            jointed = len(bodies) > 1 and (parent, child) not in self._static  # a joint that happened to stand still
            usable = np.isfinite(values).all() and np.linalg.norm(values[3:]) > 0.5
            if (parent, child) not in self.moving and usable and not jointed:
                pose = matrix(rotations.from_quaternion(np.array(values[3:])), np.array(values[:3]))
                edges[child].append((parent, pose))
                edges[parent].append((child, np.linalg.inv(pose)))
        poses, queue = {frame: np.eye(4)}, [frame]  # of the frame, in each that it is fixed to
        for name in queue:
            for other, pose in edges[name]:
                if other not in poses:
                    poses[other] = pose @ poses[name]
                    queue.append(other)
        link = self._base if self._base in poses else next((name for name in queue if name in self.links), None)
        return None if link is None else Mount(self.links[link].body, self.links[link].pose @ poses[link])


def matrix(rotation: Array, position: Array) -> Array:
    """(4, 4), of a pose."""
    return np.block([[rotation, position[:, None]], [np.zeros(3), 1.0]])


def transform(columns: Columns, names: Sequence[str], by: Array) -> None:
    """Replace some columns, as a vector, by a matrix times it."""
    values = np.column_stack([columns[name] for name in names])
    for name, row in zip(names, by, strict=True):
        columns[name] = values @ row


def wrench_matrix(pose: Array) -> Array:
    """Takes a force and a torque from a frame with this pose to the frame that the pose is in."""
    R, arm = pose[:3, :3], np.cross(np.eye(3), pose[:3, 3])
    return np.block([[R, np.zeros((3, 3))], [arm @ R, R]])


def move_poses(columns: Columns, names: Sequence[str], mount: Array, inverted: bool) -> None:
    """From the poses of a frame with this mount on the base, the base's. `inverted` ones are of the world in it."""
    from scipy.spatial.transform import Rotation

    poses, back = np.column_stack([columns[name] for name in names]), np.linalg.inv(mount)
    # A tracker that has lost its markers may send zeros, which must stay as they are to be recognised.
    seen = np.isfinite(poses).all(axis=1) & (np.linalg.norm(poses[:, 3:], axis=1) > 0.5)
    seen &= poses[:, :3].any(axis=1) | poses[:, 3:6].any(axis=1) | (names[0] != "true_x")
    if seen.any():
        p, R = poses[seen, :3], Rotation.from_quat(poses[seen, 3:])
        p, R = (-R.inv().apply(p), R.inv()) if inverted else (p, R)
        poses[seen] = np.hstack([p + R.apply(back[:3, 3]), (R * Rotation.from_matrix(back[:3, :3])).as_quat()])
    columns.update(zip(names, poses.T, strict=True))
