"""How the legs differ from their model. Each error is a number in the filter's state, and moves a foot linearly.

So a standing foot seems to be at d + Σ θₖ gₖ. The effects g follow from the torques, the load and the motion.
"""

import math
from typing import NamedTuple

import numpy as np

from simbed.estimators.base.inertial import State
from simbed.estimators.base.robust.params import RobustParams
from simbed.estimators.legs import Leg, LegKinematics
from simbed.estimators.setup import Setup
from simbed.maths.compiling import jitable
from simbed.maths.kalman import Kalman, Measurement
from simbed.maths.linear import column, set_column
from simbed.maths.structs import Struct
from simbed.maths.values import UP, ZERO, Array, Array1, Array2, Array3, Indices, Vec, cross, norm
from simbed.robots.feet import Shape, foot_shapes, sole_wrench
from simbed.robots.kinematics import ANGULAR, LINEAR
from simbed.signals import Measurements

# The last is the first of a spring for each joint. From SINK on, none can be negative.
DELAY, LAG, SWERVE, RAKE, CANT, SINK, BACKLASH, SPRINGS = range(8)
_ALIKE = 0.3  # the part of the springs' standard deviation that they share
_RECENT = 0.01  # s
_SEATED = 0.005  # of the weight times the height: the torque at which a joint has taken up most of its backlash


class Bend(NamedTuple):
    """How far a foot's measured pose is from its true one, in world axes."""

    position: Vec
    rotation: Vec


class Flex(Struct):
    """The errors θ, which are the entries from `first` on of the filter's."""

    first: int
    values: Array1
    height: float  # m, of the robot's centre of mass
    _effects: Array3  # (feet, 6, values): each foot's g, linear then angular
    _joints: Indices  # those between the IMU and a foot
    _lengths: Array1  # 1 for a joint that turns, and the height for one that slides
    _weight: float
    _shapes: list[Shape]
    _by_motors: bool
    _spin: Vec  # rad/s in world axes, and m/s: the IMU's motion over about a delay
    _velocity: Vec

    def __init__(self, setup: Setup, first: int) -> None:
        robot, m = setup.robot, Measurements(len(setup.robot.joints), len(setup.robot.feet))
        m.q = robot.stance
        J = np.abs(LegKinematics(robot).update(m).jacobian)
        self.first, self.height, self._weight = first, robot.com_height, robot.weight
        self._joints, self._shapes = np.flatnonzero(J.max(axis=(0, 1)) > 1e-9), foot_shapes(robot)
        self._by_motors = "torques" in setup.sensors and (robot.flat_feet or not setup.sensors & {"ft", "fsr"})
        self._lengths = np.where(J[:, ANGULAR:, self._joints].max(axis=(0, 1)) > 0.1, 1.0, self.height)
        self.values = np.zeros(SPRINGS + len(self._joints))
        self._effects = np.zeros((len(robot.feet), 6, len(self.values)))
        self._effects[:, 2, RAKE : CANT + 1] = (robot.standing_feet - robot.standing_feet.mean(axis=0))[:, :2]

    def prior(self, params: RobustParams, slack: float) -> Array:
        """Their covariance at the start."""
        scaled = slack * np.array([params.lag, params.swerve, params.rake, params.rake, params.sink, params.backlash])
        P = np.diag(np.r_[params.delay, scaled, np.zeros(len(self._joints))] ** 2)
        alike = _ALIKE**2 + np.eye(len(self._joints))
        P[SPRINGS:, SPRINGS:] = (slack * params.compliance) ** 2 * alike
        return P

    @jitable
    def follow(self, x: State, dt: float) -> None:
        """At every step of the IMU."""
        share = min(dt / _RECENT, 1.0) if dt > 0.0 else 1.0
        self._spin += share * (x.R @ x.habit.spin - self._spin)
        self._velocity += share * (x.v - self._velocity)

    @jitable
    def feel(self, f: int, x: State, m: Measurements, leg: Leg, load: float, dt: float) -> None:
        """Find the effects on foot `f`, `dt` after they were last found; or with a `dt` of 0, as it lands."""
        g, arm = self._effects[f], x.R @ leg.position
        before = self._sum(g, SINK)
        self._feel_joints(g, x, m, f, leg, load)
        _set(g, DELAY, Bend(self._velocity + cross(self._spin, arm), self._spin))
        _set(g, SINK, Bend(-self.height * load * len(self._effects) / self._weight * UP, ZERO))
        after, rate = self._sum(g, SINK), 1.0 / dt if dt > 0.0 else 0.0
        _set(g, LAG, Bend(rate * (before.position - after.position), rate * (before.rotation - after.rotation)))
        turn, (moved, turned) = dt * norm(x.v) / self.height * UP, _get(g, SWERVE)
        _set(g, SWERVE, Bend(moved + cross(turn, arm), turned + turn) if dt > 0.0 else Bend(ZERO, ZERO))

    @jitable
    def _feel_joints(self, g: Array2, x: State, m: Measurements, f: int, leg: Leg, load: float) -> None:
        """A joint's torque is by the foot's wrench; or else the motor's; or else that of a vertical load.

        That load acts at the FSRs' centre of pressure. On a point foot it comes before the motors, whose torques are
        much their own friction.
        """
        force, torque = sole_wrench(m, f, self._shapes[f])
        by_wrench = force.x != 0.0 or force.y != 0.0
        force, torque = leg.rotation @ force if by_wrench else load * x.R.z, leg.rotation @ torque
        play = Bend(ZERO, ZERO)
        for k in range(len(self._joints)):
            j, length = self._joints[k], self._lengths[k]
            moves, turns = length * column(leg.jacobian, LINEAR, j), length * column(leg.jacobian, ANGULAR, j)
            if moves @ moves + turns @ turns > 0.0:
                held = length * m.tau[j] if self._by_motors and not by_wrench else -(moves @ force + turns @ torque)
                strain, moves, turns = held / (self._weight * self.height), x.R @ moves, x.R @ turns
                side = strain / math.sqrt(strain**2 + _SEATED**2)
                _set(g, SPRINGS + k, Bend(strain * moves, strain * turns))
                play = Bend(play.position + side * moves, play.rotation + side * turns)
        _set(g, BACKLASH, play)

    @jitable
    def bend(self, f: int) -> Bend:
        """Σ θₖ gₖ."""
        return self._sum(self._effects[f], 0)

    @jitable
    def _sum(self, g: Array2, first: int) -> Bend:
        position, rotation = ZERO, ZERO
        for k in range(first, len(self.values)):
            moved, turned = _get(g, k)
            position, rotation = position + self.values[k] * moved, rotation + self.values[k] * turned
        return Bend(position, rotation)

    @jitable
    def shift(self, f: int, error: Array1) -> Vec:
        """What taking this error out of them adds to the bend's position."""
        total = ZERO
        for k in range(len(self.values)):
            total += error[self.first + k] * column(self._effects[f], LINEAR, k)
        return total

    @jitable
    def fill(self, z: Measurement, row: int, f: int, axis: int) -> None:
        """Write their columns of one row of H, which measures this one of the six axes of foot `f`."""
        for k in range(len(self.values)):
            z.H.dense[row, self.first + k] = self._effects[f, axis, k]

    @jitable
    def constrain(self, kalman: Kalman) -> None:
        """Move the estimated error to the likeliest with which nothing is negative that cannot be.

        A negative spring would cancel the legs' motion, and their noise with it, so the updates are drawn to one.
        """
        P, error = kalman.P.dense, kalman.flat_error
        for k in range(SINK, len(self.values)):
            at = self.first + k
            if self.values[k] + error[at] < 0.0 and P[at, at] > 0.0:
                gain = (self.values[k] + error[at]) / P[at, at]
                for i in range(len(error)):
                    error[i] -= gain * P[at, i]

    @jitable
    def correct(self, error: Array1) -> None:
        """Take an estimated error out of them."""
        for k in range(len(self.values)):
            self.values[k] += error[self.first + k]


@jitable
def _get(g: Array2, k: int) -> Bend:
    return Bend(column(g, LINEAR, k), column(g, ANGULAR, k))


@jitable
def _set(g: Array2, k: int, effect: Bend) -> None:
    set_column(g, LINEAR, k, effect.position)
    set_column(g, ANGULAR, k, effect.rotation)
