"""What the sensors and the base estimate say about the centre of mass, in the world: the input of every CoM filter."""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators.base.stance import foot_shapes
from simbed.estimators.contact.ground_forces import GroundForces
from simbed.estimators.contact.loads import Source, choose_source
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.kernels import Array, add, clip, kernel, store, vector
from simbed.lie import so3
from simbed.robots import kinematics
from simbed.robots.kinematics import POSITION, VELOCITY
from simbed.robots.tree import Frames, Tree
from simbed.signals import GRAVITY, BaseEstimate, Measurements

# The rows of an observation, each a 3-vector.
(
    COM,  # m, by the kinematics
    COM_VELOCITY,  # m/s, likewise
    ACCELERATION,  # m/s², of the CoM: the IMU's, and the CoM's own relative to it
    MOMENTUM,  # kg m²/s, angular, about the CoM
    MOMENTUM_RATE,  # N m
    FORCE,  # N, of the ground on all feet; from FSRs, its vertical part alone
    TORQUE,  # N m, of the ground about the CoM
    COP,  # m, the centre of pressure, at the height of the loaded feet
    JUMP,  # m that the base estimate has just moved beyond what its velocity says, as when it takes a VO pose
    _BASE,
    _BASE_VELOCITY,
    _RELATIVE,  # m/s, of the CoM from the IMU
) = range(12)
ROWS = 12

_AIRBORNE = 0.02  # of the weight: below it there is no centre of pressure


class Observer:
    """`read` brings `rows` up to date. With no `source` the rows about forces are left out."""

    def __init__(self, setup: Setup, source: Source | None) -> None:
        self._robot = robot = setup.robot
        self._source = source and choose_source(setup, source)
        if self._source == "torques" and robot.flat_feet:
            raise UnsuitableError("it needs each sole's centre of pressure. Enable sensors.ft or sensors.fsr.")
        self._from_torques = GroundForces(robot) if self._source == "torques" else None
        self.rows = np.zeros((ROWS, 3))

    def read(self, m: Measurements, legs: Legs, base: BaseEstimate) -> None:
        """Take in a step."""
        if self._from_torques is not None:
            self._from_torques.update(m, legs)
        self._fill(m, base)

    @repeated
    def _fill(self, m: Measurements, base: BaseEstimate) -> Callable[[], None]:
        robot, source = self._robot, self._source
        forces = np.zeros((len(robot.feet), 3)) if self._from_torques is None else self._from_torques.forces
        return bind(
            _observe, robot.tree, robot.frames, foot_shapes(robot), m.dt, m.q, m.dq, m.accel, base.accel_bias,
            base.position, base.rotation, base.velocity, base.angular_velocity, source == "ft", m.wrench,
            source == "fsr", m.fsr, forces, self.rows,
        )  # fmt: skip


@kernel
def _observe(
    tree: Tree, mounts: Frames, shapes: Array, dt: float, q: Array, dq: Array, accel: Array, accel_bias: Array,
    p: Array, R: Array, v: Array, omega: Array, by_ft: bool, wrench: Array, by_fsr: bool, fsr: Array, forces: Array,
    rows: Array,
) -> None:  # fmt: skip
    bodies = kinematics.body_motions(tree, R, so3.apply(R, omega), q, dq)
    frames, com = kinematics.frame_motions(bodies, mounts), kinematics.centre_of_mass(tree, bodies)
    imu, momentum = frames[-1], kinematics.angular_momentum(tree, bodies, com)
    force, per_second = so3.apply(imu, accel - accel_bias), 1.0 / dt if dt > 0.0 else 0.0
    for i in range(3):
        relative = com[1, i] - imu[VELOCITY, i]
        rows[ACCELERATION, i] = force[i] - (i == 2) * GRAVITY + (relative - rows[_RELATIVE, i]) * per_second
        rows[MOMENTUM_RATE, i] = (momentum[i] - rows[MOMENTUM, i]) * per_second
        rows[JUMP, i] = p[i] - rows[_BASE, i] - 0.5 * (v[i] + rows[_BASE_VELOCITY, i]) * dt
        rows[COM, i], rows[COM_VELOCITY, i], rows[MOMENTUM, i] = p[i] + com[0, i], v[i] + com[1, i], momentum[i]
        rows[_BASE, i], rows[_BASE_VELOCITY, i], rows[_RELATIVE, i] = p[i], v[i], relative
        rows[FORCE, i] = rows[TORQUE, i] = 0.0

    level, total = 0.0, 0.0  # the loaded feet's height from the CoM
    for f in range(len(shapes)):
        foot, arm = frames[f], frames[f, POSITION] - com[0]
        if by_ft:
            force = so3.apply(foot, wrench[f])
            add(rows[TORQUE], so3.apply(foot, wrench[f, 3:]), 1.0)
        elif by_fsr:
            force = _pressure(foot, shapes[f], fsr[f], arm)
        else:
            force = so3.apply(imu, forces[f])
        add(rows[FORCE], force, 1.0)
        add(rows[TORQUE], so3.cross(arm, force), 1.0)
        weight = max(force[2], 1e-6)
        level, total = level + weight * (arm[2] - shapes[f, 2]), total + weight
    level, pressing = level / total, max(rows[FORCE, 2], _AIRBORNE * GRAVITY * tree.mass.sum())
    x, y = level * rows[FORCE, 0] - rows[TORQUE, 1], level * rows[FORCE, 1] + rows[TORQUE, 0]
    store(rows[COP], rows[COM])
    add(rows[COP], vector(x / pressing, y / pressing, level), 1.0)


@kernel
def _pressure(foot: Array, shape: Array, fsr: Array, arm: Array) -> Array:
    """A foot's force by its FSRs, taken to be vertical. `arm` is moved from the sole's origin to where it acts."""
    total = fsr.sum()
    if shape[2] > 0.0 or total <= 0.0:
        return vector(0.0, 0.0, total)
    forward, left = fsr[0] + fsr[1] - fsr[2] - fsr[3], fsr[0] - fsr[1] + fsr[2] - fsr[3]
    add(arm, so3.apply(foot, vector(shape[0] * forward, shape[1] * left, 0.0)), 1.0 / total)
    return vector(0.0, 0.0, total / clip(foot[2, 2], 0.5, 1.0))
