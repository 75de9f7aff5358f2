"""The RGB-D camera and the laser scanners: the stage in, images and points out."""

import math
from typing import Any

import numpy as np

from simbed.maths.values import Array
from simbed.perception.front_end import Frame
from simbed.sensors.config import CameraTable, ScannerTable
from simbed.streams import stream
from simbed.world.stage import Stage

_NEAREST = 0.15  # m
_RINGS, _ELEVATION = 16, math.radians(15)


class Camera:
    """A pinhole with motion blur, noise on its image, and noise on its depth that grows with the square of it."""

    def __init__(self, table: CameraTable, scale: float, stage: Stage, seed: int) -> None:
        stage.open_canvas(table.width, table.height)
        focal = table.height / 2 / math.tan(table.fov / 2)
        self._lens = np.array([[focal, 0, (table.width - 1) / 2], [0, focal, (table.height - 1) / 2], [0, 0, 1]])
        self._table, self._scale, self._stage, self._rng = table, scale, stage, stream(seed, "camera")

    def read(self, pose: Array, velocity: Array, spin: Array, light: float) -> Frame:
        """A frame from this 4×4 pose, moving at these world velocities."""
        import cv2

        table, (colour, depth) = self._table, self._stage.photograph(pose)
        grey = cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY).astype(np.float32)
        (vx, vy, _), (wx, wy, _) = velocity @ pose[:3, :3] / np.median(depth[::16, ::16]), spin @ pose[:3, :3]
        streak = self._lens[0, 0] * table.exposure * np.array([wy + vx, vy - wx])  # pixels, at the image's middle
        shifts = [np.column_stack([np.eye(2), share * streak]) for share in np.linspace(-0.4, 0.4, 5)]
        edge: dict[str, Any] = {"dsize": grey.shape[::-1], "borderMode": cv2.BORDER_REPLICATE}
        smeared = np.mean([cv2.warpAffine(grey, shift, **edge) for shift in shifts], axis=0)
        lit = light * cv2.GaussianBlur(smeared, (3, 3), 0.7)
        noise = self._scale * self._rng.standard_normal((2, *grey.shape), np.float32)
        depth = np.where(
            (depth > _NEAREST) & (depth < table.range), depth + table.depth_noise * depth**2 * noise[1], np.nan
        )
        return Frame(np.clip(lit + table.noise * noise[0] + 0.5, 0, 255).astype(np.uint8), depth, self._lens)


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
