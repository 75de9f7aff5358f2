"""The cameras and the laser scanners: the stage in, images and points out."""

import math
from typing import Any

import numpy as np

from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.perception.front_end import Frame, StereoFrame, pose_of
from simbed.sensors.config import CameraTable, ScannerTable
from simbed.streams import stream
from simbed.world.mount import Trail
from simbed.world.stage import Stage

_NEAREST = 0.15  # m
_INSTANTS = np.linspace(-0.4, 0.4, 5)  # of an exposure, from its middle: an image is the mean of these
_RINGS, _ELEVATION = 16, math.radians(15)


class _Pinhole:
    """A lens with motion blur and noise. It is on the mount, whose ringing is in `trail` if there is any."""

    def __init__(self, table: CameraTable, scale: float, stage: Stage, trail: Trail | None, seed: int) -> None:
        stage.open_canvas(table.width, table.height)
        focal = table.height / 2 / math.tan(table.fov / 2)
        self._lens = np.array([[focal, 0, (table.width - 1) / 2], [0, focal, (table.height - 1) / 2], [0, 0, 1]])
        self._table, self._scale, self._stage, self._rng = table, scale, stage, stream(seed, "camera")
        self._trail = trail

    def _shaken(self, pose: Array, velocity: Array, spin: Array) -> tuple[Array, Array, Array]:
        """The pose with the ringing; and at instants of the exposure, the shifts and the turns from it in world axes.

        The ringing is too fast for a straight streak, so its own path over the last `exposure` is added.
        """
        shifts, turns = (np.outer(self._table.exposure * _INSTANTS, rate) for rate in (velocity, spin))
        if self._trail is None:
            return pose, shifts, turns
        rung = self._trail.recent()
        path = rung[:, np.rint((_INSTANTS + 0.5) * (rung.shape[1] - 1)).astype(int)]
        path -= path.mean(axis=1, keepdims=True)
        pose = pose_of(rotations.exp(rung[1, -1]) @ pose[:3, :3], pose[:3, 3] + rung[0, -1])
        return pose, shifts + path[0], turns + path[1]

    def _expose(self, pose: Array, shifts: Array, turns: Array, light: float) -> tuple[Array, Array]:
        """A grey image, and the true depth. The whole image is smeared as its middle is at the median depth."""
        import cv2

        colour, depth = self._stage.photograph(pose)
        grey = cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY).astype(np.float32)
        (x, y, _), (pitch, yaw, _) = (shifts @ pose[:3, :3] / np.median(depth[::16, ::16])).T, (turns @ pose[:3, :3]).T
        streak = -self._lens[0, 0] * np.column_stack([x + yaw, y - pitch])[::-1]  # pixels, the latest instant first
        edge: dict[str, Any] = {"dsize": grey.shape[::-1], "borderMode": cv2.BORDER_REPLICATE}
        smeared = np.mean([cv2.warpAffine(grey, np.column_stack([np.eye(2), by]), **edge) for by in streak], axis=0)
        lit = light * cv2.GaussianBlur(smeared, (3, 3), 0.7)
        return np.clip(lit + self._table.noise * self._noise() + 0.5, 0, 255).astype(np.uint8), depth

    def _noise(self) -> Array:
        return self._scale * self._rng.standard_normal((self._table.height, self._table.width), np.float32)


class Camera(_Pinhole):
    """An RGB-D camera. The noise on its depth grows with the square of it."""

    def read(self, pose: Array, velocity: Array, spin: Array, light: float) -> Frame:
        """A frame from this 4×4 pose, moving at these world velocities."""
        table, (grey, depth) = self._table, self._expose(*self._shaken(pose, velocity, spin), light)
        noisy = depth + table.depth_noise * depth**2 * self._noise()
        return Frame(grey, np.where((depth > _NEAREST) & (depth < table.range), noisy, np.nan), self._lens)


class StereoCamera(_Pinhole):
    """Two cameras side by side, which expose together. Each has its own blur and noise, and neither gives a depth."""

    def read(self, pose: Array, velocity: Array, spin: Array, light: float) -> StereoFrame:
        """A pair from this 4×4 pose of the left camera, moving at these world velocities."""
        pose, shifts, turns = self._shaken(pose, velocity, spin)
        arm = self._table.baseline * pose[:3, 0]
        left = self._expose(pose, shifts, turns, light)[0]
        right = self._expose(pose_of(pose[:3, :3], pose[:3, 3] + arm), shifts + np.cross(turns, arm), turns, light)[0]
        return StereoFrame(left, right, self._lens, self._table.baseline)


class Scanner:
    """A spinning laser: one ring, or sixteen as on a VLP-16. A sweep is taken at one instant."""

    def __init__(self, table: ScannerTable, planar: bool, scale: float, stage: Stage, seed: int) -> None:
        rings = [0.0] if planar else np.linspace(-_ELEVATION, _ELEVATION, _RINGS)
        up, around = (grid.ravel() for grid in np.meshgrid(rings, np.arange(table.beams) * math.tau / table.beams))
        self._directions = np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        self._table, self._noise, self._stage, self._rng = table, scale * table.noise, stage, stream(seed, "scanner")

    def read(self, pose: Array, velocity: Array, spin: Array, light: float) -> Array:
        """The returns, in the scanner's frame."""
        ranges = self._stage.cast_rays(pose[:3, 3].copy(), self._directions @ pose[:3, :3].T, self._table.range)
        ranges += self._noise * self._rng.standard_normal(len(ranges))
        return (self._directions * ranges[:, None])[ranges > _NEAREST]
