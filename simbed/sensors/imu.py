"""The IMU. A sample is the mean rate and specific force since the one before, so impacts do not alias."""

import math

import numpy as np

from simbed.kernels import Array, clip, kernel, store
from simbed.lie import so3
from simbed.sensors.config import ImuPreset
from simbed.sensors.sensor import KernelSensor
from simbed.signals import GRAVITY
from simbed.streams import WhiteNoise, stream
from simbed.world.truth import Truth

_NOISE, _WALK, _RANGE = range(3)  # the columns of the figures; the rows are the gyro and the accelerometer


class Imu(KernelSensor):
    """`values` has two rows: the gyro and the accelerometer."""

    def __init__(self, preset: ImuPreset, scale: float, truth: Truth, seed: int) -> None:
        self.at_rest = GRAVITY * truth.imu_rotation[2]
        figures = np.array([
            [preset.gyro_noise * scale, preset.gyro_walk * scale, preset.gyro_range],
            [preset.accel_noise * scale, preset.accel_walk * scale, preset.accel_range],
        ])  # fmt: skip
        turn_on = scale * np.array([[preset.gyro_bias], [preset.accel_bias]])
        self.bias = turn_on * stream(seed, "imu.bias").standard_normal((2, 3))
        now, noise = (truth.imu_rotation, truth.imu_velocity), WhiteNoise(seed, "imu", 2, 2, 3)
        super().__init__(np.zeros((2, 3)), noise, _sample, *now, *(array.copy() for array in now), figures, self.bias)


@kernel
def _sample(
    dt: float, draws: Array, R: Array, velocity: Array, last_R: Array, last_velocity: Array, figures: Array,
    bias: Array, values: Array,
) -> None:  # fmt: skip
    turn = so3.log(so3.times(so3.transposed(last_R), R))
    halfway = so3.times(last_R, so3.exp(0.5 * turn))
    for i in range(3):
        values[0, i], values[1, i] = turn[i] / dt, halfway[2, i] * GRAVITY
        for j in range(3):
            values[1, i] += halfway[j, i] * (velocity[j] - last_velocity[j]) / dt
    store(last_R, R)
    store(last_velocity, velocity)
    for part in range(2):
        noise, walk, most = figures[part, _NOISE], figures[part, _WALK], figures[part, _RANGE]
        for i in range(3):
            bias[part, i] += walk * math.sqrt(dt) * draws[0, part, i]
            error = bias[part, i] + noise / math.sqrt(dt) * draws[1, part, i]
            values[part, i] = clip(values[part, i] + error, -most, most)
