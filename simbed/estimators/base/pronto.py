"""`pronto`: Camurri et al., "Pronto: A Multi-Sensor State Estimator for Legged Robots in Real-World Scenarios".

The state and its error are those of `body_frame`. Every step's inputs and result go into a history. A pose from VO or
LO is put in at the step when it was taken, however late it comes, and the steps since are replayed.

VO gives the motion over a window, which is added to the filter's own pose at the window's start. LO gives the motion
since a reference, as `pronto_lidar` says, or else a pose in the filter's world. Both make the estimate jump;
`control_frame` leads to a frame in which it does not.
"""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from simbed.estimators.base import body_frame, control_frame, inertial, poses, pronto_lidar
from simbed.estimators.base.body_frame import BodyFrameFilter
from simbed.estimators.base.history import History
from simbed.estimators.base.inertial import GYRO_BIAS
from simbed.estimators.base.poses import PoseNoise
from simbed.estimators.base.pronto_legs import (
    NO_BIAS,
    NO_VELOCITY,
    GyroBias,
    LegOdometer,
    LegParams,
    LegVelocity,
    Stillness,
)
from simbed.estimators.base.pronto_lidar import NO_REFERENCE, Reference
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable
from simbed.maths.compiling import jitable, kernel
from simbed.maths.layout import pack
from simbed.maths.records import AsFloat, AsMat, AsVec, Record
from simbed.maths.rows import copy
from simbed.maths.values import EYE, Array2, Pose, cross, diagonal, inverse
from simbed.settings import Positive
from simbed.signals import ENCODERS, VO, ContactEstimate, Measurements


class _Step(Record):
    """One step's inputs, and the state and covariance from before it."""

    dt: AsFloat
    gyro: AsVec
    accel: AsVec
    legs: Annotated[Any, LegVelocity]
    stillness: Annotated[Any, GyroBias]
    base: Annotated[Any, Pose]  # on the IMU
    vo: Annotated[Any, Pose]  # the motion since the step `vo_start`
    vo_start: Annotated[Any, int]  # -1 if there is no VO
    lo: Annotated[Any, Pose]
    has_lo: Annotated[Any, bool]
    R: AsMat
    v: AsVec
    p: AsVec
    gyro_bias: AsVec
    accel_bias: AsVec
    P: Array2
    reference: Annotated[Any, Reference]


class Pronto(BodyFrameFilter):
    """Pronto's EKF, with leg odometry for humanoids or quadrupeds and a history for late VO and LO."""

    class Params(LegParams):
        """`[estimators.pronto]`."""

        vo_window: Annotated[float, Field(ge=0, le=30), Tunable(high=3.0)] = 2.0  # s
        history: Annotated[float, Field(gt=0, le=60), Tunable(fixed=True)] = 10.0  # s
        lo_form: Literal["relative", "absolute"] = "relative"
        lo_reach: Annotated[Positive, Tunable(fixed=True)] = 5.0  # m from LO's reference, at which the next is taken

    odometer: LegOdometer
    stillness: Stillness
    waited: float  # s since the encoders' last sample
    vo_noise: PoseNoise
    lo_noise: PoseNoise
    vo_yaw: bool  # whether VO corrects the yaw, which it leaves to LO where there is any
    lo_relative: bool
    lo_reach: float
    reference: Reference  # of LO, if that is relative

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        self.odometer = LegOdometer(setup, params)
        self.stillness = Stillness(params=params, start=np.zeros(len(setup.robot.joints)))
        (self.vo_noise, self.lo_noise), self.vo_yaw = params.pose_noise(setup), "lo" not in setup.sensors
        self.lo_relative, self.lo_reach, self.reference = params.lo_form == "relative", params.lo_reach, NO_REFERENCE
        self.control_frame: Pose | None = None  # None while it is the world
        self._history, self._vo_window = History(params.history, _Step(P=self.kalman.P.dense.shape)), params.vo_window
        self._window: tuple[float, Pose] | None = None  # the time and the VO pose at its start

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> bool:
        history = self._history
        if m.dt.item() > 0 or history.newest < 0:
            row = history.append(m.t.item())
            self._begin(history.steps, row, m, legs, contact)
            self._replay(history.steps, history.newest, history.newest)
        return poses.arrived(m)

    def take_poses(self, m: Measurements, legs: Legs) -> None:
        history = self._history
        inserted = [
            (self._insert_lo if source else self._insert_vo)(m.stamps.item(VO + source), pose)
            for source, pose in poses.arrivals(m)
        ]
        if steps := [step for step in inserted if step is not None]:
            before = Pose(self.x.R, self.x.p)
            self._replay(history.steps, min(steps), history.newest)
            self.control_frame = control_frame.absorb(self.control_frame or control_frame.WORLD, before, self.x)

    def _insert_vo(self, stamp: float, pose: Pose) -> int | None:
        window, steps = self._window, self._history.steps
        if window is not None and stamp - window[0] < max(self._vo_window - 1e-9, 1e-9):
            return None
        self._window = stamp, pose
        if window is None:
            return None
        start, step = self._history.find(window[0]), self._history.find(stamp)
        self.out.inlier[0] = float(start is not None)
        if start is None or step is None or step == start:
            return None
        row = step % len(steps.data)
        steps.vo[row], steps.vo_start[row] = pack(inverse(window[1]) @ pose), start
        return step

    def _insert_lo(self, stamp: float, pose: Pose) -> int | None:
        step, steps = self._history.find(stamp), self._history.steps
        self.out.inlier[1] = float(step is not None)
        if step is not None:
            row = step % len(steps.data)
            steps.lo[row], steps.has_lo[row] = pack(pose), True
        return step

    @kernel
    def _begin(self, steps: _Step, row: int, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        """Put this step into the history."""
        step = steps[row]
        step.dt, step.gyro, step.accel, step.base = m.dt, m.gyro, m.accel, Pose(legs.base_rotation, legs.base_position)
        step.legs, step.stillness, step.vo_start, step.has_lo = NO_VELOCITY, NO_BIAS, -1, False
        period = self.waited + m.dt
        self.odometer.differences.turn(m)
        self.waited = 0.0 if m.fresh[ENCODERS] else period
        if m.fresh[ENCODERS] and m.dt > 0.0:
            step.legs = self.odometer.read(m, legs, contact, period)
            step.stillness = self.stillness.read(m, contact, self.imu_noise.gyro, period)
        inertial.assign(step, self.x)
        copy(step.P, self.kalman.P.dense)
        step.reference = self.reference

    @kernel
    def _replay(self, steps: _Step, first: int, last: int) -> None:
        """Rewind to before step `first`, and run the steps up to `last`."""
        x, kalman, size = self.x, self.kalman, len(steps)
        inertial.assign(x, steps[first % size])
        copy(kalman.P.dense, steps[first % size].P)
        self.reference = steps[first % size].reference
        for k in range(first, last + 1):
            step = steps[k % size]
            inertial.assign(step, x)
            copy(step.P, kalman.P.dense)
            step.reference = self.reference
            self._follow_legs(step)
            if step.vo_start >= 0:
                after = steps[(step.vo_start + 1) % size]
                self._take_vo(step, Pose(after.R, after.p) @ steps[step.vo_start % size].base)
            if step.has_lo and (self.reference.poses > 0 or not self.lo_relative):
                measured = pronto_lidar.in_world(self.reference, step.lo) if self.lo_relative else step.lo
                body_frame.measure_pose(kalman.z, x, step.base, measured, self.lo_noise)
                kalman.update(1.0)
            body_frame.correct(x, kalman.error)
            kalman.reset()
            if step.has_lo and self.lo_relative:
                self.reference = pronto_lidar.renewed(
                    self.reference, Pose(x.R, x.p) @ step.base, step.lo, self.lo_reach
                )

    @jitable
    def _follow_legs(self, step: _Step) -> None:
        """Predict, and update with the legs' velocity and the gyro's bias."""
        x, kalman, z, legs = self.x, self.kalman, self.kalman.z, step.legs
        body_frame.predict(kalman.F, x, step.gyro, step.accel, step.dt)
        inertial.propagate(kalman, x, self.imu_noise, step.dt)
        if legs.variance.x > 0.0:
            point, rate = legs.point.position - legs.radius * x.R.z, legs.point.rate + cross(x.R.z, legs.roll)
            body_frame.measure_velocity(z, x, step.gyro, point, rate)
            z.N[0, 0] = diagonal(*legs.variance)
            kalman.update(1.0)
        if step.stillness.variance > 0.0:
            z.begin(3)
            z.residual[0] = step.stillness.mean - x.gyro_bias
            z.H[0, GYRO_BIAS], z.N[0, 0] = EYE, step.stillness.variance * EYE
            kalman.update(1.0)

    @jitable
    def _take_vo(self, step: _Step, start: Pose) -> None:
        """The base's pose at the window's `start`, followed by VO's motion. Both ends add to its noise."""
        z, motion, (position, rotation) = self.kalman.z, step.vo, self.vo_noise
        noise = PoseNoise(math.sqrt(2.0 * position**2 + rotation**2 * (motion.p @ motion.p)), math.sqrt(2.0) * rotation)
        body_frame.measure_pose(z, self.x, step.base, start @ motion, noise)
        for row in range(3, 5 if self.vo_yaw else 6):  # roll and pitch are the IMU's to find
            z.ignore(row)
        self.kalman.update(1.0)
