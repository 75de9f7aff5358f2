"""`linear-kf`: Bledt et al., "MIT Cheetah 3: Design and Control of a Robust, Dynamic Quadruped Robot".

An attitude filter follows the IMU alone. With its rotation taken as known, the rest is linear: a Kalman filter over the
IMU's velocity and position and each foot's place d, all in the world. Each leg measures d - p and the velocity, and on
`flat_ground` the height of d. A swinging foot stays in the state, with its noise inflated.
"""

from typing import Annotated

import numpy as np

from simbed.estimators.base import attitude, footholds, inertial, stalls
from simbed.estimators.base.error_map import ErrorMap
from simbed.estimators.base.footholds import Foot, KinematicNoise
from simbed.estimators.base.inertial import InertialFilter, InertialParams
from simbed.estimators.base.rolling import Rolling
from simbed.estimators.legs import Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths.compiling import jitable, kernel
from simbed.maths.kalman import Kalman
from simbed.maths.values import EYE, ZEROS, cross
from simbed.settings import Positive
from simbed.signals import ENCODERS, BaseEstimate, ContactEstimate, Measurements

VEL, POS, FEET = range(3)  # the linear filter's blocks of three. Each foot has one
_UNKNOWN = 1.0  # m², the variance of a foot's place before its first measurement


class LinearKf(InertialFilter):
    """The linear Kalman filter of MIT Cheetah 3 and legged_control, behind an attitude EKF."""

    class Params(InertialParams):
        """`[estimators.linear-kf]`."""

        # m/s²/√Hz: the robot's own acceleration, which the attitude EKF takes for noise
        motion_noise: Annotated[Positive, Tunable(high=1.5)] = 0.3
        force_noise: Positive = 0.1  # m/s²/√Hz beyond the accelerometer's, for its bias and the error of tilt
        foot_noise: Positive = 0.005  # m/√s, of a standing foot's position
        kinematic_noise: Positive = 0.002  # m, of a foot's measured position, beyond the encoders'
        velocity_noise: Positive = 0.05  # m/s/√Hz, of the velocity that a standing leg measures
        swing: Positive = 1000.0  # times `foot_noise`, `velocity_noise` and `height_noise`, for a foot in the air
        flat_ground: bool = False  # whether every foot stands as high as the first ones did
        height_noise: Positive = 0.001  # m/√Hz, of that
        rolling: bool = False  # whether a standing foot's origin moves as the foot rolls or rocks

    params: Params
    leg_noise: KinematicNoise
    tilt: Kalman  # the attitude EKF's
    linear: Kalman
    feet: list[Foot]
    rolling: Rolling
    stood: stalls.Feet
    waited: float  # s since the encoders' last sample
    floor: float  # m, the height of a standing foot's origin
    floor_known: bool

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        robot = setup.robot
        self.params, self.leg_noise = params, KinematicNoise(setup.noise.encoder, params.kinematic_noise)
        self.feet, self.stood = [Foot() for _ in robot.feet], stalls.Feet(robot)
        self.rolling = Rolling(robot, params.rolling)

    def start(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        super().start(m, legs, contact)
        P = _UNKNOWN * np.eye(3 * (FEET + len(self.feet)))
        P[:6, :6] = self.kalman.P.array[3:9, 3:9]
        self.tilt, self.linear = attitude.part_of(self.kalman), Kalman(P)
        self.kalman.P.array.fill(0.0)  # from here on it only gathers the two, for `publish`

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        x, feet, linear = self.x, self.feet, self.linear
        if m.dt > 0.0:
            attitude.follow_imu(x, self.tilt, m, self.imu_noise, self.params.motion_noise)
            if x.habit.unseen > 0.5 and m.dt < stalls.LOST and m.fresh[ENCODERS]:
                x.R = self.stood.settled(x.R, legs, contact)
            self._predict(m.dt)
        footholds.forget(feet, m.dt)
        self.waited += m.dt
        if not m.fresh[ENCODERS]:
            return
        for f in range(len(feet)):
            self._update(f, m, legs, contact.contact[f] != 0.0)
        x.v += linear.error[VEL]
        x.p += linear.error[POS]
        for f in range(len(feet)):
            feet[f].place += linear.error[FEET + f]
        linear.reset()
        self._find_floor()
        self.rolling.remember(x.R, m, legs)
        self.stood.remember(x.R, legs, contact)
        self.waited = 0.0

    @jitable
    def _predict(self, dt: float) -> None:
        """The covariance's step. The attitude EKF has moved the velocity and the position on."""
        linear, density = self.linear, self.imu_noise.accel**2 + self.params.force_noise**2
        kick = density * dt + stalls.doubt(self.x.habit, dt)[1] * dt * dt
        linear.F[POS, VEL] = dt * EYE
        linear.predict()
        linear.add_noise(VEL, kick)
        linear.add_noise(POS, 0.25 * dt * dt * kick)
        linear.add_covariance(VEL, POS, 0.5 * dt * kick)
        linear.add_covariance(POS, VEL, 0.5 * dt * kick)

    @jitable
    def _update(self, f: int, m: Measurements, legs: Legs, down: bool) -> None:
        """Let foot f wander for the time since the last sample, and take in what its leg measures."""
        x, foot, leg, params, dt = self.x, self.feet[f], leg_of(legs, f), self.params, self.waited
        linear, z, stood = self.linear, self.linear.z, foot.down and down
        inflation, spin = 1.0 if stood else params.swing**2, m.gyro - x.gyro_bias
        rolled = self.rolling.roll(f, stood, x.R, legs)
        foot.place += rolled
        if dt == 0.0 and not stood:
            footholds.place(foot, x, leg)
        linear.add_noise(FEET + f, inflation * params.foot_noise**2 * dt)
        z.begin(6 if dt > 0.0 else 3)
        z.residual[0] = x.R @ leg.position - (foot.place - x.p)
        z.H[0, POS], z.H[0, FEET + f] = -EYE, EYE
        z.N[0, 0] = footholds.position_noise(leg, x.R, self.leg_noise)
        if dt > 0.0:
            z.residual[1] = rolled / dt - x.R @ (leg.velocity + cross(spin, leg.position)) - x.v
            z.H[1, VEL], z.N[1, 1] = EYE, inflation * params.velocity_noise**2 / dt * EYE
        linear.update(1.0)
        if params.flat_ground and self.floor_known and dt > 0.0:
            z.begin(1)
            z.flat_residual[0], z.H.dense[0, 3 * (FEET + f) + 2] = self.floor - foot.place.z, 1.0
            z.N.dense[0, 0] = inflation * params.height_noise**2 / dt
            linear.update(1.0)
        foot.down = down

    @jitable
    def _find_floor(self) -> None:
        """It is at the mean height of the first feet to stand, wherever the world's origin is."""
        heights, count = 0.0, 0
        for f in range(len(self.feet)):
            if self.feet[f].down:
                heights, count = heights + self.feet[f].place.z, count + 1
        if count and not self.floor_known:
            self.floor, self.floor_known = heights / count, True

    @kernel
    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        P = self.kalman.P
        P[inertial.ROT, inertial.ROT] = self.tilt.P[inertial.ROT, inertial.ROT]
        for row in (VEL, POS):
            for column in (VEL, POS):
                P[inertial.VEL + row, inertial.VEL + column] = self.linear.P[row, column]
        inertial.publish(self.x, self.kalman, ErrorMap(EYE, ZEROS, EYE, ZEROS, EYE), m, legs, out)
