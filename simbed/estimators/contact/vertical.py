"""Which way is up, for contact estimators. They come before the base's, so they have only the IMU to go by."""

from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.structs import Struct
from simbed.maths.values import GRAVITY, Mat, Vec, norm, vec
from simbed.signals import Measurements

_MEMORY = 3.0  # s over which the robot's own acceleration averages out


class Vertical(Struct):
    """A complementary filter: the gyro turns `up`, and the accelerometer slowly draws it to itself."""

    up: Vec  # in the IMU frame
    _at_start: Vec  # in the base frame
    _started: bool

    def __init__(self, setup: Setup) -> None:
        self._at_start = vec(setup.initial.rotation[2])

    @jitable
    def follow(self, m: Measurements, base_rotation: Mat) -> None:
        """A step."""
        if not self._started:
            self.up, self._started = base_rotation @ self._at_start, True
        up = so3.exp(-m.dt * m.gyro) @ self.up + min(m.dt, 0.05) / (_MEMORY * GRAVITY) * m.accel
        self.up = up / norm(up)
