"""The four filters of Piperakis's thesis that take the robot for a pendulum over its centre of pressure.

The state is x = (c, ċ, f): the CoM, its velocity and the external force, which is a random walk. They differ in the
model of c̈, where p is the centre of pressure, f_N the vertical force of the ground and L the angular momentum:

    `ekf` (3.7)         c̈ˣ = ((cˣ - pˣ) f_N - L̇ʸ) / (m (cᶻ - pᶻ)) + fˣ/m
    `zmp-ekf` (2.4)     c̈ˣ = (cˣ - pˣ) (f_N + fᶻ) / (m cᶻ) + fˣ/m, over level ground
    `lipm-kf` (2.4.1)   c̈ˣ = (cˣ - pˣ) g/h + fˣ/m, at the standing height h
    `offset-kf` (3.4.1) the same, with fˣ = m g/h times an offset of the CoM (3.42)

The first two have c̈ᶻ = (f_N + fᶻ)/m - g. The others have no vertical axis, and pass on the kinematics there.
All measure c by the kinematics. `lipm-kf` measures ċ likewise; the others measure c̈ by the IMU.
"""

import math
from typing import NamedTuple

import numpy as np

from simbed.estimators.built_in import Estimator
from simbed.estimators.com.kinematic import divergent
from simbed.estimators.com.observation import Observation, Observer
from simbed.estimators.contact.loads import Source
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.kalman import Kalman
from simbed.maths.rows import clear
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, GRAVITY, UP, ZERO, Mat, Vec, Vec2, at_height, diagonal, outer
from simbed.settings import Positive, Settings
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Measurements

EKF, ZMP_EKF, LIPM_KF, OFFSET_KF = range(4)  # the models
POSITION, VELOCITY, FORCE = range(3)  # the error's blocks
_LOWEST = 0.2  # of the standing height: the least that a denominator may be


class PendulumParams(Settings):
    """`[estimators.ekf]` and its like. Noise is given as a density, so it holds at any rate."""

    source: Source = "auto"
    position_walk: Positive = 1e-4  # m/√s
    velocity_walk: Positive = 0.03  # m/s/√s: the error of the model
    force_walk: Positive = 0.1  # robot weights/√s
    position_noise: Positive = 1e-5  # m/√Hz, of the kinematics
    velocity_noise: Positive = 1e-3  # m/s/√Hz, likewise
    acceleration_noise: Positive = 0.03  # m/s²/√Hz, of the IMU and the model together
    ground_lag: Positive = 1.0  # s with which `zmp-ekf`'s level ground follows the feet up or down


class Acceleration(NamedTuple):
    """A model's c̈, and its Jacobians."""

    value: Vec
    by_position: Mat
    by_force: Mat


class Pendulum(Struct):
    """One of the four filters, for a robot of this mass and standing height."""

    model: int
    params: PendulumParams
    mass: float
    standing_height: float
    kalman: Kalman
    started: bool
    position: Vec
    velocity: Vec
    force: Vec
    ground: float  # the height of `zmp-ekf`'s level ground

    def __init__(self, model: int, params: PendulumParams, mass: float, height: float) -> None:
        super().__init__(model=model, params=params, mass=mass, standing_height=height, kalman=Kalman(np.zeros((9, 9))))

    @jitable
    def height(self, seen: Observation) -> float:
        """Of the CoM over the ground, as the model has it."""
        if self.model >= LIPM_KF:
            return self.standing_height
        return self.position.z - (seen.cop.z if self.model == EKF else self.ground)

    @jitable
    def acceleration(self, seen: Observation) -> Acceleration:
        """At the present state."""
        model, mass, linear = self.model, self.mass, self.model >= LIPM_KF
        height = max(self.height(seen), _LOWEST * self.standing_height)
        pressing = mass * GRAVITY if linear else seen.force.z + (model == ZMP_EKF) * self.force.z
        lean = (self.position - seen.cop).xy / (mass * height)
        swing = pressing * lean
        if model == EKF:
            swing += Vec2(-seen.momentum_rate.y, seen.momentum_rate.x) / (mass * height)
        level, spring = swing + self.force.xy / mass, pressing / (mass * height)
        if linear:
            return Acceleration(at_height(level, 0.0), diagonal(spring, spring, 0.0), diagonal(1 / mass, 1 / mass, 0.0))
        return Acceleration(
            at_height(level, (seen.force.z + self.force.z) / mass - GRAVITY),
            diagonal(spring, spring, 0.0) - outer(at_height(swing / height, 0.0), UP),
            1 / mass * EYE + (1.0 if model == ZMP_EKF else 0.0) * outer(at_height(lean, 0.0), UP),
        )

    @jitable
    def advance(self, seen: Observation, dt: float) -> None:
        """One step. The first starts the filter at the observation."""
        kalman, P, params = self.kalman, self.kalman.P, self.params
        if not self.started:
            self.position, self.velocity, self.force, self.ground = seen.com, seen.velocity, ZERO, seen.cop.z
            clear(P.dense)
            P[POSITION, POSITION], P[VELOCITY, VELOCITY], P[FORCE, FORCE] = 1e-6 * EYE, 1e-4 * EYE, self.mass**2 * EYE
            self.started = True
            return
        self.position += seen.jump
        self.ground += seen.jump.z
        if dt > 0.0:
            self.ground += (seen.cop.z - self.ground) * (1.0 - math.exp(-dt / params.ground_lag))
            self._predict(seen, dt)
            self._measure(seen, dt)
            kalman.update(1.0)
            self.position += kalman.error[POSITION]
            self.velocity += kalman.error[VELOCITY]
            self.force += kalman.error[FORCE]
            kalman.reset()
            if self.model >= LIPM_KF:
                self.position = at_height(self.position.xy, seen.com.z)
                self.velocity = at_height(self.velocity.xy, seen.velocity.z)

    @jitable
    def _predict(self, seen: Observation, dt: float) -> None:
        kalman, F, params, a = self.kalman, self.kalman.F, self.params, self.acceleration(seen)
        self.position += dt * self.velocity + 0.5 * dt * dt * a.value
        self.velocity += dt * a.value
        F[POSITION, POSITION], F[POSITION, VELOCITY] = EYE + 0.5 * dt * dt * a.by_position, dt * EYE
        F[POSITION, FORCE] = 0.5 * dt * dt * a.by_force
        F[VELOCITY, POSITION], F[VELOCITY, FORCE] = dt * a.by_position, dt * a.by_force
        kalman.predict()
        kalman.add_noise(POSITION, params.position_walk**2 * dt)
        kalman.add_noise(VELOCITY, params.velocity_walk**2 * dt)
        kalman.add_noise(FORCE, (params.force_walk * self.mass * GRAVITY) ** 2 * dt)

    @jitable
    def _measure(self, seen: Observation, dt: float) -> None:
        z, params = self.kalman.z, self.params
        z.begin(6)
        z.residual[0], z.H[0, POSITION], z.N[0, 0] = seen.com - self.position, EYE, params.position_noise**2 / dt * EYE
        if self.model == LIPM_KF:
            z.residual[1], z.H[1, VELOCITY] = seen.velocity - self.velocity, EYE
            z.N[1, 1] = params.velocity_noise**2 / dt * EYE
        else:
            a = self.acceleration(seen)
            z.residual[1], z.H[1, POSITION], z.H[1, FORCE] = seen.acceleration - a.value, a.by_position, a.by_force
            z.N[1, 1] = params.acceleration_noise**2 / dt * EYE


class Ekf(Estimator):
    """The nonlinear CoM estimator, with a 3D centre of pressure and the rate of angular momentum."""

    Params = PendulumParams
    model = EKF
    observer: Observer
    pendulum: Pendulum

    def __init__(self, setup: Setup, params: PendulumParams) -> None:
        super().__init__(ComEstimate())
        self.observer = Observer(setup, params.source)
        self.pendulum = Pendulum(self.model, params, setup.robot.mass, setup.robot.com_height)

    def calls(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> list[Call]:
        return [*self.observer.calls(m, legs, base), called(bind(self._advance, m, self.out))]

    @kernel
    def _advance(self, m: Measurements, out: ComEstimate) -> None:
        x, seen = self.pendulum, self.observer.seen
        x.advance(seen, m.dt)
        out.position, out.velocity, out.force = x.position, x.velocity, x.force
        out.dcm = divergent(x.position, x.velocity, x.height(seen))


class ZmpEkf(Ekf):
    """The nonlinear ZMP estimator, for level ground."""

    model = ZMP_EKF


class LipmKf(Ekf):
    """A Kalman filter on the linear inverted pendulum, from the kinematics alone."""

    model = LIPM_KF


class OffsetKf(Ekf):
    """A Kalman filter on the linear inverted pendulum that takes the IMU, and finds an offset of the CoM."""

    model = OFFSET_KF
