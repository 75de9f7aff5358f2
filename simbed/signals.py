"""What passes between sensors, estimators and controllers. docs/notation.md defines the frames."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simbed.kernels import Array
from simbed.records import Record

GRAVITY = 9.81  # m/s², along the world's -z

# The sensors that stamp their samples, in the order of `Measurements.stamps`.
CHANNELS = ("gyro", "accel", "encoders", "torques", "ft", "fsr", "vo", "lo")
GYRO, ACCEL, ENCODERS, TORQUES, FT, FSR, VO, LO = range(len(CHANNELS))


class Measurements(Record):
    """The newest sample of every sensor. A sensor's values are held until its next sample arrives."""

    t: Array  # s, now
    dt: Array  # s since the previous step; 0 at the first
    gyro: Array  # (3,) rad/s, IMU frame
    accel: Array  # (3,) m/s², specific force, IMU frame
    q: Array  # (joints,) rad or m
    dq: Array  # (joints,) rad/s or m/s
    tau: Array  # (joints,) N m or N
    wrench: Array  # (feet, 6) force in N and torque in N m of the ground on each foot, sole frame
    fsr: Array  # (feet, 4) N along the sole's normal: front left, front right, back left, back right
    vo: Array  # (7,) the base's pose in the world by visual odometry: x, y, z, qx, qy, qz, qw
    lo: Array  # (7,) the same by LiDAR odometry; a planar one leaves z NaN and gives yaw alone
    stamps: Array  # (CHANNELS,) s, when each sample was taken; NaN until a sensor's first
    fresh: Array  # (CHANNELS,) 1 where a sample arrived at this step, else 0

    def __init__(self, joints: int, feet: int) -> None:
        super().__init__(
            t=(), dt=(), gyro=(3,), accel=(3,), q=(joints,), dq=(joints,), tau=(joints,), wrench=(feet, 6),
            fsr=(feet, 4), vo=(7,), lo=(7,), stamps=(len(CHANNELS),), fresh=(len(CHANNELS),),
        )  # fmt: skip
        self.stamps.fill(np.nan)

    def channel(self, name: str) -> Array:
        """A flat view of the values of one of `CHANNELS`."""
        field = {"encoders": "q", "torques": "tau", "ft": "wrench"}.get(name, name)
        return self.__dict__[field].reshape(*self.data.shape[:-1], -1)


class HeightScan(NamedTuple):
    """The ground around the robot, on a level grid that is centred on the base and turned to its heading."""

    t: float  # s, when it was taken
    heights: Array  # (forward, left) m, of the ground above the base's origin, so negative
    corner: tuple[float, float]  # m, forward and left, of heights[0, 0]
    spacing: float  # m


class ContactEstimate(Record):
    """Which feet are on the ground."""

    contact: Array  # (feet,) 1 or 0
    load: Array  # (feet,) N pressing each foot on the ground
    probability: Array  # (feet,) that each foot is firmly down; an estimator that has none leaves it 0

    def __init__(self, feet: int) -> None:
        super().__init__(contact=(feet,), load=(feet,), probability=(feet,))


class BaseEstimate(Record):
    """The motion of the robot file's `base`."""

    position: Array  # (3,) m, world
    rotation: Array  # (3, 3) from the base frame to the world
    velocity: Array  # (3,) m/s, world
    angular_velocity: Array  # (3,) rad/s, base frame
    covariance: Array  # (9, 9) of the rotation (world axes), velocity (base frame) and position; 0 if unknown
    gyro_bias: Array  # (3,) rad/s, IMU frame
    accel_bias: Array  # (3,) m/s², IMU frame
    inlier: Array  # (2,) the weight given to the newest VO and LO poses, from 0 (rejected) to 1

    def __init__(self) -> None:
        super().__init__(
            position=(3,), rotation=(3, 3), velocity=(3,), angular_velocity=(3,), covariance=(9, 9),
            gyro_bias=(3,), accel_bias=(3,), inlier=(2,),
        )  # fmt: skip
        self.rotation = np.eye(3)
        self.inlier.fill(1.0)


class ComEstimate(Record):
    """The motion of the centre of mass."""

    position: Array  # (3,) m, world
    velocity: Array  # (3,) m/s, world
    force: Array  # (3,) N, world: the external force other than gravity and the feet's; NaN if not estimated
    dcm: Array  # (3,) m, world: c + ċ √(h/g), for the height h over the ground now; NaN if not estimated
    base_position: Array  # (3,) m: where this estimate takes the base to be. The cascade fills it in

    def __init__(self) -> None:
        super().__init__(position=(3,), velocity=(3,), force=(3,), dcm=(3,), base_position=(3,))
        self.force = self.dcm = np.full(3, np.nan)


class Estimate(NamedTuple):
    """All three stages of the cascade: what a controller knows about the robot."""

    contact: ContactEstimate
    base: BaseEstimate
    com: ComEstimate


class Command(Record):
    """A controller's output, and its plan for the log."""

    torque: Array  # (joints,) N m or N
    dcm: Array  # (2,) m, the planned divergent component of motion, in the estimate's world
    zmp: Array  # (2,) m, the commanded zero moment point, likewise
    footsteps: Array  # (4, 2) m, where the next feet are to land, likewise

    def __init__(self, joints: int) -> None:
        super().__init__(torque=(joints,), dcm=(2,), zmp=(2,), footsteps=(4, 2))
        self.dcm = self.zmp = self.footsteps = np.full(2, np.nan)


@dataclass(frozen=True)
class SensorNoise:
    """What the data sheets say: the noise that an estimator may assume, but never its drawn values."""

    gyro: float  # rad/s/√Hz
    accel: float  # m/s²/√Hz
    gyro_walk: float  # rad/s²/√Hz
    accel_walk: float  # m/s³/√Hz
    gyro_bias: float  # rad/s, deviation at turn-on
    accel_bias: float  # m/s², likewise
    encoder: float  # rad, deviation of a sample
    vo: tuple[float, float]  # m and rad, deviation of a sample
    lo: tuple[float, float]  # likewise
    vo_drift: tuple[float, float] = (0.0, 0.0)  # m/√s and rad/√s, of its position and its yaw
    lo_drift: tuple[float, float] = (0.0, 0.0)
