"""A stream's columns moved out of its messages' frame, into the robot file's."""

from collections.abc import Collection

import numpy as np

from simbed.errors import InputError
from simbed.logs.columns import POSE, named
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings.bags import frames, standard
from simbed.recordings.bags.frames import Mount, Tree, described, differs, mount_of
from simbed.recordings.bags.roles import Use
from simbed.recordings.column_map import FileMap
from simbed.recordings.table import Table
from simbed.robots.posture import chain_of
from simbed.robots.robot import Robot

_NO_TF = "To take it as it is, write in a --map file: [topics] tf = false"


class Mounting:
    """`columns` are all that the recording has: a joint with no angle among them is rigid."""

    def __init__(self, tree: Tree, robot: Robot, file_map: FileMap, columns: Collection[str]) -> None:
        self._tree, self._robot, self._map = tree, robot, file_map
        self._moving = {index for index, joint in enumerate(robot.joints) if f"q_{joint}" in columns}

    def apply(self, table: Table, use: Use) -> None:
        """Turn and move a table's columns, with a note."""
        stream, feet = use.stream, [foot.name for foot in self._robot.feet]
        frame = stream.frame if use.role == "imu" or use.role in feet or use.inverted else stream.child
        mount = self._tree.mount(frame) if frame and use.role not in ("", "joints") else None
        if mount is None or not all(name in table.columns for name in use.names):
            return
        if use.role == "imu":
            self._imu(table, use, mount)
        elif use.role not in feet:
            self._pose(table, use, mount, frame)
        elif frame != use.role:
            self._wrench(table, use, mount, mount_of(self._robot.frames, feet.index(use.role)))

    def _imu(self, table: Table, use: Use, mount: Mount) -> None:
        frame, topic, own = use.stream.frame, use.stream.topic, self._robot.links.imu
        if (pose := self._within(mount, mount_of(self._robot.frames, -1))) is None:
            problem = f"{topic} is in {frame}, and a joint lies between that and the robot file's IMU, {own}"
            raise InputError(f'{table.source}: {problem}. Write imu = "{frame}" in the robot file. {_NO_TF}')
        from_link = self._within(mount, self._tree.links[own]) if frame == own else pose
        if from_link is None or not differs(from_link) or not differs(pose) or self._by_map(table, use):
            return  # where tf agrees with the URDF, any turn that the robot file adds still holds
        frames.transform(table.columns, standard.INERTIAL, np.kron(np.eye(2), pose[:3, :3]))
        x, y, z = pose[:3, 3].tolist()
        table.imu_position = (x, y, z) if differs(frames.matrix(np.eye(3), pose[:3, 3])) else None
        table.notes.append(f"Allowed for the frame of {topic}, {frame}: {described(pose)} from the robot file's IMU.")

    def _wrench(self, table: Table, use: Use, mount: Mount, sole: Mount) -> None:
        topic, frame = use.stream.topic, use.stream.frame
        if mount.body != sole.body:
            table.notes.append(f"{topic} is in {frame}, which is not fixed to {use.role}, and was not turned.")
        elif differs(pose := np.linalg.inv(sole.pose) @ mount.pose) and not self._by_map(table, use):
            frames.transform(table.columns, list(use.names), frames.wrench_matrix(pose))
            table.notes.append(f"{topic} was moved to {use.role} from {frame}, by {described(pose)}.")

    def _pose(self, table: Table, use: Use, mount: Mount, frame: str) -> None:
        label = use.stream.label
        if (pose := self._within(mount, Mount(0, np.eye(4)))) is None:
            raise InputError(f"{table.source}: {label} follows {frame}, which a joint moves, not the base. {_NO_TF}")
        if differs(pose) or use.inverted:
            frames.move_poses(table.columns, named(min(use.names).partition("_")[0], POSE), pose, use.inverted)
            table.notes.append(f"{label} was moved to the base from {frame}, by {described(pose)}.")

    def _by_map(self, table: Table, use: Use) -> bool:
        """Whether the map file turns a sensor itself, by exchanging its axes or reversing some of them."""
        sources = [self._map.sources[name] for name in use.names]
        signs = np.sign([source.entry.sign * source.entry.scale for source in sources]).reshape(2, 3)
        if turned := [source.text for source in sources] != list(use.names) or bool(np.ptp(signs, axis=1).any()):
            table.notes.append(f"The map file sets the axes of {use.stream.topic}, so its frame was not looked at.")
        return turned

    def _within(self, mount: Mount, other: Mount) -> Array | None:
        """One frame's pose in another, unless a joint that moves lies between them."""
        chains = [chain_of(self._robot.tree, each.body) for each in (mount, other)]
        if (set(chains[0]) ^ set(chains[1])) & self._moving:
            return None
        return np.linalg.inv(self._standing(chains[1]) @ other.pose) @ self._standing(chains[0]) @ mount.pose

    def _standing(self, chain: list[int]) -> Array:
        tree, pose = self._robot.tree, np.eye(4)
        for joint in chain:
            motion = tree.axis[joint + 1] * self._robot.stance[joint]
            pose = pose @ frames.matrix(tree.rotation[joint + 1], tree.position[joint + 1])
            pose = pose @ frames.matrix(rotations.exp(motion[3:]), motion[:3])
        return pose
