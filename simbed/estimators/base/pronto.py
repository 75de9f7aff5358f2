"""`pronto`: Camurri et al., "Pronto: A Multi-Sensor State Estimator for Legged Robots in Real-World Scenarios".

The state and its error are those of `body_frame`. Every step's inputs and result go into a history. A pose from VO or
LO is put in at the step when it was taken, however late it comes, and the steps since are replayed.

VO gives the motion over a window, which is added to the filter's own pose at the window's start. LO is registered to
a map, so it is a pose in the world. Both make the estimate jump; `control_frame` leads to a frame in which it does not.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from simbed.estimators import kalman
from simbed.estimators.base import body_frame, control_frame, inertial, pronto_legs, stance
from simbed.estimators.base.eskf import PoseParams
from simbed.estimators.base.history import History
from simbed.estimators.base.inertial import CORE, GYRO_BIAS, X_GYRO, X_POS, InertialFilter
from simbed.estimators.base.pronto_legs import (
    ACCEL,
    DT,
    GYRO,
    INPUT_ROWS,
    LEG_VARIANCE,
    MEAN_GYRO,
    POINT,
    RADIUS,
    RATE,
    ROLL,
    SCALARS,
    STILL_VARIANCE,
)  # fmt: skip
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, add_identity, kernel, store
from simbed.lie import so3
from simbed.robots.kinematics import POSITION
from simbed.settings import NonNegative, Positive
from simbed.signals import ENCODERS, LO, VO, ContactEstimate, Measurements

# A step's poses have a row each for VO and LO: seven numbers of pose, then these.
_TAKEN, _ANCHOR = 7, 8


class Pronto(InertialFilter):
    """Pronto's EKF, with leg odometry for humanoids or quadrupeds and a history for late VO and LO."""

    class Params(PoseParams):
        """`[estimators.pronto]`."""

        velocity_noise: Positive = 0.003  # m/s/√Hz, of the legs' velocity
        inflation: Positive = 5.0  # times that, after a humanoid's foot strikes or breaks
        settle: NonNegative = 0.04  # s that this lasts
        alpha: Positive = 0.1  # a quadruped's change of load, in robot weights, that stands for an error of 1 m/s
        still_angle: NonNegative = 1e-3  # rad that a joint may move while the robot counts as still
        still_time: Positive = 0.4  # s
        vo_window: Annotated[float, Field(ge=0, le=30)] = 2.0  # s
        history: Annotated[float, Field(gt=0, le=60)] = 10.0  # s

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(setup, params)
        robot = setup.robot
        self.control_frame: control_frame.ControlFrame | None = None  # None while it is the world
        self._params, self._pose_noise, self._vo_yaw = params, params.pose_noise(setup), "lo" not in setup.sensors
        self._shapes, self._alpha, self._humanoid = (
            stance.foot_shapes(robot),
            params.alpha * robot.weight,
            robot.flat_feet,
        )
        self._memory, self._last = np.array([-1.0, np.inf]), np.zeros(len(robot.feet))
        self._still = np.zeros(5), np.zeros(len(robot.joints))
        # A step's inputs, the base on the IMU, its poses; and the state and covariance from before it.
        self._history = History(params.history, (INPUT_ROWS, 3), (6, 3), (2, 9), self.X.shape, self.P.shape)
        self._window: tuple[float, Array] | None = None  # the time and the VO pose at its start

    def to_plain(self) -> Array:
        return body_frame.to_plain(self.X)

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        if m.dt > 0 or self._history.newest < 0:
            self._append(m, legs, contact)
        if m.fresh.item(VO) or m.fresh.item(LO):
            steps = [step for step in (self._insert_vo(m), self._insert_lo(m)) if step is not None]
            if steps:
                before = self.X.copy()
                self._replay(min(steps))
                self.control_frame = control_frame.absorb(self.control_frame, before, self.X)

    def _append(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        history = self._history
        entry = history.append(float(m.t))
        _begin(entry, m.gyro, m.accel, float(m.dt), legs.base, self.X, self.P, *history.arrays)
        if m.fresh.item(ENCODERS) and m.dt > 0:
            self._read_legs(history.arrays[0][entry], m, legs, contact)
        self._replay(history.newest)

    def _read_legs(self, inputs: Array, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        p = self._params
        feet = contact.load, m.wrench, legs.rotation, legs.position, legs.velocity, legs.spin, self._shapes
        if self._humanoid:
            pronto_legs.primary_foot(
                inputs, self._memory, self._last, contact.contact, *feet, p.velocity_noise, p.inflation, p.settle
            )
        else:
            pronto_legs.weighted_legs(
                inputs, self._last, contact.contact, contact.probability, *feet, p.velocity_noise, self._alpha
            )
        pronto_legs.standing_still(
            inputs, *self._still, m.q, contact.contact, self.imu_noise[0], p.still_angle, p.still_time
        )

    def _replay(self, first: int) -> None:
        history = self._history
        _replay(first, history.newest, self.X, self.P, self.imu_noise, self._pose_noise, self._vo_yaw, *history.arrays)

    def _insert_vo(self, m: Measurements) -> int | None:
        stamp, window = float(m.stamps[VO]), self._window
        if not m.fresh[VO] or (window is not None and stamp - window[0] < max(self._params.vo_window - 1e-9, 1e-9)):
            return None
        self._window = stamp, m.vo.copy()
        if window is None:
            return None
        anchor, step = self._history.find(window[0]), self._history.find(stamp)
        self.out.inlier[0] = float(anchor is not None)
        if anchor is None or step is None or step == anchor:
            return None
        start = so3.from_quaternion(window[1][3:])
        motion = start.T @ (m.vo[:3] - window[1][:3]), so3.to_quaternion(start.T @ so3.from_quaternion(m.vo[3:]))
        return self._insert(step, 0, np.r_[*motion, 1.0, anchor])

    def _insert_lo(self, m: Measurements) -> int | None:
        if not m.fresh[LO]:
            return None
        step = self._history.find(float(m.stamps[LO]))
        self.out.inlier[1] = float(step is not None)
        return None if step is None else self._insert(step, 1, np.r_[m.lo, 1.0, 0.0])

    def _insert(self, step: int, sensor: int, row: Array) -> int:
        poses = self._history.arrays[2]
        poses[step % len(poses), sensor] = row
        return step


@kernel
def _begin(
    entry: int, gyro: Array, accel: Array, dt: float, base: Array, X: Array, P: Array, inputs: Array, bases: Array,
    poses: Array, states: Array, covariances: Array,
) -> None:  # fmt: skip
    inputs[entry].fill(0.0)
    poses[entry].fill(0.0)
    inputs[entry, SCALARS, DT] = dt
    store(inputs[entry, GYRO], gyro)
    store(inputs[entry, ACCEL], accel)
    store(bases[entry], base)
    store(states[entry], X)
    store(covariances[entry], P)


@kernel
def _replay(
    first: int, last: int, X: Array, P: Array, imu_noise: Array, pose_noise: Array, vo_yaw: bool, inputs: Array,
    bases: Array, poses: Array, states: Array, covariances: Array,
) -> None:  # fmt: skip
    """Rewind to before step `first`, and run the steps up to `last`."""
    size = len(inputs)
    store(X, states[first % size])
    store(P, covariances[first % size])
    for step in range(first, last + 1):
        k = step % size
        store(states[k], X)
        store(covariances[k], P)
        correction = _proprioception(X, P, inputs[k], imu_noise)
        if poses[k, 0, _TAKEN]:
            anchor = int(poses[k, 0, _ANCHOR])
            pose, noise = _anchored(states[(anchor + 1) % size], bases[anchor % size], poses[k, 0], pose_noise[0])
            H, residual = body_frame.pose_measurement(X, CORE, bases[k], pose, noise)
            kalman.update(P, correction, H[:3], residual[:3], 1.0)
            if vo_yaw:
                kalman.update(P, correction, H[5:], residual[5:], 1.0)
        if poses[k, 1, _TAKEN]:
            H, residual = body_frame.pose_measurement(X, CORE, bases[k], poses[k, 1, :7], pose_noise[1])
            kalman.update(P, correction, H, residual, 1.0)
        body_frame.correct(X, correction)


@kernel
def _proprioception(X: Array, P: Array, inputs: Array, imu_noise: Array) -> Array:
    """Predict, and update with the legs' velocity and the gyro's bias. Returns the correction."""
    dt, correction = inputs[SCALARS, DT], np.zeros(CORE)
    inertial.propagate(P, body_frame.predict(X, CORE, inputs[GYRO], inputs[ACCEL], dt), imu_noise, dt)
    if inputs[LEG_VARIANCE, 0] > 0.0:
        point, rate = inputs[POINT].copy(), so3.cross(X[2], inputs[ROLL])
        add(point, X[2], -inputs[SCALARS, RADIUS])
        add(rate, inputs[RATE], 1.0)
        H, residual = body_frame.velocity_measurement(X, CORE, inputs[GYRO], point, rate)
        kalman.whiten(H, residual, np.diag(inputs[LEG_VARIANCE]))
        kalman.update(P, correction, H, residual, 1.0)
    if inputs[SCALARS, STILL_VARIANCE] > 0.0:
        H = np.zeros((3, CORE))
        add_identity(H, 0, GYRO_BIAS, 1.0)
        kalman.update(P, correction, H, inputs[MEAN_GYRO] - X[X_GYRO], inputs[SCALARS, STILL_VARIANCE])
    return correction


@kernel
def _anchored(X: Array, base: Array, motion: Array, noise: Array) -> tuple[Array, Array]:
    """The base's pose at X followed by `motion`, and its noise, to which both ends of the window add."""
    R, pose, deviations = so3.times(X, base), np.zeros(7), np.empty(2)
    for part in (X[X_POS], so3.apply(X, base[POSITION]), so3.apply(R, motion)):
        add(pose[:3], part, 1.0)
    store(pose[3:], so3.to_quaternion(so3.times(R, so3.from_quaternion(motion[3:]))))
    deviations[0] = np.sqrt(2.0 * noise[0] ** 2 + (noise[1] * so3.norm(motion)) ** 2)
    deviations[1] = np.sqrt(2.0) * noise[1]
    return pose, deviations
