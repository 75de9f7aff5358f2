"""Forward kinematics from the encoders, computed once a step and shared by all estimators."""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.kernels import Array, kernel, leaf, store
from simbed.records import Record
from simbed.robots.kinematics import (
    POSITION,
    SPIN,
    VELOCITY,
    add_jacobian,
    body_motions,
    centre_of_mass,
    cross,
    frame_motions,
    get,
    plus,
)
from simbed.robots.robot import Robot
from simbed.robots.tree import Frames, Tree
from simbed.signals import Measurements


class Legs(Record):
    """The feet as the IMU sees them. Everything is in the IMU frame, and rates are those of the joints alone."""

    rotation: Array  # (feet, 3, 3) from each sole frame to the IMU's
    position: Array  # (feet, 3) m
    velocity: Array  # (feet, 3) m/s
    spin: Array  # (feet, 3) rad/s
    jacobian: Array  # (feet, 6, joints) from joint rates to `velocity` and `spin`
    base: Array  # (6, 3) the base frame's rotation in three rows, then its position, velocity and spin
    com: Array  # (2, 3) the centre of mass's position and velocity in the *base* frame

    def __init__(self, joints: int, feet: int) -> None:
        super().__init__(
            rotation=(feet, 3, 3), position=(feet, 3), velocity=(feet, 3), spin=(feet, 3),
            jacobian=(feet, 6, joints), base=(6, 3), com=(2, 3),
        )  # fmt: skip


class LegKinematics:
    """Fills `legs` from measurements."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._legs = robot, Legs(len(robot.joints), len(robot.feet))

    def update(self, m: Measurements) -> Legs:
        """The legs at `m.q` and `m.dq`."""
        self._fill(m)
        return self._legs

    @repeated
    def _fill(self, m: Measurements) -> Callable[[], None]:
        legs = self._legs
        outputs = legs.rotation, legs.position, legs.velocity, legs.spin, legs.jacobian, legs.base, legs.com
        return bind(_update, m.q, m.dq, self._robot.tree, self._robot.frames, *outputs)


@leaf
def _seen_from(imu: Array, frame: Array, rotation: Array, position: Array, velocity: Array, spin: Array) -> None:
    """The motion of `frame` relative to the frame `imu`."""
    arm = plus(get(frame, POSITION), get(imu, POSITION), -1.0)
    swing = cross(get(imu, SPIN), arm)
    for i in range(3):
        position[i] = velocity[i] = spin[i] = 0.0
        for k in range(3):
            position[i] += imu[k, i] * arm[k]
            velocity[i] += imu[k, i] * (frame[VELOCITY, k] - imu[VELOCITY, k] - swing[k])
            spin[i] += imu[k, i] * (frame[SPIN, k] - imu[SPIN, k])
            rotation[i, k] = imu[0, i] * frame[0, k] + imu[1, i] * frame[1, k] + imu[2, i] * frame[2, k]


@kernel
def _update(
    q: Array, dq: Array, tree: Tree, mounts: Frames, rotation: Array, position: Array, velocity: Array, spin: Array,
    jacobian: Array, base: Array, com: Array,
) -> None:  # fmt: skip
    bodies = body_motions(tree, np.eye(3), np.zeros(3), q, dq)
    frames = frame_motions(bodies, mounts)
    imu = frames[-1]
    _seen_from(imu, bodies[0], base[:3], base[POSITION], base[VELOCITY], base[SPIN])
    store(com, centre_of_mass(tree, bodies))
    for f in range(len(position)):
        _seen_from(imu, frames[f], rotation[f], position[f], velocity[f], spin[f])
        J = np.zeros((6, len(q)))
        add_jacobian(tree, bodies, mounts.body[f], frames[f, POSITION], 1.0, J)
        add_jacobian(tree, bodies, mounts.body[-1], frames[f, POSITION], -1.0, J)
        for part in (0, 3):
            for i in range(3):
                for j in range(len(q)):
                    jacobian[f, part + i, j] = (
                        imu[0, i] * J[part, j] + imu[1, i] * J[part + 1, j] + imu[2, i] * J[part + 2, j]
                    )
