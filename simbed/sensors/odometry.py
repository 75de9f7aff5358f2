"""Synthetic visual and LiDAR odometry: the base's true pose, with drift and noise."""

import math

import numpy as np

from simbed.maths import so3
from simbed.maths.compiling import kernel
from simbed.maths.structs import as_list
from simbed.maths.values import Vec, at_height, vec
from simbed.sensors.config import LoTable, OdometryTable, VoTable
from simbed.sensors.sensor import Clock, Sensor, WhiteNoise
from simbed.signals import OdometryPose
from simbed.world.truth import Truth


class Odometry(Sensor):
    """`values` is x, y, z, qx, qy, qz, qw. A planar one has NaN for z, and yaw alone."""

    pose: list[OdometryPose]  # the same
    table: OdometryTable
    scale: float
    planar: bool
    last: Vec  # the true position at the sample before
    reached: Vec  # the position that odometry has drifted to
    yaw_error: float

    def __init__(
        self, name: str, table: VoTable | LoTable, scale: float, truth: Truth, clock: Clock, seed: int
    ) -> None:
        super().__init__(values=np.zeros(7), clock=clock, noise=WhiteNoise(seed, name, 12), table=table, scale=scale)
        self.pose, self.planar = as_list(self.values, 7), getattr(table, "planar", False)
        self.last = self.reached = vec(truth.position)

    @kernel
    def sample(self, truth: Truth) -> None:
        """Fill `values`."""
        table, noise, root = self.table, self.noise, math.sqrt(self.clock.dt)
        shift = self.scale * table.position_noise * noise.draw_vector()
        turn = self.scale * table.rotation_noise * noise.draw_vector()
        drift = self.scale * table.position_drift * root * noise.draw_vector()
        self.yaw_error += self.scale * table.yaw_drift * root * noise.draw_vector().z
        askew = so3.about_z(self.yaw_error)
        self.reached += askew @ (truth.position - self.last) + drift
        position, rotation, self.last = self.reached + shift, so3.exp(turn) @ askew @ truth.rotation, truth.position
        if self.planar:
            position = at_height(position.xy, math.nan)
            rotation = so3.about_z(so3.heading(truth.rotation) + self.yaw_error + turn.z)
        self.pose[0] = OdometryPose(position, so3.to_quaternion(rotation))
