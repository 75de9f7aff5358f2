"""The standing feet as measurements. A foot has its place d, as in `inekf`; a sole also has its twist."""

import math

import numpy as np

from simbed.estimators.base import footholds, inekf
from simbed.estimators.base.footholds import Foot, KinematicNoise
from simbed.estimators.base.inertial import CORE, POS, ROT, VEL, State
from simbed.estimators.base.robust import ground
from simbed.estimators.base.robust.flex import Flex
from simbed.estimators.base.robust.ground import Ground
from simbed.estimators.base.robust.params import RobustParams
from simbed.estimators.base.robust.trust import Stride, Trust
from simbed.estimators.base.rolling import Rolling
from simbed.estimators.legs import Legs, leg_of
from simbed.estimators.setup import Setup
from simbed.maths import so3
from simbed.maths.compiling import jitable
from simbed.maths.kalman import Kalman, Measurement
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, GRAVITY, Array, Mat, Vec, cross, norm
from simbed.robots.kinematics import ANGULAR
from simbed.signals import ContactEstimate, Measurements

_LEVER = 0.2  # m of a sole's slip that go with a twist of 1 rad
_TWISTING = 0.5  # the noise of a sole's measured twist, over an encoder's: the weight hardly bends a leg that way
_YAW = 3 * ROT + 2  # the entry of the error
_EXACT = 0.2  # the imperfection below which a sole that seems to rock does; above, it is the leg that bends
_LIFTED = 0.025  # s off the ground, after which a foot's place is forgotten
_SETTLED, _BEARING = 0.1, 0.5  # s since landing and share of its load, from which a foot shows the ground's height
_FLIGHT = 0.2  # s with no foot down, after which a robot that is not falling must be resting on something
_RESTING_SPEED, _RESTING_LOAD = 0.1, 0.4  # m/s below which a foot then counts as standing, and with what of its share


class _Grip(Struct):
    """What is remembered of a foot, beside its pose."""

    radius: float
    twist_entry: int  # of the error
    seen: bool  # at this update
    unseen: float  # s since the last at which it was
    lifted: float  # s for which it has lately been said to be off the ground
    age: float  # s since it landed
    peak: float  # the most of its share of the weight since then; infinite once its height has been used
    twisted: float  # rad since then, as measured
    residual: Vec  # kept up with each correction, so that its next change is the foot's own move
    bent: Vec
    noise: Mat  # of its measured place


class RobustFeet(Struct):
    """Their errors follow the core's: the places, the ground's, the flex's and the twists, filled up to a block."""

    feet: list[Foot]
    flex: Flex
    ground: Ground
    trust: Trust
    _params: RobustParams
    _leg_noise: KinematicNoise
    _grips: list[_Grip]
    _soles: bool
    _rocking: Rolling
    _share: float  # N, of the weight, for each foot
    _airborne: float  # s since any foot was down

    def __init__(self, setup: Setup, params: RobustParams) -> None:
        robot, count, self._slack = setup.robot, len(setup.robot.feet), params.slack(setup)
        self._params, self._leg_noise = params, KinematicNoise(setup.noise.encoder, params.kinematic_noise)
        self.feet, self._soles, self._share = [Foot(R=EYE) for _ in robot.feet], robot.flat_feet, robot.weight / count
        self.ground, self.trust = Ground(setup, params, CORE + count), Trust(params, count, self._slack)
        self.flex = Flex(setup, 3 * (self.ground.block + ground.BLOCKS))
        self._rocking = Rolling(robot, params.rolling and robot.flat_feet and params.realness(setup) < _EXACT)
        twists = self.flex.first + len(self.flex.values)
        self._grips = [_Grip(radius=foot.clearance, twist_entry=twists + f) for f, foot in enumerate(robot.feet)]
        self.blocks = math.ceil((twists + count * self._soles) / 3) - CORE

    def set_prior(self, P: Array) -> None:
        """Write their part of the first covariance."""
        rest = np.arange(self.flex.first + len(self.flex.values), len(P))
        P[rest, rest] = 1.0  # the twists, until they are anchored, and what fills their block
        priors = self.ground.prior(self._slack), self.flex.prior(self._params, self._slack)
        for first, prior in zip((3 * self.ground.block, self.flex.first), priors, strict=True):
            P[np.ix_(*[first + np.arange(len(prior))] * 2)] = prior

    @jitable
    def follow(self, contact: ContactEstimate, dt: float) -> None:
        """At every step, so that a foot is missed even if it lifts and lands between two samples of the encoders."""
        self._airborne += dt
        for f in range(len(self.feet)):
            grip, down = self._grips[f], contact.contact[f] != 0.0
            grip.unseen, grip.lifted = grip.unseen + dt, max(grip.lifted - dt, 0.0) if down else grip.lifted + dt
            self._airborne *= not down
            if grip.lifted > _LIFTED:
                self.feet[f].down, grip.lifted = False, 0.0
        footholds.forget(self.feet, dt)

    @jitable
    def stand(self, x: State, kalman: Kalman, m: Measurements, legs: Legs, contact: ContactEstimate, dt: float) -> None:
        """Anchor each foot that has landed, update with those that already stood, and correct the state."""
        feet, grips = self.feet, self._grips
        resting = self._airborne > _FLIGHT and m.accel @ x.R.z > 0.5 * GRAVITY
        for f in range(len(feet)):
            grips[f].seen = contact.contact[f] != 0.0 or (resting and norm(legs.velocity[f]) < _RESTING_SPEED)
            if grips[f].seen:
                grips[f].lifted *= not resting
                load = _RESTING_LOAD * self._share if resting else max(contact.load[f], 0.0)
                self._see(x, kalman, m, f, legs, load)
        self.trust.settle(dt)
        for f in range(len(feet)):
            if grips[f].seen and feet[f].down:
                self._loosen(kalman, f)
            elif grips[f].seen:
                self._anchor(kalman, f)
        for f in range(len(feet)):
            if grips[f].seen and feet[f].down:
                self._measure(kalman.z, f, 4 if self._soles else 3)
                kalman.update(1.0)
                self._tread(kalman, f, contact.load[f] / self._share)
        self.flex.constrain(kalman)
        self.correct(x, kalman)
        self._rocking.remember(x.R, m, legs)
        for f in range(len(feet)):
            if grips[f].seen:
                feet[f].down, grips[f].unseen = True, 0.0

    @jitable
    def correct(self, x: State, kalman: Kalman) -> None:
        """Take the estimated error out of the state, and out of what is remembered."""
        turn, error = so3.exp(kalman.error[ROT]), kalman.flat_error
        inekf.correct(x, self.feet, kalman.error)
        self.ground.correct(kalman.error)
        self.flex.correct(error)
        self._rocking.turn(turn)
        for f in range(len(self.feet)):
            foot, grip = self.feet[f], self._grips[f]
            foot.R = turn @ foot.R
            grip.residual += kalman.error[POS] - kalman.error[CORE + f] - self.flex.shift(f, error)
            if self._soles:
                grip.twisted += error[_YAW] - error[grip.twist_entry]
        kalman.reset()

    @jitable
    def _see(self, x: State, kalman: Kalman, m: Measurements, f: int, legs: Legs, load: float) -> None:
        """Work out a foot's residual, and how it has moved."""
        leg = leg_of(legs, f)
        foot, grip, was = self.feet[f], self._grips[f], self.flex.bend(f)
        self.flex.feel(f, x, m, leg, load, grip.unseen * foot.down)
        R, bend = x.R @ leg.rotation, self.flex.bend(f)
        place = x.p + x.R @ leg.position - bend.position
        rocked = self._rocking.roll(f, foot.down, x.R, legs)
        if foot.down:
            turn = so3.log(R @ foot.R.T)
            rolled = grip.radius * cross(turn - bend.rotation + was.rotation, self.ground.normal())
            foot.place += self._params.rolling * rolled + rocked
            grip.age, grip.twisted = grip.age + grip.unseen, grip.twisted + turn.z
            moved = place - foot.place - grip.residual
            stride = Stride(grip.unseen, moved, rolled, bend.position - grip.bent, load / self._share, grip.age)
            spread = kalman.P[VEL, VEL]
            self.trust.judge(f, stride, x.v, spread.x.x + spread.y.y + spread.z.z)
        else:
            foot.place, grip.age, grip.peak, grip.twisted = place, 0.0, 0.0, bend.rotation.z
            self.trust.land(f)
        foot.R, grip.residual, grip.bent = R, place - foot.place, bend.position
        give = self._params.give_time * self.trust.looseness
        grip.noise = footholds.position_noise(leg, x.R, self._leg_noise) + give * EYE

    @jitable
    def _loosen(self, kalman: Kalman, f: int) -> None:
        grip, walk = self._grips[f], self.trust.walk(f)
        kalman.add_noise(CORE + f, walk * grip.unseen)
        if self._soles:
            twist = self._params.twist_noise**2 + walk / _LEVER**2
            kalman.P.dense[grip.twist_entry, grip.twist_entry] += twist * grip.unseen

    @jitable
    def _anchor(self, kalman: Kalman, f: int) -> None:
        self._measure(kalman.z, f, 3)
        kalman.anchor(3 * (CORE + f))
        if self._soles:
            kalman.z.begin(1)
            self._measure_twist(kalman.z, 0, f)
            kalman.anchor(self._grips[f].twist_entry)

    @jitable
    def _tread(self, kalman: Kalman, f: int, load: float) -> None:
        """Once in each stance, when its load has stopped rising, a foot shows where the ground is."""
        grip = self._grips[f]
        if grip.age > _SETTLED and _BEARING < load <= grip.peak < math.inf:
            self.ground.tread(kalman, f, self.feet)
            load = math.inf
        grip.peak = max(grip.peak, load)

    @jitable
    def _measure(self, z: Measurement, f: int, rows: int) -> None:
        """A foot's place, and as a fourth row its twist."""
        z.begin(rows)
        z.residual[0], z.N[0, 0] = self._grips[f].residual, self._grips[f].noise
        z.H[0, POS], z.H[0, CORE + f] = -EYE, EYE
        for axis in range(3):
            self.flex.fill(z, axis, f, axis)
        if rows == 4:
            self._measure_twist(z, 3, f)

    @jitable
    def _measure_twist(self, z: Measurement, row: int, f: int) -> None:
        grip, (encoder, slack) = self._grips[f], self._leg_noise
        z.flat_residual[row] = grip.twisted - self.flex.bend(f).rotation.z
        z.N.dense[row, row] = (_TWISTING * encoder) ** 2 + slack**2
        z.H.dense[row, grip.twist_entry], z.H.dense[row, _YAW] = 1.0, -1.0
        self.flex.fill(z, row, f, ANGULAR + 2)
