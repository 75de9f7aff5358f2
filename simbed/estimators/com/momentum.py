"""`momentum`: the momentum estimator with an external wrench, after Rotella et al.; section 3.4.1 of the thesis.

The state is (c, ċ, L, f, τ): the CoM, its velocity, the angular momentum about it, and the external force and torque,
which are random walks. The feet's measured wrenches predict; the kinematics measure c and L.

    m c̈ = Σ fᵢ + m g + f,    L̇ = Σ ((pᵢ - c) × fᵢ + τᵢ) + τ
"""

import numpy as np

from simbed.estimators.built_in import Estimator
from simbed.estimators.com.kinematic import divergent
from simbed.estimators.com.observation import Observation, Observer
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.kalman import Kalman
from simbed.maths.linear import Blocks
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, Array1, G, Vec, cross, skew
from simbed.settings import Positive, Settings
from simbed.signals import BaseEstimate, ComEstimate, ContactEstimate, Measurements

POSITION, VELOCITY, MOMENTUM, FORCE, TORQUE = range(5)  # the error's blocks


class State(Struct):
    """(c, ċ, L, f, τ)."""

    position: Vec
    velocity: Vec
    momentum: Vec
    force: Vec
    torque: Vec


class Momentum(Estimator):
    """The momentum estimator, from six-axis F/T sensors."""

    class Params(Settings):
        """`[estimators.momentum]`. Torques and momenta scale from these by the robot's mass and height."""

        position_walk: Positive = 1e-4  # m/√s
        velocity_walk: Positive = 0.002  # m/s/√s
        force_walk: Positive = 0.1  # robot weights/√s
        position_noise: Positive = 1e-5  # m/√Hz, of the kinematics
        momentum_noise: Positive = 1e-3  # m/s/√Hz, of L over mass and height

    observer: Observer
    x: State
    kalman: Kalman
    mass: float
    walks: Array1  # the variance that each block gains in a second
    position_noise: float
    momentum_noise: float
    started: bool

    def __init__(self, setup: Setup, params: Params) -> None:
        robot = setup.robot
        self.observer, self.x, self.kalman = Observer(setup, "ft"), State(), Kalman(np.zeros((15, 15)))
        arm, force = robot.mass * robot.com_height, params.force_walk * robot.weight
        walks = params.position_walk, params.velocity_walk, arm * params.velocity_walk, force, force * robot.com_height
        super().__init__(ComEstimate())
        self.mass, self.walks = robot.mass, np.square(walks)
        self.position_noise, self.momentum_noise = params.position_noise, arm * params.momentum_noise

    def calls(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> list[Call]:
        return [*self.observer.calls(m, legs, base), called(bind(self._advance, m, self.out))]

    @kernel
    def _advance(self, m: Measurements, out: ComEstimate) -> None:
        x, kalman, z, seen = self.x, self.kalman, self.kalman.z, self.observer.seen
        if self.started:
            x.position += seen.jump
            predict(kalman.F, x, seen, self.mass, m.dt)
            kalman.predict()
        else:
            x.position, x.velocity, x.momentum = seen.com, seen.velocity, seen.momentum
        for block in range(len(self.walks)):
            kalman.add_noise(block, self.walks[block] * (m.dt if self.started else 1.0))
        self.started = True
        if m.dt > 0.0:
            z.begin(6)
            z.residual[0], z.H[0, POSITION] = seen.com - x.position, EYE
            z.residual[1], z.H[1, MOMENTUM] = seen.momentum - x.momentum, EYE
            z.N[0, 0], z.N[1, 1] = self.position_noise**2 / m.dt * EYE, self.momentum_noise**2 / m.dt * EYE
            kalman.update(1.0)
            correct(x, kalman.error)
            kalman.reset()
        out.position, out.velocity, out.force = x.position, x.velocity, x.force
        out.dcm = divergent(x.position, x.velocity, x.position.z - seen.cop.z)


@jitable
def predict(F: Blocks, x: State, seen: Observation, mass: float, dt: float) -> None:
    """Move the state on by `dt`, and fill in F."""
    acceleration = (seen.force + x.force) / mass + G
    x.momentum += dt * (seen.torque + cross(seen.com - x.position, seen.force) + x.torque)
    x.position += dt * x.velocity + 0.5 * dt * dt * acceleration
    x.velocity += dt * acceleration
    F[POSITION, VELOCITY], F[POSITION, FORCE] = dt * EYE, 0.5 * dt * dt / mass * EYE
    F[VELOCITY, FORCE] = dt / mass * EYE
    F[MOMENTUM, POSITION], F[MOMENTUM, TORQUE] = dt * skew(seen.force), dt * EYE


@jitable
def correct(x: State, error: list[Vec]) -> None:
    """Take an estimated error out of the state."""
    x.position += error[POSITION]
    x.velocity += error[VELOCITY]
    x.momentum += error[MOMENTUM]
    x.force += error[FORCE]
    x.torque += error[TORQUE]
