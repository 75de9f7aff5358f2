"""A pose from visual or LiDAR odometry, as a measurement."""

import math
from typing import Annotated, NamedTuple

from simbed.estimators.base.inertial import InertialParams
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.kalman import Measurement
from simbed.maths.values import EYE, Pose, Quaternion, Vec
from simbed.settings import Positive
from simbed.signals import LO, VO, Measurements, OdometryPose


class PoseNoise(NamedTuple):
    """Standard deviations."""

    position: float  # m
    rotation: float  # rad


class PoseParams(InertialParams):
    """Of a filter that takes VO and LO poses. What is left out comes from the sensor's table."""

    vo_position_noise: Annotated[Positive | None, Tunable(sensor="vo_position")] = None  # m
    vo_rotation_noise: Annotated[Positive | None, Tunable(sensor="vo_rotation")] = None  # rad
    lo_position_noise: Annotated[Positive | None, Tunable(sensor="lo_position")] = None
    lo_rotation_noise: Annotated[Positive | None, Tunable(sensor="lo_rotation")] = None

    def pose_noise(self, setup: Setup) -> list[PoseNoise]:
        """Of VO and of LO."""
        vo, lo = setup.noise.vo, setup.noise.lo
        return [
            PoseNoise(self.vo_position_noise or vo[0], self.vo_rotation_noise or vo[1]),
            PoseNoise(self.lo_position_noise or lo[0], self.lo_rotation_noise or lo[1]),
        ]


@jitable
def arrived(m: Measurements) -> bool:
    """Whether a pose came at this step."""
    return m.fresh[VO] != 0.0 or m.fresh[LO] != 0.0


def arrivals(m: Measurements) -> list[tuple[int, Pose]]:
    """The poses that came at this step, each after 0 for VO or 1 for LO. A planar one has NaN for its height."""
    poses = [(source, pose.tolist()) for source, pose in enumerate((m.vo, m.lo)) if m.fresh[VO + source]]
    return [(source, to_pose(OdometryPose(Vec(*pose[:3]), Quaternion(*pose[3:])))) for source, pose in poses]


@jitable
def to_pose(sample: OdometryPose) -> Pose:
    """With a matrix for the quaternion."""
    return Pose(so3.from_quaternion(sample.quaternion), sample.position)


@jitable
def compare(z: Measurement, measured: Pose, predicted: Pose, noise: PoseNoise) -> None:
    """Fill in the residual and N, in world axes, once H is there. Of a planar pose only x, y and yaw count."""
    z.residual[0], z.residual[1] = measured.p - predicted.p, so3.log(measured.R @ predicted.R.T)
    z.N[0, 0], z.N[1, 1] = noise.position**2 * EYE, noise.rotation**2 * EYE
    if math.isnan(measured.p.z):
        z.residual[1] = Vec(0.0, 0.0, so3.wrap(so3.heading(measured.R) - so3.heading(predicted.R)))
        for row in range(2, 5):
            z.ignore(row)
