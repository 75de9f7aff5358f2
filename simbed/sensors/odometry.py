"""Synthetic visual and LiDAR odometry: the base's true pose, with drift and noise."""

import math

import numpy as np

from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.sensors.config import LoTable, VoTable
from simbed.sensors.sensor import KernelSensor
from simbed.streams import WhiteNoise
from simbed.world.truth import Truth


class Odometry(KernelSensor):
    """`values` is x, y, z, qx, qy, qz, qw. A planar one has NaN for z, and yaw alone."""

    def __init__(self, name: str, table: VoTable | LoTable, scale: float, truth: Truth, seed: int) -> None:
        figures = scale * np.array([table.position_noise, table.rotation_noise, table.position_drift, table.yaw_drift])
        drifted = np.append(truth.position, 0.0)  # the position that odometry has reached, and its yaw error
        state = truth.position, truth.rotation, truth.position.copy(), drifted
        super().__init__(
            np.zeros(7), WhiteNoise(seed, name, 4, 3), _sample, *state, figures, getattr(table, "planar", False)
        )


@kernel
def _sample(
    dt: float, draws: Array, position: Array, R: Array, last: Array, drifted: Array, figures: Array, planar: bool,
    values: Array,
) -> None:  # fmt: skip
    position_noise, rotation_noise, position_drift, yaw_drift = figures
    drifted[3] += yaw_drift * math.sqrt(dt) * draws[3, 2]
    turned = so3.about_z(drifted[3])
    moved = turned @ (position - last)
    for i in range(3):
        drifted[i] += moved[i] + position_drift * math.sqrt(dt) * draws[2, i]
        values[i], last[i] = drifted[i] + position_noise * draws[0, i], position[i]
    if planar:
        values[2] = np.nan
        rotation = so3.about_z(so3.heading(R) + drifted[3] + rotation_noise * draws[1, 2])
    else:
        rotation = so3.exp(rotation_noise * draws[1]) @ turned @ R
    for i, component in enumerate(so3.to_quaternion(rotation)):
        values[3 + i] = component
