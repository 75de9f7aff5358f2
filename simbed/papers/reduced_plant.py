"""A reduced-order biped, compiled whole, for very large studies of the pendulum filters: thesis section 3.4.1.

It is a point mass with a flywheel that obeys (3.7) to (3.9). It takes steps of drawn length, direction and height,
is pushed, and balances by DCM feedback on `ekf`'s estimate. The filters are `Pendulum`s, as in a simulation.
"""

import functools
import math

import numpy as np

from simbed.estimators.com.kinematic import divergent
from simbed.estimators.com.observation import Observation
from simbed.estimators.com.pendulum import EKF, OFFSET_KF, ZMP_EKF, Pendulum, PendulumParams
from simbed.maths.compiling import jitable, kernel
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import GRAVITY, UP, ZERO, Array, Array1, Vec, Vec2, at_height, within

MODELS = {"ekf": EKF, "zmp-ekf": ZMP_EKF, "offset-kf": OFFSET_KF}  # the first drives
QUANTITIES = ("com", "velocity", "dcm", "force")
MASS, HEIGHT, STEP_TIME, STEPS = 156.5, 0.812, 1.0, 12  # Table 3.1
DT = 0.01  # s
_POSITION_NOISE, _ACCELERATION_NOISE = math.sqrt(1e-5), math.sqrt(4e-2)  # of a sample: Table 3.1's R
_COP_NOISE, _FORCE_NOISE, _TORQUE_NOISE = 0.002, 5.0, 2.0  # m, N and N m, on which the thesis is silent
_PUSHES, _PUSH_TIME = 3, 0.1
_PUSH_SIZES = (1.0, 1.5), (0.5, 1.0), (0.25, 0.5)  # in weights, along x, y and z
_STRIDE, _WIDTH, _RISE = 0.25, 0.2, 0.1  # m: the most that a step goes, the feet's distance, the most that it climbs
_SOLE, _FLYWHEEL, _TRANSFER, _QUICKEST = 0.08, 0.08, 0.1, 0.3  # m of ZMP from the ankle and the flywheel; s, s
_OMEGA = math.sqrt(GRAVITY / HEIGHT)
# Table 3.1's Q and R, the same for every filter. Its Q is taken to be for a step of 1 ms.
_PARAMS = PendulumParams(
    position_walk=math.sqrt(1e-8 / 1e-3), velocity_walk=math.sqrt(1e-4 / 1e-3),
    force_walk=math.sqrt(5e1 / 1e-3) / (MASS * GRAVITY), position_noise=_POSITION_NOISE * math.sqrt(DT),
    acceleration_noise=_ACCELERATION_NOISE * math.sqrt(DT), ground_lag=1e6,
)  # fmt: skip


def walks(rng: np.random.Generator, count: int) -> Array:
    """Each walk's RMSE while it is pushed: (count, `MODELS`, `QUANTITIES`, axes). A walk that falls has NaN."""
    plant, errors = _Plant(), np.zeros((count, len(MODELS), len(QUANTITIES), 3))
    for trial in errors:
        plant.squares, plant.pushed_steps = as_list(trial), rng.permutation(STEPS - 2)[:_PUSHES] + 1.0
        samples = plant.walk(rng)
        trial[:] = np.sqrt(trial / samples) if samples else np.nan
    return errors


class _Plant(Struct):
    body: Pendulum  # the truth
    inputs: Observation  # what acts on it
    seen: Observation  # the same, with noise
    filters: list[Pendulum]
    squares: list[Vec]  # the sums of each filter's squared errors
    pushed_steps: Array1
    left_from: Vec  # the CoP when the step began
    foot: Vec
    stride: Vec2  # the next one
    spin: Vec2  # the flywheel's momentum

    def __init__(self) -> None:
        self.body, *self.filters = (Pendulum(model, _PARAMS, MASS, HEIGHT) for model in (EKF, *MODELS.values()))
        self.inputs, self.seen = Observation(), Observation()

    @functools.partial(kernel, nogil=True)
    def walk(self, rng: np.random.Generator) -> int:
        """Returns how many samples were scored; 0 after a fall."""
        body, driver = self.body, self.filters[0]
        body.position, body.velocity, driver.position, driver.velocity = HEIGHT * UP, ZERO, HEIGHT * UP, ZERO
        self.left_from, self.foot, self.stride, self.spin = ZERO, ZERO, ZERO.xy, ZERO.xy
        for k in range(len(self.filters)):
            self.filters[k].started = False
        step, since, push_at, push, samples = 0, 0.0, math.inf, ZERO, 0
        while step < STEPS:
            off_plan, pushing = self._balance(driver, since), 0.0 <= -push_at < _PUSH_TIME
            body.force = push if pushing else ZERO
            a = body.acceleration(self.inputs).value
            body.position += DT * (body.velocity + 0.5 * DT * a)
            body.velocity += DT * a
            self._sense(rng, a)
            height = body.height(self.inputs)
            if not 0.3 * HEIGHT < height < 2.0 * HEIGHT or abs(body.velocity.x) + abs(body.velocity.y) > 20.0:
                return 0
            for k in range(len(self.filters)):
                self.filters[k].advance(self.seen, DT)
                if pushing:
                    self._score(k, height)
            since, push_at, samples = since + DT, push_at - DT, samples + pushing
            if since > STEP_TIME - 0.5 * DT or (since > _QUICKEST and off_plan > 2.0 * _SOLE):
                step, since = step + 1, 0.0
                self._land(rng, step, driver)
                if step in self.pushed_steps and not -_PUSH_TIME <= push_at <= STEP_TIME:
                    push_at = rng.uniform(0.0, STEP_TIME - _PUSH_TIME)
                    push = Vec(_push(rng, _PUSH_SIZES[0]), _push(rng, _PUSH_SIZES[1]), _push(rng, _PUSH_SIZES[2]))
        return samples

    @jitable
    def _land(self, rng: np.random.Generator, step: int, x: Pendulum) -> None:
        """Put the foot where the estimated DCM, after the transfer, goes on to the next stride."""
        side, cop = 1.0 if step % 2 else -1.0, self.inputs.cop
        self.stride = Vec2(rng.uniform(-_STRIDE, _STRIDE), side * (_WIDTH + rng.uniform(0.0, 0.5 * _STRIDE)))
        reach = _OMEGA * _TRANSFER / (1.0 - math.exp(-_OMEGA * _TRANSFER))
        lead = (x.position + x.velocity / _OMEGA - cop).xy - math.exp(-_OMEGA * STEP_TIME) * self.stride
        self.left_from, self.foot = cop, at_height(cop.xy + reach * lead, self.foot.z + rng.uniform(-_RISE, _RISE))

    @jitable
    def _balance(self, x: Pendulum, since: float) -> float:
        """Choose the CoP, the vertical force and the flywheel's torque. Returns how far the DCM is from its plan."""
        inputs, share = self.inputs, min((since + 0.5 * DT) / _TRANSFER, 1.0)
        rise = _OMEGA * (_OMEGA * (self.foot.z + HEIGHT - x.position.z) - 2.0 * x.velocity.z)
        force = MASS * max(GRAVITY + rise, 0.2 * GRAVITY)
        planned = self.foot.xy + math.exp(_OMEGA * (since - STEP_TIME)) * self.stride
        error = (x.position + x.velocity / _OMEGA).xy - planned if share == 1.0 else ZERO.xy
        ankle = within(3.0 * error, Vec2(_SOLE, _SOLE))
        torque = force * within(3.0 * error - ankle, Vec2(_FLYWHEEL, _FLYWHEEL)) - 0.5 * _OMEGA * self.spin
        self.spin += DT * torque
        inputs.cop = self.left_from + share * (self.foot - self.left_from) + at_height(ankle, 0.0)
        inputs.force, inputs.momentum_rate = force * UP, Vec(-torque.y, torque.x, 0.0)
        return max(abs(error.x), abs(error.y))

    @jitable
    def _sense(self, rng: np.random.Generator, acceleration: Vec) -> None:
        seen, inputs, x, y, z = self.seen, self.inputs, _normals(rng), _normals(rng), _normals(rng)
        seen.com = self.body.position + _POSITION_NOISE * Vec(x[0], y[0], z[0])
        seen.velocity = self.body.velocity  # which these three filters take at the start alone
        seen.acceleration = acceleration + _ACCELERATION_NOISE * Vec(x[1], y[1], z[1])
        seen.cop = inputs.cop + _COP_NOISE * Vec(x[2], y[2], z[2])
        seen.momentum_rate = inputs.momentum_rate + _TORQUE_NOISE * Vec(x[3], y[3], z[3])
        seen.force = inputs.force + _FORCE_NOISE * rng.standard_normal() * UP

    @jitable
    def _score(self, k: int, height: float) -> None:
        x, true = self.filters[k], self.body
        dcm = divergent(x.position, x.velocity, x.height(self.seen)) - divergent(true.position, true.velocity, height)
        for quantity, e in enumerate(
            (x.position - true.position, x.velocity - true.velocity, dcm, x.force - true.force)
        ):
            self.squares[k * len(QUANTITIES) + quantity] += Vec(e.x**2, e.y**2, e.z**2)


@jitable
def _normals(rng: np.random.Generator) -> tuple[float, float, float, float]:
    return rng.standard_normal(), rng.standard_normal(), rng.standard_normal(), rng.standard_normal()


@jitable
def _push(rng: np.random.Generator, size: tuple[float, float]) -> float:
    return (2 * rng.integers(0, 2) - 1) * rng.uniform(size[0], size[1]) * MASS * GRAVITY
