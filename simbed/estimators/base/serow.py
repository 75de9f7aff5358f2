"""`serow`: the rigid-body estimator in section 3.3 of Piperakis's thesis.

The state is that of `body_frame`, and the pose of one support foot: d = d̂ + δd, Z = Ẑ exp(δζ). The kinematics measure
that pose from the IMU, and VO or LO, if there is any, the base's. A point foot has no Z.
"""

from simbed.estimators.base import body_frame, footholds, inertial, poses, stance
from simbed.estimators.base.eskf import PoseFilter
from simbed.estimators.base.footholds import Foot, FootParams, KinematicNoise
from simbed.estimators.base.inertial import CORE, POS, ROT, State
from simbed.estimators.base.poses import PoseParams
from simbed.estimators.base.rolling import Rolling
from simbed.estimators.base.stalls import LOST
from simbed.estimators.legs import Leg, Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import jitable, kernel
from simbed.maths.kalman import Measurement
from simbed.maths.values import EYE, Vec, skew
from simbed.signals import ENCODERS, ContactEstimate, Measurements


class Serow(PoseFilter):
    """SEROW's EKF with the support foot's pose in its state."""

    class Params(FootParams, PoseParams):
        """`[estimators.serow]`."""

    params: FootParams
    leg_noise: KinematicNoise
    rolling: Rolling
    foot: Foot
    soles: bool
    support: int  # which foot it is; -1 in flight

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params, extra=1 + setup.robot.flat_feet)
        self.params, self.leg_noise = params, params.leg_noise(setup)
        self.foot, self.soles, self.support = Foot(R=EYE), setup.robot.flat_feet, -1
        self.rolling = Rolling(setup.robot, params.rolling)

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> bool:
        x, foot, kalman = self.x, self.foot, self.kalman
        body_frame.predict(kalman.F, x, m.gyro, m.accel, m.dt)
        inertial.propagate(kalman, x, self.imu_noise, m.dt)
        footholds.wander(kalman, self.params, self.soles, m.dt)
        support = stance.support_foot(contact, self.support) if m.fresh[ENCODERS] else self.support
        foot.down, self.support = support == self.support and m.dt < LOST, support
        if m.fresh[ENCODERS] and support >= 0:
            leg = leg_of(legs, support)
            foot.place += self.rolling.roll(support, foot.down, x.R, legs)
            if not foot.down:
                footholds.place(foot, x, leg)
            measure(kalman.z, x, foot, self.soles, leg)
            footholds.set_pose_noise(kalman.z, leg, EYE, self.leg_noise)
            footholds.absorb(kalman, foot, CORE)
            correct(x, foot, kalman.error)
            kalman.reset()
            self.rolling.remember(x.R, m, legs)
        return poses.arrived(m)

    def correct(self) -> None:
        before = self.x.R
        correct(self.x, self.foot, self.kalman.error)
        self.rolling.turn(self.x.R @ before.T)
        self.kalman.reset()


@jitable
def measure(z: Measurement, x: State, foot: Foot, soles: bool, leg: Leg) -> None:
    """The foot's position Rᵀ(d - p) and a sole's rotation RᵀZ, in the IMU frame."""
    reach, sole = x.R.T @ (foot.place - x.p), x.R.T @ foot.R
    z.begin(6 if soles else 3)
    z.residual[0] = leg.position - reach
    z.H[0, ROT], z.H[0, POS], z.H[0, CORE] = skew(reach), -x.R.T, x.R.T
    if soles:
        z.residual[1] = so3.log(leg.rotation @ sole.T)
        z.H[1, ROT], z.H[1, CORE + 1] = -EYE, sole


@jitable
def correct(x: State, foot: Foot, error: list[Vec]) -> None:
    """Take an estimated error out of the state."""
    body_frame.correct(x, error)
    foot.place += error[CORE]
    if len(error) > CORE + 1:
        foot.R = foot.R @ so3.exp(error[CORE + 1])
