"""How `robust-inekf` models a standing foot: it rolls about the point that it presses on, and at times it slips.

A foot has its place d, as in `inekf`. A sole also has its twist about its own normal, which stays zero. How far each
may wander at a step follows from its age, its load and the slip that the updates have just found.
"""

import math
from typing import NamedTuple

from simbed.estimators.base import footholds, inekf, stance
from simbed.estimators.base.footholds import Foot, KinematicNoise
from simbed.estimators.base.inertial import CORE, POS, ROT, State
from simbed.estimators.base.poses import PoseParams
from simbed.estimators.legs import Leg, Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.kalman import Kalman, Measurement
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, ZERO, Mat, Vec, Vec2, at_height, cross, norm
from simbed.robots.feet import Shape, foot_shapes, sole_wrench
from simbed.robots.kinematics import ANGULAR
from simbed.settings import NonNegative, Positive
from simbed.signals import ContactEstimate, Measurements

_GROUND_TIME = 1.0  # s over which the ground's looseness is learned
_LEVER = 0.1  # m: a twist counts as a slip of the points this far from the sole's middle
_JOLT = 25.0  # a squared residual, in variances, that can only be the foot's own move
_YAW = 3 * ROT + 2  # the entry of the error


class FeetParams(PoseParams):
    """What this file takes of `[estimators.robust-inekf]`."""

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


class _Looseness(NamedTuple):
    """m²/s: the random walk that would explain the feet's mean slip, in each way that they can."""

    level: float
    vertical: float
    twist: float


class _Grip(Struct):
    """What is remembered of a foot, beside its pose."""

    shape: Shape
    twist_entry: int  # of the error
    age: float  # s since it landed
    twisted: float  # rad since then
    grade: Vec2  # of the ground, along its last stride
    slip: Vec  # m/s at which the updates have been moving it
    twist_slip: float  # likewise, at `_LEVER`
    noise: Mat  # of its measured place
    twist_noise: float  # of its measured twist


class RobustFeet(Struct):
    """The feet. Their errors follow the core's: the places, then the twists, filled up to a block."""

    params: FeetParams
    leg_noise: KinematicNoise
    feet: list[Foot]
    grips: list[_Grip]
    soles: bool
    share: float  # N, of the weight, for each foot
    ground: _Looseness

    def __init__(self, setup: Setup, params: FeetParams) -> None:
        robot, count = setup.robot, len(setup.robot.feet)
        self.params, self.leg_noise = params, KinematicNoise(setup.noise.encoder, params.kinematic_noise)
        self.feet, self.soles, self.share = [Foot(R=EYE) for _ in robot.feet], robot.flat_feet, robot.weight / count
        self.grips = [_Grip(shape=s, twist_entry=3 * (CORE + count) + f) for f, s in enumerate(foot_shapes(robot))]
        self.blocks = count + math.ceil(count * self.soles / 3)

    @jitable
    def stand(self, x: State, kalman: Kalman, m: Measurements, legs: Legs, contact: ContactEstimate, dt: float) -> None:
        """Roll or anchor each foot that is on the ground, and update with those that already stood."""
        feet, grips, z = self.feet, self.grips, kalman.z
        for f in range(len(feet)):
            foot, grip, leg = feet[f], grips[f], leg_of(legs, f)
            foot.down = foot.down and contact.contact[f] != 0.0
            if contact.contact[f]:
                R, seen = x.R @ leg.rotation, x.p + x.R @ leg.position
                self._find_noise(grip, x, leg)
                if foot.down:
                    turn = so3.log(R @ foot.R.T)
                    rolled = cross(stance.pivot(grip.shape, R, sole_wrench(m, f, grip.shape), self._normal()), turn)
                    foot.place += self.params.rolling * rolled
                    grip.twisted += R.T.z @ turn
                    self._loosen(kalman, f, seen - foot.place, contact.load[f] / self.share, norm(rolled) / dt, dt)
                else:
                    _land(foot, grip, seen)
                foot.R = R
        for f in range(len(feet)):
            if contact.contact[f] and not feet[f].down:
                self._measure(z, x, f, leg_of(legs, f), 3)
                kalman.anchor(3 * (CORE + f))
                if self.soles:
                    z.begin(1)
                    _measure_twist(z, 0, grips[f])
                    kalman.anchor(grips[f].twist_entry)
        for f in range(len(feet)):
            if feet[f].down:
                self._measure(z, x, f, leg_of(legs, f), 4 if self.soles else 3)
                kalman.update(1.0)
        for f in range(len(feet)):
            if feet[f].down:
                self._watch(kalman, f, dt)
            feet[f].down = contact.contact[f] != 0.0

    @jitable
    def correct(self, x: State, kalman: Kalman) -> None:
        """Take the estimated error out of the state."""
        turn, error = so3.exp(kalman.error[ROT]), kalman.flat_error
        inekf.correct(x, self.feet, kalman.error)
        for f in range(len(self.feet)):
            self.feet[f].R = turn @ self.feet[f].R
            if self.soles:
                self.grips[f].twisted += error[_YAW] - error[self.grips[f].twist_entry]
        kalman.reset()

    @jitable
    def _find_noise(self, grip: _Grip, x: State, leg: Leg) -> None:
        grip.noise = footholds.position_noise(leg, x.R, self.leg_noise)
        if self.soles:
            normal, (encoder, slack) = leg.rotation.T.z, self.leg_noise
            grip.twist_noise = slack**2 + encoder**2 * (
                normal @ (footholds.gram(leg.jacobian, ANGULAR, ANGULAR) @ normal)
            )

    @jitable
    def _measure(self, z: Measurement, x: State, f: int, leg: Leg, rows: int) -> None:
        """A foot's place, and as a fourth row its twist."""
        inekf.measure(z, x, self.feet[f], CORE + f, leg)
        z.N[0, 0], z.rows = self.grips[f].noise, rows
        if rows == 4:
            _measure_twist(z, 3, self.grips[f])

    @jitable
    def _normal(self) -> Vec:
        """Of the ground that balls roll on. It takes the gentlest of the last strides, so that stairs are level."""
        grade = self.grips[0].grade
        for f in range(1, len(self.grips)):
            if self.grips[f].grade @ self.grips[f].grade < grade @ grade:
                grade = self.grips[f].grade
        return at_height(-grade, 1.0) / math.sqrt(1.0 + grade @ grade)

    @jitable
    def _loosen(self, kalman: Kalman, f: int, residual: Vec, load: float, rolling: float, dt: float) -> None:
        """Add the foot's random walk for this step. `load` is over its share of the weight."""
        grip, params, ground, place, position = self.grips[f], self.params, self.ground, 3 * (CORE + f), 3 * POS
        grip.age += dt
        doubt = math.exp(-min(grip.age / params.landing_time, max(load, 0.0) / params.light_load))
        passing = (params.landing_noise * doubt) ** 2 + (params.rolling_noise * rolling) ** 2
        level = dt * _walk(params, params.foot_noise, passing, ground.level, grip.slip.xy @ grip.slip.xy, False)
        vertical = dt * _walk(params, params.foot_noise, passing, ground.vertical, grip.slip.z**2, True)
        self._give(kalman, place, position, level, residual.x, grip.noise.x.x)
        self._give(kalman, place + 1, position + 1, level, residual.y, grip.noise.y.y)
        self._give(kalman, place + 2, position + 2, vertical, residual.z, grip.noise.z.z)
        if self.soles:
            twist = dt * _walk(params, _LEVER * params.twist_noise, passing, ground.twist, grip.twist_slip**2, False)
            self._give(kalman, grip.twist_entry, _YAW, twist / _LEVER**2, grip.twisted, grip.twist_noise)

    @jitable
    def _give(self, kalman: Kalman, own: int, against: int, walk: float, residual: float, noise: float) -> None:
        """Let one entry of the error wander, and at once take up a residual that nothing else could explain."""
        P = kalman.P.dense
        P[own, own] += walk
        spread = noise + P[own, own] - 2.0 * P[own, against] + P[against, against]
        if self.params.slip_noise > 0.0 and residual**2 > _JOLT * spread:
            P[own, own] += residual**2

    @jitable
    def _watch(self, kalman: Kalman, f: int, dt: float) -> None:
        """Follow a foot's slip, the speed at which the updates move it; and from that, how loose the ground is."""
        grip, params, error, (level, vertical, twist) = self.grips[f], self.params, kalman.flat_error, self.ground
        time = max(params.slip_time, dt)
        grip.slip += (kalman.error[CORE + f] - kalman.error[POS] - dt * grip.slip) / time
        if self.soles:
            grip.twist_slip += (_LEVER * (error[grip.twist_entry] - error[_YAW]) - dt * grip.twist_slip) / time
        if grip.age > 3.0 * (params.landing_time + params.slip_time):
            self.ground = _Looseness(
                _learn(params, _learn(params, level, grip.slip.x, dt), grip.slip.y, dt),
                _learn(params, vertical, grip.slip.z, dt),
                _learn(params, twist, grip.twist_slip, dt),
            )


@jitable
def _measure_twist(z: Measurement, row: int, grip: _Grip) -> None:
    z.flat_residual[row], z.N.dense[row, row] = grip.twisted, grip.twist_noise
    z.H.dense[row, grip.twist_entry], z.H.dense[row, _YAW] = 1.0, -1.0


@jitable
def _land(foot: Foot, grip: _Grip, seen: Vec) -> None:
    stride = seen - foot.place
    if grip.age > 0.0 and stride.xy @ stride.xy > 4.0 * grip.shape.radius**2 > 0.0:
        grip.grade = stride.z * stride.xy / (stride.xy @ stride.xy)
    foot.place, grip.age, grip.twisted, grip.slip, grip.twist_slip = seen, 0.0, 0.0, ZERO, 0.0


@jitable
def _walk(params: FeetParams, firm: float, passing: float, ground: float, slip_squared: float, vertical: bool) -> float:
    """A foot's random walk along one axis, in m²/s.

    On firm ground it is small, but for a foot that lands, is light, rolls or slips. Soft ground gives back what it
    takes, so there every moment must count alike, and the vertical walk tends to a constant.
    """
    loose = min(params.ground_gain * ground, params.ground_noise**2)
    slip = 2.0 * params.slip_time * slip_squared  # the walk that would explain it
    misfit = slip / (firm**2 + passing + loose) - params.slip_threshold**2
    outlier = 1.0 - 1.0 / (1.0 + math.exp(min(0.5 * misfit, 50.0)))
    uneven = 1.0 - vertical * loose / params.ground_noise**2
    return firm**2 + loose + uneven * (passing + outlier * min(2.0 * slip, params.slip_noise**2))


@jitable
def _learn(params: FeetParams, looseness: float, slip: float, dt: float) -> float:
    most = 10.0 * (looseness + params.foot_noise**2)  # so that one slip does not pass for loose ground
    return looseness + (min(2.0 * params.slip_time * slip**2, most) - looseness) * min(dt / _GROUND_TIME, 1.0)
