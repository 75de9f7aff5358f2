"""`robust-inekf`: simbed's own estimator. docs/robust-inekf.md has its equations and what each part is worth.

It is `inekf`, with the same state and right-invariant error, and with the feet of `robust_feet` and the odometry of
`robust_odometry`. A late pose is compared with the filter's own pose of that moment, from a history. The controller
gets a frame in which odometry causes no jumps.
"""

import functools
from typing import Annotated

from pydantic import Field

from simbed.estimators.base import control_frame, footholds, inekf, inertial, poses
from simbed.estimators.base.error_map import ErrorMap
from simbed.estimators.base.history import History
from simbed.estimators.base.inertial import CORE, POS, VEL, InertialFilter
from simbed.estimators.base.robust_feet import FeetParams, RobustFeet
from simbed.estimators.base.robust_odometry import Sighting, Source
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths.compiling import Call, called, kernel
from simbed.maths.linear import column, set_column
from simbed.maths.records import AsMat, AsVec, Record
from simbed.maths.values import EYE, Pose, inverse, mat, outer, vec
from simbed.settings import NonNegative, Positive
from simbed.signals import ENCODERS, VO, BaseEstimate, ContactEstimate, Measurements


class _Past(Record):
    """The base's pose at one step, in the control frame."""

    R: AsMat
    p: AsVec


class RobustInekf(InertialFilter):
    """An invariant filter that allows for feet that roll and slip, and for odometry that jumps, drifts and is late."""

    class Params(FeetParams):
        """`[estimators.robust-inekf]`."""

        wander: NonNegative = 3e-4  # m/√s, of the robot and its feet together: the errors that nothing here models
        patience: Positive = 0.5  # s of rejected poses that agree, after which their source is anchored again
        drift_threshold: Positive = 5.0  # deviations of a source's mean residual at which it counts as drifting
        history: Annotated[float, Field(ge=0, le=60)] = 10.0  # s that a pose may be late; with 0, stamps are ignored

    params: Params
    feet: RobustFeet
    waited: float  # s since the encoders' last sample
    smooth: Pose  # from the world to the control frame

    def __init__(self, setup: Setup, params: Params) -> None:
        self.params, self.feet, self.smooth = params, RobustFeet(setup, params), control_frame.WORLD
        super().__init__(setup, params, self.feet.blocks)
        self.control_frame: Pose | None = None  # None while it is the world
        self._sources = [
            Source(noise, drift, params.patience, params.drift_threshold)
            for noise, drift in zip(params.pose_noise(setup), (setup.noise.vo_drift, setup.noise.lo_drift), strict=True)
        ]
        self._history = History(params.history, _Past()) if setup.sensors & {"vo", "lo"} and params.history else None

    def calls(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> list[Call]:
        (advance, take_poses), publish = super().calls(m, legs, contact)
        if self._history is None:
            return [called(advance, take_poses), publish]
        return [called(advance), called(functools.partial(self._remember, self._history, m, legs), take_poses), publish]

    def _remember(self, history: History[_Past], m: Measurements, legs: Legs) -> bool:
        if m.dt.item() > 0 or history.newest < 0:
            row = history.append(m.t.item())
            self._write_pose(history.steps, row, legs)
        return poses.arrived(m)

    def take_poses(self, m: Measurements, legs: Legs) -> None:
        for index, pose in poses.arrivals(m):
            stamp = m.stamps.item(VO + index)
            late = max(m.t.item() - stamp, 0.0) if self._history is not None else 0.0
            estimated = self._pose_at(stamp, late, legs)
            self.out.inlier[index] = 0.0
            if estimated is not None:
                self.out.inlier[index] = self._sources[index].take(self.kalman, stamp, Sighting(pose, estimated, late))
                for source in self._sources:
                    source.correct(self.kalman.error)
                self._correct_smoothly()
                self.control_frame = self.smooth

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> bool:
        x, kalman, feet = self.x, self.kalman, self.feet.feet
        inekf.predict(kalman.F, x, feet, m.gyro, m.accel, m.dt)
        inertial.propagate(kalman, x, self.imu_noise, m.dt)
        together = self.params.wander**2 * m.dt
        for a in range(-1, len(feet)):  # -1 is the IMU
            for b in range(-1, len(feet)):
                kalman.add_covariance(POS if a < 0 else CORE + a, POS if b < 0 else CORE + b, together)
        footholds.forget(feet, m.dt)
        self.waited += m.dt
        if m.fresh[ENCODERS] and self.waited > 0.0:
            self.feet.stand(x, kalman, m, legs, contact, self.waited)
            self.feet.correct(x, kalman)
            self.waited = 0.0
        return poses.arrived(m)

    @kernel
    def _correct_smoothly(self) -> None:
        before = Pose(self.x.R, self.x.p)
        self.feet.correct(self.x, self.kalman)
        self.smooth = control_frame.absorb(self.smooth, before, self.x)

    @kernel
    def _write_pose(self, past: _Past, row: int, legs: Legs) -> None:
        past[row].R, past[row].p = self.smooth @ Pose(self.x.R, self.x.p) @ Pose(legs.base_rotation, legs.base_position)

    def _pose_at(self, stamp: float, late: float, legs: Legs) -> Pose | None:
        """The base's pose at `stamp`, in the world as it is known now. None if that is too long ago."""
        if self._history is None or late == 0.0:
            return Pose(self.x.R, self.x.p) @ Pose(mat(legs.base_rotation), vec(legs.base_position))
        if (step := self._history.find(stamp)) is None:
            return None
        past, row = self._history.steps, step % len(self._history.times)
        return inverse(self.smooth) @ Pose(mat(past.R[row]), vec(past.p[row]))

    def to_plain(self) -> ErrorMap:
        return inekf.to_plain(self.x)

    @kernel
    def publish(self, m: Measurements, legs: Legs, out: BaseEstimate) -> None:
        """At this accuracy the gyro's own noise, on the arm from the IMU to the base, is a part of the velocity's."""
        inertial.publish(self.x, self.kalman, inekf.to_plain(self.x), m, legs, out)
        if m.dt > 0.0:
            arm = legs.base_rotation.T @ legs.base_position
            spread = self.imu_noise.gyro**2 / m.dt * ((arm @ arm) * EYE - outer(arm, arm))
            for j in range(3):
                set_column(
                    out.covariance, 3 * VEL, 3 * VEL + j, column(out.covariance, 3 * VEL, 3 * VEL + j) + spread[j]
                )
