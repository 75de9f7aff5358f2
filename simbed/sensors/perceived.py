"""Odometry from a real front end: a camera or a scanner looks at the stage, and the front end sees only that."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simbed.maths import rotations, so3
from simbed.maths.compiling import clock, kernel
from simbed.maths.structs import Struct
from simbed.maths.values import Array, Mat, Vec
from simbed.perception.front_end import Belief, FrontEnd, pose_of
from simbed.robots.robot import Robot
from simbed.sensors.config import LoTable, SensorsTable, VoTable
from simbed.sensors.imaging import Camera, Scanner, StereoCamera
from simbed.signals import BaseEstimate, Measurements
from simbed.world import actors
from simbed.world.stage import Stage, direct
from simbed.world.world import World

_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])  # from a camera's axes to forward, left, up


class _Reckoning(Struct):
    """The base's pose by the estimated velocities alone, which no correction makes jump."""

    R: Mat
    p: Vec

    @kernel
    def follow(self, m: Measurements, estimate: BaseEstimate) -> None:
        self.R = self.R @ so3.exp(m.dt * estimate.angular_velocity)
        self.p += m.dt * (self.R @ (estimate.rotation.T @ estimate.velocity))


class Perception:
    """A run's cameras and scanners."""

    def __init__(
        self, table: SensorsTable, robot: Robot, world: World, stage: Stage, start: BaseEstimate, seed: int
    ) -> None:
        self.stage, self.world, self.sensors = stage, world, dict[str, Perceived]()
        self.estimate, self._upright = start, robot.upright
        self.reckoned = _Reckoning(R=start.rotation, p=start.position)
        mounts = (table.vo or VoTable()).camera.position, (table.lo or LoTable()).scanner.position
        heights = np.array(actors.MOUNTS) * robot.standing_height
        self._places = [np.array(given or (0.0, 0.0, up)) for given, up in zip(mounts, heights, strict=True)]
        for name, odometry, place in zip(("vo", "lo"), (table.vo, table.lo), self._places, strict=True):
            if odometry is not None and odometry.source != "synthetic":
                self.sensors[name] = Perceived(self, odometry, table.noise_scale, place, robot.upright, seed)

    def follow(self, m: Measurements, estimate: BaseEstimate) -> None:
        """Take in a tick's estimate."""
        self.estimate = estimate
        self.reckoned.follow(m, estimate)

    def direct(self) -> None:
        """Put the actors where they are now."""
        truth = self.world.truth
        heading = rotations.about_z(rotations.heading(truth.rotation @ self._upright.T))
        direct(
            self.stage.data, self.stage.cast, self.stage.terrain, self.world.t, truth.position, heading, *self._places
        )


class Perceived:
    """One sensor with its front end. `values` is the base's pose, as synthetic odometry gives it."""

    def __init__(
        self, perception: Perception, table: VoTable | LoTable, scale: float, place: Array, upright: Array, seed: int
    ) -> None:
        self.values, self.rate = np.zeros(7), table.rate
        self._perception, self._planar = perception, table.source == "planar"
        self.watchers: list[Callable[[Any, Belief], None]] = []  # each is shown every frame or scan
        self.seconds = {"sensing": 0.0, "front_end": 0.0}
        if isinstance(table, VoTable):
            turn = rotations.from_rpy(0.0, table.camera.pitch, 0.0) @ _OPTICAL
            kind = StereoCamera if table.source == "stereo" else Camera
            trail = perception.world.keep_trail(table.camera.exposure)
            self._sensor: Camera | StereoCamera | Scanner = kind(table.camera, scale, perception.stage, trail, seed)
        else:
            turn = rotations.from_rpy(0.0, table.scanner.pitch * (not self._planar), 0.0)
            self._sensor = Scanner(table.scanner, self._planar, scale, perception.stage, seed)
            self.rate *= 1 if self._planar else table.scanner.accumulate
        self._mount = pose_of(upright.T @ turn, upright.T @ place)
        self.front_end = _front_end(
            table, scale, pose_of(perception.estimate.rotation, perception.estimate.position) @ self._mount
        )

    def sample(self) -> bool:
        """Look, and fill `values`. Returns whether there is a new pose."""
        seen, started = self._perception, clock()
        truth, estimate = seen.world.truth, seen.estimate
        seen.direct()
        motion = (
            pose_of(truth.rotation, truth.position) @ self._mount,
            truth.velocity,
            truth.rotation @ truth.angular_velocity,
        )
        data = self._sensor.read(*motion, actors.light(seen.stage.cast, seen.world.t))
        sensed = clock()
        poses = (
            pose_of(estimate.rotation, estimate.position),
            pose_of(np.array(seen.reckoned.R), np.array(seen.reckoned.p)),
        )
        belief = Belief(*(pose @ self._mount for pose in poses))
        pose = self.front_end.track(data, belief)
        self.seconds["sensing"] += sensed - started
        self.seconds["front_end"] += clock() - sensed
        for watcher in self.watchers:
            watcher(data, belief)
        if pose is None:
            return False
        self.front_end.poses += 1
        base = pose @ np.linalg.inv(self._mount)
        rotation = rotations.about_z(rotations.heading(base[:3, :3].copy())) if self._planar else base[:3, :3].copy()
        self.values[:] = *base[:2, 3], np.nan if self._planar else base[2, 3], *rotations.to_quaternion(rotation)
        return True


def _front_end(table: VoTable | LoTable, scale: float, start: Array) -> FrontEnd:
    """Each is imported here, so that a run loads only the libraries that it uses."""
    if isinstance(table, VoTable) and table.source == "slam":
        from simbed.perception.dense import DenseSlam

        return DenseSlam(start, table.feedback)
    if isinstance(table, VoTable) and table.source == "stereo":
        from simbed.perception.stereo import StereoOdometry

        return StereoOdometry(start)
    if isinstance(table, VoTable):
        from simbed.perception.visual import VisualOdometry

        return VisualOdometry(start)
    if table.source == "lidar":
        from simbed.perception.aicp import Aicp

        return Aicp(start, table.scanner.accumulate, table.registration, table.alpha(scale))
    from simbed.perception.scan_matching import ScanMatcher

    return ScanMatcher(start)
