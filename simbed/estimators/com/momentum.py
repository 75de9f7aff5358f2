"""`momentum`: the momentum estimator with an external wrench, after Rotella et al.; section 3.4.1 of the thesis.

The state is (c, ċ, L, f, τ): the CoM, its velocity, the angular momentum about it, and the external force and torque,
which are random walks. The feet's measured wrenches predict; the kinematics measure c and L.

    m c̈ = Σ fᵢ + m g + f,    L̇ = Σ ((pᵢ - c) × fᵢ + τᵢ) + τ
"""

from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators import kalman
from simbed.estimators.com.kinematic import divergent
from simbed.estimators.com.observation import COM, COM_VELOCITY, COP, FORCE, JUMP, MOMENTUM, TORQUE, Observer
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, add_block, add_identity, kernel, store
from simbed.lie import so3
from simbed.settings import Positive, Settings
from simbed.signals import GRAVITY, BaseEstimate, ComEstimate, ContactEstimate, Measurements

C, C_DOT, L, F_EXT, T_EXT = range(5)  # the rows of the state


class Momentum:
    """The momentum estimator, from six-axis F/T sensors."""

    class Params(Settings):
        """`[estimators.momentum]`. Torques and momenta scale from these by the robot's mass and height."""

        position_walk: Positive = 1e-4  # m/√s
        velocity_walk: Positive = 0.002  # m/s/√s
        force_walk: Positive = 0.1  # robot weights/√s
        position_noise: Positive = 1e-5  # m/√Hz, of the kinematics
        momentum_noise: Positive = 1e-3  # m/s/√Hz, of L over mass and height

    def __init__(self, setup: Setup, params: Params) -> None:
        robot = setup.robot
        self._observer, self._out, self._mass = Observer(setup, "ft"), ComEstimate(), robot.mass
        self.x, self.P = np.zeros((5, 3)), np.zeros((15, 15))
        arm, force = robot.mass * robot.com_height, params.force_walk * robot.weight
        walks = params.position_walk, params.velocity_walk, arm * params.velocity_walk, force, force * robot.com_height
        self._noise = np.square(walks), params.position_noise**2, (arm * params.momentum_noise) ** 2

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> ComEstimate:
        """The centre of mass now."""
        self._observer.read(m, legs, base)
        self._advance(m)
        return self._out

    @repeated
    def _advance(self, m: Measurements) -> Callable[[], None]:
        out, state = self._out, (self.x, self.P, self._observer.rows, self._mass, m.dt)
        return bind(_step, *state, *self._noise, out.position, out.velocity, out.force, out.dcm)


@kernel
def predict(x: Array, seen: Array, mass: float, dt: float) -> Array:
    """Move x on by `dt`. Returns F - I."""
    torque = so3.cross(seen[COM] - x[C], seen[FORCE])
    for i in range(3):
        gained = ((seen[FORCE, i] + x[F_EXT, i]) / mass - (i == 2) * GRAVITY) * dt
        x[C, i] += (x[C_DOT, i] + 0.5 * gained) * dt
        x[C_DOT, i] += gained
        x[L, i] += (seen[TORQUE, i] + torque[i] + x[T_EXT, i]) * dt
    D = np.zeros((15, 15))
    add_identity(D, 3 * C, 3 * C_DOT, dt)
    add_identity(D, 3 * C, 3 * F_EXT, 0.5 * dt * dt / mass)
    add_identity(D, 3 * C_DOT, 3 * F_EXT, dt / mass)
    add_block(D, 3 * L, 3 * C, so3.skew(seen[FORCE]), dt)
    add_identity(D, 3 * L, 3 * T_EXT, dt)
    return D


@kernel
def _step(
    x: Array, P: Array, seen: Array, mass: float, dt: float, walks: Array, position_noise: float, momentum_noise: float,
    position: Array, velocity: Array, force: Array, dcm: Array,
) -> None:  # fmt: skip
    starting = P[0, 0] == 0.0
    add(x[C], seen[JUMP], 1.0)
    if starting:
        for row, source in ((C, COM), (C_DOT, COM_VELOCITY), (L, MOMENTUM)):
            store(x[row], seen[source])
    else:
        kalman.transform(P, predict(x, seen, mass, dt), np.empty(0))
    for row in range(5):
        kalman.add_noise(P, 3 * row, 3, walks[row] * (1.0 if starting else dt))
    if dt > 0.0:
        correction = np.zeros(15)
        for row, source, noise in ((C, COM, position_noise), (L, MOMENTUM, momentum_noise)):
            H = np.zeros((3, 15))
            add_identity(H, 0, 3 * row, 1.0)
            kalman.update(P, correction, H, seen[source] - x[row], noise / dt)
        add(x.reshape(15), correction, 1.0)
    for target, row in ((position, C), (velocity, C_DOT), (force, F_EXT)):
        store(target, x[row])
    divergent(position, velocity, position[2] - seen[COP, 2], dcm)
