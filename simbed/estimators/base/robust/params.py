"""The settings of `robust-inekf`. Sizes are relative to the robot's own, so one set serves every robot."""

from typing import Annotated

from pydantic import Field

from simbed.estimators.base.poses import PoseParams
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.settings import NonNegative, Positive

_REAL_ENCODERS = 0.01  # rad: what estimators are told of a real robot, whose legs bend beyond their encoders
_RIGID = 0.03  # of a real robot's errors, which are allowed for even in legs that are said to be exact
_FIXED = Tunable(fixed=True)  # for what a search on short walks over level ground would cheat with, or cannot judge


class RobustParams(PoseParams):
    """`[estimators.robust-inekf]`. A figure marked * is for a real robot, and is scaled down with `imperfection`."""

    # From 0 for a robot that is exactly its model, to 1 for a real one. By default it follows the encoders' noise.
    imperfection: Annotated[float | None, Field(ge=0, le=1), _FIXED] = None

    # How much of each sensor's measured vibration counts as white noise.
    gyro_vibration: Annotated[NonNegative, Tunable(high=2.0)] = 1.5
    accel_vibration: Annotated[NonNegative, Tunable(high=2.0)] = 0.1
    extra_gyro_bias: Annotated[NonNegative, _FIXED] = 0.015  # * rad/s, beyond the data sheet's
    extra_accel_bias: Annotated[NonNegative, _FIXED] = 0.05  # * m/s², likewise. With much more, the tilt wanders

    # The standard deviations of what it learns about the legs. The height is that of the centre of mass.
    compliance: NonNegative = 0.25  # * rad by which a joint bends under the robot's weight times its height
    backlash: NonNegative = 0.0015  # * rad, to either side
    sink: NonNegative = 0.004  # * of the height, by which a foot gives under its share of the weight
    swerve: NonNegative = 0.02  # * rad by which the standing feet seem to turn while the robot walks its height
    rake: Annotated[NonNegative, _FIXED] = 0.004  # * rad by which feet on level ground seem to lie on a slope
    delay: NonNegative = 0.02  # s, of the encoders after the IMU
    lag: NonNegative = 0.01  # * s, of a leg's measured bend after its measured load

    kinematic_noise: Positive = 1e-5  # m and rad, of a foot's measured pose, beyond the encoders'
    foot_noise: Positive = 4e-5  # m/√s, of a foot that stands firmly
    twist_noise: Positive = 2e-4  # rad/√s, of a sole likewise
    walking_noise: NonNegative = 0.007  # * m/√s more for each m/s of the robot
    bending_noise: NonNegative = 0.1  # of each change in a leg's bend
    rolling: bool = True  # whether a standing foot's origin moves as the foot turns
    rolling_noise: NonNegative = 0.003  # m/√s for each m/s at which a spherical foot's does
    landing_noise: NonNegative = 0.0  # m/√s more at touch-down
    landing_time: Annotated[Positive, _FIXED] = 0.02  # s in which that fades by e
    light_load: Positive = 0.75  # of a foot's share of the weight, at which its variance is doubled

    slip_time: Positive = 0.08  # s over which a foot's velocity is averaged
    slip_threshold: Annotated[Positive, Tunable(0.5, 5.0)] = 1.5  # standard deviations from which that is a slip
    slip_gain: NonNegative = 0.4  # the variance that a slip adds, over that which would just explain it
    slip_noise: NonNegative = 0.045  # m/√s: the most that a slip adds
    trust_time: Annotated[Positive, Tunable(high=3.0)] = 1.5  # s after which the feet together have their trust back
    ground_gain: NonNegative = 0.05  # as `slip_gain`, for the mean slip, which shows how loose the ground is
    ground_noise: Positive = 0.02  # m/√s: the most that this adds
    give_time: NonNegative = 0.05  # s of the mean slip's random walk that count as springing back

    level: bool = True  # whether footholds are taken to lie near a plane
    slope: Annotated[NonNegative, _FIXED] = 0.03  # the standard deviation of its grade at the start
    slope_walk: Annotated[NonNegative, _FIXED] = 0.02  # 1/√m
    step_drift: Annotated[NonNegative, _FIXED] = 0.0018  # * m that the robot seems to climb at each step
    stride_drift: NonNegative = 0.02  # * of the way walked, which odometry can show to be wrong
    wander: NonNegative = 3e-4  # m/√s, of the robot and its feet together: the errors that nothing here models

    patience: Annotated[Positive, Tunable(0.2, 2.0)] = 0.5  # s of rejected poses that agree, which make a jump
    drift_threshold: Annotated[Positive, Tunable(3.5, 8.0)] = 4.0  # standard deviations at which a source is drifting
    history: Annotated[float, Field(ge=0, le=60), _FIXED] = 10.0  # s that a pose may be late; 0 ignores stamps

    def realness(self, setup: Setup) -> float:
        """`imperfection`, with its default filled in."""
        return min(setup.noise.encoder / _REAL_ENCODERS, 1.0) if self.imperfection is None else self.imperfection

    def slack(self, setup: Setup) -> float:
        """The same for the legs, for which it is never 0."""
        return _RIGID + (1.0 - _RIGID) * self.realness(setup)
