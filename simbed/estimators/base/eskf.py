"""`eskf` and `eskf-th`: Piperakis et al., "Outlier-Robust State Estimation for Humanoid Robots", section II.

The state is the IMU's rotation, velocity, position and biases; `body_frame` has its error and its Jacobians. The IMU
predicts. The legs measure the velocity, and visual and LiDAR odometry the pose.
"""

import math
from typing import Annotated

import numpy as np

from simbed.estimators.base import body_frame, inertial, poses, stalls
from simbed.estimators.base.body_frame import BodyFrameFilter
from simbed.estimators.base.poses import PoseParams
from simbed.estimators.base.stance import Stance
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths.compiling import kernel
from simbed.maths.values import EYE, Pose, mat, vec
from simbed.settings import Positive
from simbed.signals import ENCODERS, ContactEstimate, Measurements


class PoseFilter(BodyFrameFilter):
    """A filter that follows the IMU and the legs, and takes VO and LO as poses in the world."""

    def __init__(self, setup: Setup, params: PoseParams, extra: int = 0) -> None:
        super().__init__(setup, params, extra)
        self._pose_noise = params.pose_noise(setup)

    def take_poses(self, m: Measurements, legs: Legs) -> None:
        for source, pose in poses.arrivals(m):
            base = Pose(mat(legs.base_rotation), vec(legs.base_position))
            body_frame.measure_pose(self.kalman.z, self.x, base, pose, self._pose_noise[source])
            self.out.inlier[source] = weight = self.weigh(pose)
            if weight > 0:  # or else (21) and (22): nothing changes
                self.kalman.update(weight)  # (14), (16) and (17), with the R of (23)
                self.correct()

    def weigh(self, pose: Pose) -> float:
        """How far to trust the pose in `kalman.z`, from 0 to 1. Its noise is divided by this."""
        return 1.0

    def correct(self) -> None:
        """Take the estimated error out of the state."""
        body_frame.correct(self.x, self.kalman.error)
        self.kalman.reset()


class Eskf(PoseFilter):
    """The error-state Kalman filter. It trusts every pose."""

    class Params(PoseParams):
        """`[estimators.eskf]`."""

        velocity_noise: Annotated[Positive, Tunable(high=0.06)] = 0.003  # m/s/√Hz, of the legs' velocity

    params: Params
    stance: Stance
    feet: stalls.Feet
    waited: float  # s since the encoders' last sample

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self.params, self.stance, self.feet = params, Stance(setup), stalls.Feet(setup.robot)

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> bool:
        x, kalman, stance = self.x, self.kalman, self.stance
        body_frame.predict(kalman.F, x, m.gyro, m.accel, m.dt)  # (6)
        inertial.propagate(kalman, x, self.imu_noise, m.dt)  # (7)
        if x.habit.unseen > 0.5 and m.dt < stalls.LOST and m.fresh[ENCODERS]:
            x.R = self.feet.settled(x.R, legs, contact)
        self.feet.remember(x.R, legs, contact)
        stance.weigh_by_load(contact)
        period = self.waited + m.dt
        self.waited = 0.0 if m.fresh[ENCODERS] else period
        if m.dt > 0.0 and m.fresh[ENCODERS] and stance.total > 0.0:
            point = stance.resting_point(m, legs, x.R.z)
            body_frame.measure_velocity(kalman.z, x, m.gyro, point.position, point.rate)
            kalman.z.N[0, 0] = self.params.velocity_noise**2 / period * EYE
            kalman.update(1.0)  # (14), (16) and (17)
            body_frame.correct(x, kalman.error)  # (15)
            kalman.reset()
        return poses.arrived(m)


class ThresholdEskf(Eskf):
    """`eskf` that drops a pose whose squared Mahalanobis distance is over a threshold."""

    class Params(Eskf.Params):
        """`[estimators.eskf-th]`."""

        # By default χ² at 99.9 % for the pose's 6 or 3 degrees of freedom. At 12.6 it drops one good pose in twenty.
        threshold: Annotated[Positive | None, Tunable(12.6, 60.0)] = None

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self._threshold = params.threshold

    def weigh(self, pose: Pose) -> float:
        P, z = self.kalman.P.array, self.kalman.z
        S = z.H.array @ P @ z.H.array.T + z.N.array  # (32)
        distance = z.flat_residual @ np.linalg.solve(S, z.flat_residual)  # (31)
        return float(distance < (self._threshold or (16.27 if math.isnan(pose.p.z) else 22.46)))
