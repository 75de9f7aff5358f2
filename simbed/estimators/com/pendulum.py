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
from collections.abc import Callable

import numpy as np

from simbed.binding import bind, repeated
from simbed.estimators import kalman
from simbed.estimators.com.kinematic import divergent
from simbed.estimators.com.observation import (
    ACCELERATION,
    COM,
    COM_VELOCITY,
    COP,
    FORCE,
    JUMP,
    MOMENTUM_RATE,
    Observer,
)
from simbed.estimators.contact.loads import Source
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.kernels import Array, add, kernel, leaf
from simbed.settings import Positive, Settings
from simbed.signals import GRAVITY, BaseEstimate, ComEstimate, ContactEstimate, Measurements

EKF, ZMP_EKF, LIPM_KF, OFFSET_KF = range(4)
C, C_DOT, F_EXT, SIZE = 0, 3, 6, 9  # where each block of the state starts
# The entries of `figures`. GROUND is the height of `zmp-ekf`'s level ground, which changes.
MASS, HEIGHT, GROUND, GROUND_LAG, Q_POSITION, Q_VELOCITY, Q_FORCE, R_POSITION, R_VELOCITY, R_ACCELERATION = range(10)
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

    def figures(self, mass: float, height: float) -> Array:
        """The numbers that `advance` takes, for a robot of this mass and standing height."""
        walks = self.position_walk, self.velocity_walk, self.force_walk * mass * GRAVITY
        deviations = np.array([*walks, self.position_noise, self.velocity_noise, self.acceleration_noise])
        return np.r_[mass, height, 0.0, self.ground_lag, deviations**2]


class Ekf:
    """The nonlinear CoM estimator, with a 3D centre of pressure and the rate of angular momentum."""

    Params = PendulumParams
    model = EKF

    def __init__(self, setup: Setup, params: PendulumParams) -> None:
        self._observer, self._out = Observer(setup, params.source), ComEstimate()
        self.x, self.P = np.zeros(SIZE), np.zeros((SIZE, SIZE))
        self._figures = params.figures(setup.robot.mass, setup.robot.com_height)

    def step(self, m: Measurements, legs: Legs, contact: ContactEstimate, base: BaseEstimate) -> ComEstimate:
        """The centre of mass now."""
        self._observer.read(m, legs, base)
        self._advance(m)
        return self._out

    @repeated
    def _advance(self, m: Measurements) -> Callable[[], None]:
        out = self._out
        state = self.model, self.x, self.P, self._figures, self._observer.rows
        return bind(_step, *state, m.dt, out.position, out.velocity, out.force, out.dcm)


class ZmpEkf(Ekf):
    """The nonlinear ZMP estimator, for level ground."""

    model = ZMP_EKF


class LipmKf(Ekf):
    """A Kalman filter on the linear inverted pendulum, from the kinematics alone."""

    model = LIPM_KF


class OffsetKf(Ekf):
    """A Kalman filter on the linear inverted pendulum that takes the IMU, and finds an offset of the CoM."""

    model = OFFSET_KF


@leaf
def acceleration(model: int, x: Array, figures: Array, seen: Array, a: Array, J: Array) -> None:
    """Fill `a` with the model's c̈ at the state x, and the entries of J = ∂c̈/∂x that are not zero."""
    mass, linear = figures[MASS], model >= LIPM_KF
    height = x[C + 2] - (seen[COP, 2] if model == EKF else figures[GROUND])
    height = figures[HEIGHT] if linear else max(height, _LOWEST * figures[HEIGHT])
    pressing = mass * GRAVITY if linear else seen[FORCE, 2] + (model == ZMP_EKF) * x[F_EXT + 2]
    for i in range(2):
        lean = (x[C + i] - seen[COP, i]) / (mass * height)
        turning = (model == EKF) * (seen[MOMENTUM_RATE, 0] if i else -seen[MOMENTUM_RATE, 1])
        swing = lean * pressing + turning / (mass * height)
        a[i] = swing + x[F_EXT + i] / mass
        J[i, C + i], J[i, F_EXT + i] = pressing / (mass * height), 1.0 / mass
        J[i, C + 2], J[i, F_EXT + 2] = 0.0 if linear else -swing / height, (model == ZMP_EKF) * lean
    a[2] = 0.0 if linear else (seen[FORCE, 2] + x[F_EXT + 2]) / mass - GRAVITY
    J[2, F_EXT + 2] = 0.0 if linear else 1.0 / mass


@kernel
def advance(model: int, x: Array, P: Array, figures: Array, seen: Array, dt: float) -> None:
    """One step of a filter, from an observation. A filter whose P is zero starts at that observation."""
    if P[C, C] == 0.0:
        for i in range(3):
            x[C + i], x[C_DOT + i], x[F_EXT + i] = seen[COM, i], seen[COM_VELOCITY, i], 0.0
            P[C + i, C + i], P[C_DOT + i, C_DOT + i], P[F_EXT + i, F_EXT + i] = 1e-6, 1e-4, figures[MASS] ** 2
        figures[GROUND] = seen[COP, 2]
        return
    add(x[:3], seen[JUMP], 1.0)
    figures[GROUND] += seen[JUMP, 2]
    if dt <= 0.0:
        return
    figures[GROUND] += (seen[COP, 2] - figures[GROUND]) * (1.0 - math.exp(-dt / figures[GROUND_LAG]))

    work = np.zeros((SIZE + 8, SIZE))
    D, H, residual, correction = work[:SIZE], work[SIZE:-2], work[-2, :6], work[-1]
    a, J = residual[3:], H[3:]
    acceleration(model, x, figures, seen, a, J)
    for i in range(3):
        x[C + i] += (x[C_DOT + i] + 0.5 * a[i] * dt) * dt
        x[C_DOT + i] += a[i] * dt
        for j in range(SIZE):
            D[C + i, j], D[C_DOT + i, j] = (j == C_DOT + i) * dt + 0.5 * J[i, j] * dt * dt, J[i, j] * dt
    kalman.transform(P, D, correction[:0])
    for block in range(3):
        kalman.add_noise(P, 3 * block, 3, figures[Q_POSITION + block] * dt)

    acceleration(model, x, figures, seen, a, J)
    for i in range(3):
        H[i, C + i], residual[i], a[i] = 1.0, seen[COM, i] - x[C + i], seen[ACCELERATION, i] - a[i]
        if model == LIPM_KF:
            J[i].fill(0.0)
            J[i, C_DOT + i], a[i] = 1.0, seen[COM_VELOCITY, i] - x[C_DOT + i]
    kalman.update(P, correction, H[:3], residual[:3], figures[R_POSITION] / dt)
    kalman.update(P, correction, J, a, figures[R_VELOCITY if model == LIPM_KF else R_ACCELERATION] / dt)
    add(x, correction, 1.0)
    if model >= LIPM_KF:
        x[C + 2], x[C_DOT + 2] = seen[COM, 2], seen[COM_VELOCITY, 2]


@kernel
def _step(
    model: int, x: Array, P: Array, figures: Array, seen: Array, dt: float, position: Array, velocity: Array,
    force: Array, dcm: Array,
) -> None:  # fmt: skip
    advance(model, x, P, figures, seen, dt)
    for i in range(3):
        position[i], velocity[i], force[i] = x[C + i], x[C_DOT + i], x[F_EXT + i]
    divergent(position, velocity, believed_height(model, x, figures, seen), dcm)


@leaf
def believed_height(model: int, x: Array, figures: Array, seen: Array) -> float:
    """The CoM's height over the ground, as the model has it."""
    return figures[HEIGHT] if model >= LIPM_KF else x[C + 2] - (seen[COP, 2] if model == EKF else figures[GROUND])
