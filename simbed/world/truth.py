"""The true state of the robot. Only sensors, the log, the metrics and the `truth` estimators read it."""

import numpy as np

from simbed.kernels import Array
from simbed.records import Record
from simbed.signals import GRAVITY


class Truth(Record):
    """The state at one instant. Forces are those of the physics step that led to it."""

    position: Array  # (3,) m, of the base, world
    rotation: Array  # (3, 3) from the base frame to the world
    velocity: Array  # (3,) m/s, world
    angular_velocity: Array  # (3,) rad/s, base frame
    imu_rotation: Array  # (3, 3) from the IMU frame to the world
    imu_velocity: Array  # (3,) m/s, of the IMU's origin, world
    com: Array  # (3,) m, world
    com_velocity: Array  # (3,) m/s, world
    push: Array  # (3,) N, world
    zmp: Array  # (3,) m, world: the centre of the feet's vertical forces; NaN in flight
    q: Array  # (joints,) on the motor's side of any flexibility
    tau: Array  # (joints,)
    foot_position: Array  # (feet, 3) m, world
    foot_rotation: Array  # (feet, 3, 3) from each sole frame to the world
    wrench: Array  # (feet, 6) of the ground on each foot, sole frame
    corner_force: Array  # (feet, 4) N along the sole's normal; a point foot's whole force is the first
    contact: Array  # (feet,) 1 where the ground pushes on the foot

    def __init__(self, joints: int, feet: int) -> None:
        super().__init__(
            position=(3,), rotation=(3, 3), velocity=(3,), angular_velocity=(3,), imu_rotation=(3, 3),
            imu_velocity=(3,), com=(3,), com_velocity=(3,), push=(3,), zmp=(3,), q=(joints,), tau=(joints,),
            foot_position=(feet, 3), foot_rotation=(feet, 3, 3), wrench=(feet, 6), corner_force=(feet, 4),
            contact=(feet,),
        )  # fmt: skip

    def pendulum_time(self) -> Array:
        """s: 1/ω for the CoM's height over the ground now, with a last axis of one; NaN in flight."""
        return np.sqrt(np.maximum(self.com - self.zmp, 0.0)[..., 2:] / GRAVITY)
