"""The IMU. A sample is the mean rate and specific force since the one before, so impacts do not alias."""

import math
from typing import NamedTuple

import numpy as np

from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.structs import as_list
from simbed.maths.values import G, Mat, Vec, clip, mat, vec
from simbed.sensors.config import ImuPreset
from simbed.sensors.sensor import Clock, Sensor, WhiteNoise
from simbed.streams import stream
from simbed.world.truth import Truth


class _Triad(NamedTuple):
    """The errors of three axes."""

    noise: float
    walk: float  # of the bias
    range: float


class Imu(Sensor):
    """`values` has the gyro, then the accelerometer."""

    readings: list[Vec]  # the same
    gyro: _Triad
    accel: _Triad
    gyro_bias: Vec
    accel_bias: Vec
    last_rotation: Mat
    last_velocity: Vec

    def __init__(self, preset: ImuPreset, scale: float, truth: Truth, clock: Clock, seed: int) -> None:
        super().__init__(values=np.zeros(6), clock=clock, noise=WhiteNoise(seed, "imu", 12))
        self.readings = as_list(self.values)
        self.gyro = _Triad(scale * preset.gyro_noise, scale * preset.gyro_walk, preset.gyro_range)
        self.accel = _Triad(scale * preset.accel_noise, scale * preset.accel_walk, preset.accel_range)
        gyro, accel = map(vec, stream(seed, "imu.bias").standard_normal((2, 3)))
        self.gyro_bias, self.accel_bias = scale * preset.gyro_bias * gyro, scale * preset.accel_bias * accel
        self.last_rotation, self.last_velocity = mat(truth.imu_rotation), vec(truth.imu_velocity)

    @jitable
    def sample(self, truth: Truth) -> None:
        """Fill `values`."""
        dt, noise, root = self.clock.dt, self.noise, math.sqrt(self.clock.dt)
        turn = so3.log(self.last_rotation.T @ truth.imu_rotation)
        halfway = self.last_rotation @ so3.exp(0.5 * turn)
        force = halfway.T @ ((truth.imu_velocity - self.last_velocity) / dt - G)
        self.last_rotation, self.last_velocity = truth.imu_rotation, truth.imu_velocity
        self.gyro_bias += self.gyro.walk * root * noise.draw_vector()
        self.accel_bias += self.accel.walk * root * noise.draw_vector()
        gyro = turn / dt + self.gyro_bias + self.gyro.noise / root * noise.draw_vector()
        accel = force + self.accel_bias + self.accel.noise / root * noise.draw_vector()
        self.readings[0], self.readings[1] = _saturated(gyro, self.gyro.range), _saturated(accel, self.accel.range)


@jitable
def _saturated(a: Vec, most: float) -> Vec:
    return Vec(clip(a.x, -most, most), clip(a.y, -most, most), clip(a.z, -most, most))
