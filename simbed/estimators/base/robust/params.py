"""The settings of `robust-inekf`. Sizes are relative to the robot's own, so one set serves every robot."""

from typing import Annotated

from pydantic import Field

from simbed.estimators.base.poses import PoseParams
from simbed.estimators.setup import Setup
from simbed.settings import NonNegative, Positive

_REAL_ENCODERS = 0.01  # rad: what estimators are told of a real robot, whose legs bend beyond their encoders
_RIGID = 0.08  # of a real robot's errors, which are allowed for even in legs that are said to be exact


class RobustParams(PoseParams):
    """`[estimators.robust-inekf]`. A figure marked * is for a real robot, and is scaled down with `imperfection`."""

    imperfection: Annotated[float, Field(ge=0, le=1)] | None = None  # 1 is a real robot; by default, by the encoders

    gyro_vibration: NonNegative = 2.0  # how much of each sensor's measured vibration counts as white noise
    accel_vibration: NonNegative = 0.1
    extra_gyro_bias: NonNegative = 0.01  # * rad/s and m/s², beyond the data sheet's
    extra_accel_bias: NonNegative = 0.05

    # The standard deviations of what it learns about the legs.
    compliance: NonNegative = 0.15  # * rad by which a joint bends under the robot's weight times its height
    backlash: NonNegative = 0.002  # * rad, to either side
    sink: NonNegative = 0.0013  # * of the robot's height, by which a foot gives under its share of the weight
    swerve: NonNegative = 0.015  # * rad by which the feet turn for each of its heights that the robot walks
    rake: NonNegative = 0.02  # * rad by which feet on level ground seem to lie on a slope, fore and aft or sideways
    delay: NonNegative = 0.008  # s, of the encoders after the IMU

    kinematic_noise: Positive = 1e-5  # m and rad, of a foot's measured pose, beyond the encoders'
    foot_noise: Positive = 5e-5  # m/√s, of a foot that stands firmly
    twist_noise: Positive = 1e-4  # rad/√s, of a sole likewise
    walking_noise: NonNegative = 0.005  # * m/√s more for each m/s of the robot
    bending_noise: NonNegative = 0.2  # of each change in a leg's bend
    rolling: bool = True
    rolling_noise: NonNegative = 0.003  # m/√s for each m/s at which a spherical foot rolls
    landing_noise: NonNegative = 0.0  # m/√s more at touch-down
    landing_time: Positive = 0.02  # s in which that fades by e
    light_load: Positive = 0.75  # of a foot's share of the weight, at which its variance is doubled

    slip_time: Positive = 0.05  # s over which a foot's speed is averaged
    slip_threshold: Positive = 1.8  # standard deviations of the robot's velocity, beyond which that speed is a slip
    slip_gain: NonNegative = 0.6  # the variance that a slip adds, over that which would just explain it
    slip_noise: NonNegative = 0.04  # m/√s: the most that a slip adds
    trust_time: Positive = 1.0  # s after which the feet together are trusted as if none had slipped
    ground_gain: NonNegative = 0.1  # likewise for the mean slip, which shows how loose the ground is
    ground_noise: Positive = 0.02  # m/√s: the most that this adds
    give_time: NonNegative = 0.05  # s of that slip's random walk that the ground gives back

    level: bool = True  # whether footholds are taken to lie near a plane
    slope: NonNegative = 0.015  # the standard deviation of its grade at the start
    slope_walk: NonNegative = 0.025  # 1/√m
    step_drift: NonNegative = 0.0012  # * of the robot's height, that it seems to climb or sink at each step
    stride_drift: NonNegative = 0.02  # * of the way walked
    wander: NonNegative = 3e-4  # m/√s, of the robot and its feet together: the errors that nothing here models

    patience: Positive = 0.5  # s of rejected poses that agree, after which their source is anchored again
    drift_threshold: Positive = 4.5  # standard deviations at which a source counts as drifting
    history: Annotated[float, Field(ge=0, le=60)] = 10.0  # s that a pose may be late; with 0, stamps are ignored
    k1: float = 0.0
    k2: float = 0.3
    k3: float = 0.5
    k4: float = 0.005
    k5: float = 0.005
    k6: float = 0.5
    k7: float = 0.002
    k8: float = 0.004
    k9: float = 0.02

    def realness(self, setup: Setup) -> float:
        """From 0 for a robot that is exactly its model, to 1."""
        return min(setup.noise.encoder / _REAL_ENCODERS, 1.0) if self.imperfection is None else self.imperfection

    def slack(self, setup: Setup) -> float:
        """The same for the legs, for which it is never 0."""
        return _RIGID + (1.0 - _RIGID) * self.realness(setup)
