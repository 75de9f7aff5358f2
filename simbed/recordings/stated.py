"""What a map file may say of a recording's clocks, frames and sensors. The checks take it as given."""

from typing import Annotated, Literal

from pydantic import Field

from simbed.settings import Number, Positive, Settings, Vector3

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


class Calibration(Settings):
    """`[calibration]`: a sensor's value becomes scale · value − offset, in SI units and the robot file's frames."""

    gyro_scale: Positive | None = None
    gyro_offset: Vector3 | None = None
    accel_scale: Positive | None = None
    accel_offset: Vector3 | None = None
    joint_offset: dict[str, Number] | None = None
    truth_scale: Positive | None = None


class Checks(Settings):
    """`[checks]`."""

    trust: list[Subject] = Field(default=[])  # taken as they are: never corrected, and never refused
    ignore: list[Optional] = Field(default=[])  # left out of the replay
    between: Annotated[list[Seconds], Field(min_length=2, max_length=2)] | None = None  # s from the first row


class Stated(Settings):
    """The tables of a map file that the checks read."""

    clocks: Clocks = Clocks()
    frames: Frames = Frames()
    calibration: Calibration = Calibration()
    checks: Checks = Checks()
