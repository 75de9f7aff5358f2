"""`robust-inekf`: simbed's own estimator. docs/robust-inekf.md has its equations and what each part is worth.

It is `inekf`, with the same right-invariant error, and with the parts in the package `robust`. The state moves with
every sample of the IMU. The covariance and the legs are taken at about 100 Hz, which pays for the larger state.
"""

import functools
from collections import deque

import numpy as np

from simbed.estimators.base import control_frame, inekf, inertial, poses
from simbed.estimators.base.error_map import ErrorMap
from simbed.estimators.base.history import History
from simbed.estimators.base.inertial import ACCEL_BIAS, GYRO_BIAS, VEL, ImuNoise, InertialFilter, Strapdown
from simbed.estimators.base.robust import drift
from simbed.estimators.base.robust.drift import Reckoning
from simbed.estimators.base.robust.feet import RobustFeet
from simbed.estimators.base.robust.flex import DELAY
from simbed.estimators.base.robust.odometry import Sighting, Source
from simbed.estimators.base.robust.params import RobustParams
from simbed.estimators.base.robust.vibration import Vibration
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import Call, called, jitable, kernel
from simbed.maths.linear import column, set_column
from simbed.maths.records import AsMat, AsVec, Record
from simbed.maths.values import EYE, ZERO, ZEROS, Pose, Vec, inverse, mat, outer, vec
from simbed.signals import ENCODERS, VO, BaseEstimate, ContactEstimate, Measurements

_PERIOD = 0.0085  # s, the least between two updates with the legs
_LONGEST = 0.02  # s for which the covariance waits for one
_UNSEEN_SLIP = 0.3  # of the feet's mean slip, which moves the whole estimate unseen
_ASKEW = 0.005  # rad, by which a real robot's IMU is mounted wrongly
_LATENCY = 0.006  # s, by which its readings are out of date
_UNDONE = 4.0 * drift.MEMORY  # s of a drifting source's corrections that are taken back


class _Past(Record):
    """The base's pose at one step, in the control frame."""

    R: AsMat
    p: AsVec


class RobustInekf(InertialFilter):
    """An invariant filter for legs that bend, feet that slip, an IMU that shakes, and odometry that fails."""

    Params = RobustParams
    params: RobustParams
    feet: RobustFeet
    gyro: Vibration
    accel: Vibration
    span: Strapdown  # the steps since the covariance was last moved on
    waited: float  # s that they took
    unused: float  # s since the legs were last used
    realness: float
    pulled: Vec  # m by which odometry has moved the position so far
    smooth: Pose  # from the world to the control frame

    def __init__(self, setup: Setup, params: RobustParams) -> None:
        self.params, self.feet, self.smooth = params, RobustFeet(setup, params), control_frame.WORLD
        self.gyro, self.accel, self.unused, self.realness = Vibration(), Vibration(), _PERIOD, params.realness(setup)
        super().__init__(setup, params, self.feet.blocks)
        self.feet.set_prior(self.kalman.P.array)
        self.kalman.add_noise(GYRO_BIAS, (self.realness * params.extra_gyro_bias) ** 2)
        self.kalman.add_noise(ACCEL_BIAS, (self.realness * params.extra_accel_bias) ** 2)
        self.control_frame: Pose | None = None  # None while it is the world
        self._sources = [
            Source(noise, drift, params.patience, params.drift_threshold)
            for noise, drift in zip(params.pose_noise(setup), (setup.noise.vo_drift, setup.noise.lo_drift), strict=True)
        ]
        self._history = History(params.history, _Past()) if setup.sensors & {"vo", "lo"} and params.history else None
        self._slack, self._pulls = params.slack(setup), deque[tuple[float, Vec, Vec]]()

    def calls(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> list[Call]:
        (advance, take_poses), publish = super().calls(m, legs, contact)
        if self._history is None:
            return [called(advance, take_poses), publish]
        return [called(advance), called(functools.partial(self._remember, self._history, m, legs), take_poses), publish]

    @kernel
    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> bool:
        self.span = inertial.joined(self.span, inertial.strapdown(self.x, m.gyro, m.accel, m.dt))
        self.waited, self.unused = self.waited + m.dt, self.unused + m.dt
        self.gyro.listen(m.gyro, m.dt)
        self.accel.listen(m.accel, m.dt)
        self.feet.follow(contact, m.dt)
        self.feet.flex.follow(self.x, m.dt)
        due = m.fresh[ENCODERS] != 0.0 and self.unused >= _PERIOD
        if self.waited > 0.0 and (due or poses.arrived(m) or self.waited > _LONGEST):
            self._propagate()
        if due:
            self.feet.stand(self.x, self.kalman, m, legs, contact, self.unused)
            self.unused = 0.0
        return poses.arrived(m)

    @jitable
    def _propagate(self) -> None:
        """Move the covariance over `span`. Vibration that the samples do not resolve counts as noise."""
        x, kalman, feet, dt, told, p = self.x, self.kalman, self.feet.feet, self.waited, self.imu_noise, self.params
        inekf.transition(kalman.F, x, feet, self.span, dt)
        self.feet.ground.predict(kalman, x, feet, dt)
        gyro = self.gyro.noise(told.gyro, p.gyro_vibration, x.habit.period)
        accel = self.accel.noise(told.accel, p.accel_vibration, x.habit.period)
        inertial.propagate(kalman, x, ImuNoise(gyro, accel, told.gyro_walk, told.accel_walk), dt)
        self.feet.ground.doubt(kalman, len(feet), (p.wander**2 + _UNSEEN_SLIP * self.feet.trust.looseness) * dt * EYE)
        self.span, self.waited = Strapdown(ZERO, ZEROS, ZEROS, ZEROS), 0.0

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
                self._look_for_drift(index, stamp, pose, estimated)
                for source in self._sources:
                    source.correct(self.kalman.error)
                self._correct_smoothly()
                self.control_frame = self.smooth

    def _look_for_drift(self, index: int, stamp: float, pose: Pose, estimated: Pose) -> None:
        """When the verdict on a source changes, what odometry has lately done to the estimate is put in doubt."""
        source, other, ground, p = self._sources[index], self._sources[1 - index], self.feet.ground, self.params
        if source.floats:
            return
        pulled = self.pulled + ground.drifted
        self._pulls.append((stamp, pulled, ground.drift))
        while self._pulls[0][0] < stamp - _UNDONE:
            self._pulls.popleft()
        legs = Reckoning(np.array(estimated.p - pulled), self._slack, self.feet.trust.looseness)
        source.watch.see(stamp, np.array(pose.p), legs)
        if source.watch.judge(other.watch, p.drift_threshold):
            _, then, rate = self._pulls[0]
            alone = source.watch.suspect and not source.watch.has_company(other.watch)
            self._take_back(pulled - then, ground.drift - rate, alone)

    @kernel
    def _take_back(self, pull: Vec, learned: Vec, undo: bool) -> None:
        self.feet.ground.take_back(self.kalman, len(self.feet.feet), pull, learned, undo)

    @kernel
    def _correct_smoothly(self) -> None:
        before = Pose(self.x.R, self.x.p)
        self.feet.correct(self.x, self.kalman)
        self.smooth, self.pulled = control_frame.absorb(self.smooth, before, self.x), self.pulled + self.x.p - before.p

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
        """The base does not quite move as the IMU says: that is mounted askew and is late, and its gyro has noise."""
        inertial.publish(self.x, self.kalman, inekf.to_plain(self.x), m, legs, out)
        lead = max(-self.feet.flex.values[DELAY], 0.0)  # an IMU that is later than the encoders is behind the time
        out.position, out.rotation = (
            out.position + lead * out.velocity,
            out.rotation @ so3.exp(lead * out.angular_velocity),
        )
        arm, C = legs.base_rotation.T @ legs.base_position, out.covariance
        spread = self.imu_noise.gyro**2 / m.dt * ((arm @ arm) * EYE - outer(arm, arm)) if m.dt > 0.0 else ZEROS
        spread += (self.realness * _LATENCY) ** 2 * self.x.habit.accel_spread * EYE
        for j in range(3):
            C[j, j] += (self.realness * _ASKEW) ** 2
            set_column(C, 3 * VEL, 3 * VEL + j, column(C, 3 * VEL, 3 * VEL + j) + spread[j])
