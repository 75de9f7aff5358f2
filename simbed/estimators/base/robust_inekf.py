"""`robust-inekf`: simbed's own estimator. docs/robust-inekf.md has its equations and what each part is worth.

It is `inekf`, with the same state and right-invariant error, and with the feet of `robust_feet` and the odometry of
`robust_odometry`. A late pose is compared with the filter's own pose of that moment, from a history. The controller
gets a frame in which odometry causes no jumps.
"""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simbed.binding import bind
from simbed.estimators.base import control_frame, footholds, inekf, inertial, robust_feet, stance
from simbed.estimators.base.eskf import PoseParams
from simbed.estimators.base.history import History
from simbed.estimators.base.inertial import CORE, POS, VEL, X_POS, InertialFilter
from simbed.estimators.base.robust_odometry import PLACE, Source
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, kernel, store
from simbed.lie import so3
from simbed.robots.kinematics import POSITION
from simbed.settings import NonNegative, Positive
from simbed.signals import ENCODERS, LO, VO, ContactEstimate, Measurements


class RobustInekf(InertialFilter):
    """An invariant filter that allows for feet that roll and slip, and for odometry that jumps, drifts and is late."""

    class Params(PoseParams):
        """`[estimators.robust-inekf]`."""

        foot_noise: Positive = 8e-5  # m/√s, of a foot that stands firmly
        twist_noise: Positive = 1e-3  # rad/√s, of a sole likewise
        landing_noise: NonNegative = 0.014  # m/√s more at touch-down, or with no load
        landing_time: Positive = 0.005  # s in which that fades by e
        light_load: Positive = 0.03  # of a foot's share of the weight, with which it fades by e
        rolling: bool = True
        rolling_noise: NonNegative = 0.003  # m/√s for each m/s at which a foot rolls
        slip_time: Positive = 0.013  # s over which a foot's slip is averaged
        slip_threshold: Positive = 3.7  # deviations of that average at which a foot is as likely slipping as not
        ground_gain: NonNegative = 1.15  # the walk on loose ground, over that which would just explain its mean slip
        slip_noise: NonNegative = 0.006  # m/√s: the most that a slip adds, so that the legs are never given up
        ground_noise: Positive = 0.003  # m/√s, likewise for loose ground
        kinematic_noise: Positive = 5e-5  # m and rad, of a foot's measured pose, beyond the encoders'
        wander: NonNegative = 3e-4  # m/√s, of the robot and its feet together: the errors that nothing here models
        patience: Positive = 0.5  # s of rejected poses that agree, after which their source is anchored again
        drift_threshold: Positive = 5.0  # deviations of a source's mean residual at which it counts as drifting
        history: Annotated[float, Field(ge=0, le=60)] = 10.0  # s that a pose may be late; with 0, stamps are ignored

    def __init__(self, setup: Setup, params: Params) -> None:
        robot, noise, count = setup.robot, setup.noise, len(setup.robot.feet)
        super().__init__(setup, params, robust_feet.extra_states(count, robot.flat_feet))
        self.feet = footholds.new_feet(count)
        self.control_frame: control_frame.ControlFrame | None = None
        self._memory, self._soles = np.zeros((count, robust_feet.MEMORY)), robot.flat_feet
        kinematic = np.zeros(5)
        kinematic[[footholds.ENCODER, footholds.SLACK]] = noise.encoder, params.kinematic_noise
        figures = np.array([getattr(params, name) for name in robust_feet.FIGURES], float)
        self._constants = (stance.foot_shapes(robot), figures, kinematic, count / robot.weight, params.wander)
        self._learned = np.zeros(4), np.zeros(1)  # how loose the ground is; the time since the encoders' last sample
        self._sources = [
            Source(pose_noise, drift, params.patience, params.drift_threshold)
            for pose_noise, drift in zip(params.pose_noise(setup), (noise.vo_drift, noise.lo_drift), strict=True)
        ]
        self._history = History(params.history, (4, 3)) if setup.sensors & {"vo", "lo"} and params.history else None
        self._bound: tuple[Any, ...] = ()

    def to_plain(self) -> Array:
        return inekf.to_plain(self.X)

    def advance(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        if self._bound != (m, legs, contact):
            self._bind(m, legs, contact)
        self._follow_legs()
        if (history := self._history) is not None and (m.dt.item() > 0 or history.newest < 0):
            entry, (rotation, offset) = history.append(m.t.item()), self.control_frame or control_frame.WORLD
            _base_pose(self.X, legs.base, rotation, offset, history.arrays[0][entry])
        if m.fresh.item(VO) or m.fresh.item(LO):
            self._take_poses(m, legs)
            if self.P is not self._covariance:
                self._bind(m, legs, contact)

    def publish(self, m: Measurements, legs: Legs) -> None:
        self._publish()

    def _bind(self, m: Measurements, legs: Legs, contact: ContactEstimate) -> None:
        self._bound, self._covariance = (m, legs, contact), self.P
        self._follow_legs: Callable[[], None] = bind(
            _advance, self.X, self.feet, self._memory, *self._learned, self.P, self.imu_noise, m.gyro,
            m.accel, m.dt, m.fresh, m.stamps, m.wrench, m.fsr, contact.contact, contact.load, legs.rotation,
            legs.position, legs.jacobian, *self._constants,
        )  # fmt: skip
        self._publish = bind(_publish, self.X, self.P, self.imu_noise, m.dt, m.gyro, legs.base, self.outputs)

    def _take_poses(self, m: Measurements, legs: Legs) -> None:
        for index, (source, pose) in enumerate(zip(self._sources, (m.vo, m.lo), strict=True)):
            if not m.fresh.item(VO + index):
                continue
            stamp, before = m.stamps.item(VO + index), self.X.copy()
            late = max(m.t.item() - stamp, 0.0) if self._history is not None else 0.0
            base = self._pose_at(stamp, late, legs)
            if base is None:
                self.out.inlier[index] = 0.0
                continue
            self.P, correction, self.out.inlier[index] = source.take(self.P, base, late, stamp, pose)
            robust_feet.correct(self.X, self.feet, self._memory, self._soles, correction)
            for each in self._sources:
                each.correct(correction)
            self.control_frame = control_frame.absorb(self.control_frame, before, self.X)

    def _pose_at(self, stamp: float, late: float, legs: Legs) -> Array | None:
        """The base's pose at `stamp`, in the world as it is known now. None if that is too long ago."""
        if self._history is None or late == 0.0:
            _base_pose(self.X, legs.base, *control_frame.WORLD, pose := np.empty((4, 3)))
            return pose
        if (step := self._history.find(stamp)) is None:
            return None
        (rotation, offset), poses = self.control_frame or control_frame.WORLD, self._history.arrays[0]
        smooth = poses[step % len(poses)]
        return np.vstack([rotation.T @ smooth[:3], (smooth[PLACE] - offset) @ rotation])


@kernel
def _advance(
    X: Array, feet: Array, memory: Array, ground: Array, waited: Array, P: Array, imu_noise: Array,
    gyro: Array, accel: Array, dt: float, fresh: Array, stamps: Array, wrench: Array, fsr: Array, contact: Array,
    load: Array, rotation: Array, position: Array, jacobian: Array, shapes: Array, figures: Array, kinematic: Array,
    per_newton: float, wander: float,
) -> None:  # fmt: skip
    inertial.propagate(P, inekf.predict(X, feet, len(P), gyro, accel, dt), imu_noise, dt)
    for a in range(-1, len(feet)):
        for b in range(-1, len(feet)):
            for i in range(3):
                P[(POS if a < 0 else CORE + 3 * a) + i, (POS if b < 0 else CORE + 3 * b) + i] += wander**2 * dt
    waited[0] += dt
    if fresh[ENCODERS] and waited[0] > 0.0:
        correction = robust_feet.stand(
            X, feet, memory, ground, P, waited[0], contact, per_newton * load,
            stance.sole_wrenches(wrench, fsr, stamps, shapes), rotation, position, jacobian, shapes, figures, kinematic,
        )  # fmt: skip
        robust_feet.correct(X, feet, memory, shapes[0, 2] == 0.0, correction)
        waited[0] = 0.0


@kernel
def _base_pose(X: Array, base: Array, rotation: Array, offset: Array, pose: Array) -> None:
    """Fill `pose` with the base's, in the frame that `rotation` and `offset` lead to."""
    store(pose[:3], so3.times(rotation, so3.times(X, base)))
    store(pose[PLACE], so3.apply(rotation, X[X_POS] + so3.apply(X, base[POSITION])))
    add(pose[PLACE], offset, 1.0)


@kernel
def _publish(X: Array, P: Array, imu_noise: Array, dt: float, gyro: Array, base: Array, outputs: Any) -> None:
    """At this accuracy the gyro's own noise, on the arm from the IMU to the base, is a part of the velocity's."""
    inekf.publish(X, P, gyro, base, outputs)
    arm, covariance = so3.unapply(base, base[POSITION]), outputs[4]
    for i in range(3 if dt > 0.0 else 0):
        for j in range(3):
            covariance[VEL + i, VEL + j] += ((i == j) * so3.norm(arm) ** 2 - arm[i] * arm[j]) * imu_noise[0] ** 2 / dt
