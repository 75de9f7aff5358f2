"""What a map file may say of a recording's clocks, frames and sensors. The checks take it as given."""

from typing import Annotated, Literal

from pydantic import Field

from simbed.settings import Settings, Vector3

Seconds = Annotated[float, Field(ge=-1e10, le=1e10)]
Subject = Literal["gyro", "accel", "joints", "velocities", "torques", "forces", "contacts", "truth", "vo", "lo"]
Optional = Literal["velocities", "torques", "forces", "contacts", "truth", "vo", "lo"]


class Clocks(Settings):
    """`[clocks]`: the seconds to add to a sensor's stamps, to put them on the IMU's clock."""

    joints: Seconds | None = None
    forces: Seconds | None = None
    truth: Seconds | None = None


class Frames(Settings):
    """`[frames]`, in m and rad."""

    imu_rpy: Vector3 | None = None  # the frame that the IMU reports in, in the robot file's IMU frame
    marker_position: Vector3 | None = None  # the frame that the truth tracks, in the base frame
    marker_rpy: Vector3 | None = None
    world_rpy: Vector3 | None = None  # the truth's world, in one whose z is up


class Checks(Settings):
    """`[checks]`."""

    trust: list[Subject] = Field(default=[])  # taken as they are: never corrected, and never refused
    ignore: list[Optional] = Field(default=[])  # left out of the replay


class Stated(Settings):
    """The tables of a map file that the checks read."""

    clocks: Clocks = Clocks()
    frames: Frames = Frames()
    checks: Checks = Checks()
