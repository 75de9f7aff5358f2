"""Joint encoders, and the joint velocities that are differenced from them."""

import math

import numpy as np

from simbed.kernels import Array, clip, kernel
from simbed.sensors.config import EncoderTable
from simbed.sensors.sensor import KernelSensor
from simbed.streams import WhiteNoise, stream
from simbed.world.truth import Truth


class Encoders(KernelSensor):
    """Backlash, then an offset, then noise, then quantisation."""

    def __init__(self, table: EncoderTable, scale: float, truth: Truth, seed: int) -> None:
        offsets = scale * table.offset * stream(seed, "encoders.offset").standard_normal(len(truth.q))
        noise = WhiteNoise(seed, "encoders", len(truth.q))
        figures = scale * table.backlash, scale * table.noise, scale * table.resolution
        super().__init__(np.zeros_like(truth.q), noise, _sample, truth.q, truth.q.copy(), offsets, *figures)


@kernel
def _sample(
    dt: float, draws: Array, q: Array, shaft: Array, offsets: Array, backlash: float, noise: float, resolution: float,
    values: Array,
) -> None:  # fmt: skip
    for j in range(len(q)):
        shaft[j] = clip(shaft[j], q[j] - backlash / 2, q[j] + backlash / 2)
        angle = shaft[j] + offsets[j] + noise * draws[j]
        values[j] = np.rint(angle / resolution) * resolution if resolution > 0.0 else angle


@kernel
def difference(new: Array, dt: float, cutoff: float, q: Array, dq: Array) -> None:
    """Move `q` to `new`, and `dq` towards their difference through a first-order low-pass at `cutoff` Hz."""
    share = 1.0 - math.exp(-2.0 * math.pi * cutoff * dt)
    for j in range(len(q)):
        if dt > 0.0:
            dq[j] += share * ((new[j] - q[j]) / dt - dq[j])
        q[j] = new[j]
