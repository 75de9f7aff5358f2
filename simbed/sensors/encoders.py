"""Joint encoders, and the joint velocities that are differenced from them."""

import math

import numpy as np

from simbed.maths.compiling import jitable, kernel
from simbed.maths.values import Array1, clip
from simbed.sensors.config import EncoderTable
from simbed.sensors.sensor import Clock, Sensor, WhiteNoise
from simbed.streams import stream
from simbed.world.truth import Truth


class Encoders(Sensor):
    """Backlash, then an offset, then noise, then quantisation."""

    shafts: Array1  # the angles on the far side of the backlash
    offsets: Array1
    backlash: float
    deviation: float
    resolution: float

    def __init__(self, table: EncoderTable, scale: float, truth: Truth, clock: Clock, seed: int) -> None:
        joints = len(truth.q)
        super().__init__(values=np.zeros(joints), clock=clock, noise=WhiteNoise(seed, "encoders", joints))
        self.shafts = truth.q.copy()
        self.offsets = scale * table.offset * stream(seed, "encoders.offset").standard_normal(joints)
        self.backlash, self.deviation = scale * table.backlash, scale * table.noise
        self.resolution = scale * table.resolution

    @jitable
    def sample(self, truth: Truth) -> None:
        """Fill `values`."""
        shafts, play, step = self.shafts, self.backlash / 2, self.resolution
        draws = self.noise.draw(len(shafts))
        for j in range(len(shafts)):
            shafts[j] = clip(shafts[j], truth.q[j] - play, truth.q[j] + play)
            angle = shafts[j] + self.offsets[j] + self.deviation * draws[j]
            self.values[j] = np.rint(angle / step) * step if step > 0.0 else angle


@kernel
def difference(new: Array1, dt: float, cutoff: float, q: Array1, dq: Array1) -> None:
    """Move `q` to `new`, and `dq` towards their difference through a first-order low-pass at `cutoff` Hz."""
    share = 1.0 - math.exp(-2.0 * math.pi * cutoff * dt)
    for j in range(len(q)):
        if dt > 0.0:
            dq[j] += share * ((new[j] - q[j]) / dt - dq[j])
        q[j] = new[j]
