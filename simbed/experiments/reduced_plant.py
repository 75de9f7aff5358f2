"""A reduced-order biped, compiled whole, for very large studies of the pendulum filters: thesis section 3.4.1.

It is a point mass with a flywheel that obeys (3.7) to (3.9). It takes steps of drawn length, direction and height,
is pushed, and balances by DCM feedback on `ekf`'s estimate. The filters are `pendulum.advance`, as in a simulation.
"""

import functools
import math

import numpy as np

from simbed.estimators.com import observation, pendulum
from simbed.estimators.com.observation import ACCELERATION, COM, COM_VELOCITY, COP, FORCE, MOMENTUM_RATE
from simbed.estimators.com.pendulum import C_DOT, EKF, F_EXT, OFFSET_KF, SIZE, ZMP_EKF, C, PendulumParams
from simbed.kernels import Array, clip, kernel
from simbed.signals import GRAVITY

MODELS = {"ekf": EKF, "zmp-ekf": ZMP_EKF, "offset-kf": OFFSET_KF}  # the first drives
QUANTITIES = ("com", "velocity", "dcm", "force")
MASS, HEIGHT, STEP_TIME, STEPS = 156.5, 0.812, 1.0, 12  # Table 3.1
DT = 0.01  # s
_POSITION_NOISE, _ACCELERATION_NOISE = math.sqrt(1e-5), math.sqrt(4e-2)  # of a sample: Table 3.1's R
_COP_NOISE, _FORCE_NOISE, _TORQUE_NOISE = 0.002, 5.0, 2.0  # m, N and N m, on which the thesis is silent
_PUSHES, _PUSH_TIME = 3, 0.1
_PUSH_SIZES = np.array([[1.0, 1.5], [0.5, 1.0], [0.25, 0.5]])  # in weights, along x, y and z
_STRIDE, _WIDTH, _RISE = 0.25, 0.2, 0.1  # m: the most that a step goes, the feet's distance, the most that it climbs
_SOLE, _FLYWHEEL, _TRANSFER, _QUICKEST = 0.08, 0.08, 0.1, 0.3  # m of ZMP from the ankle and the flywheel; s, s
_OMEGA = math.sqrt(GRAVITY / HEIGHT)
_LEFT_FROM, _FOOT, _STRIDE_NOW = range(3)  # the rows of `gait`


def filter_figures() -> Array:
    """Table 3.1's Q and R, the same for every filter. Its Q is taken to be for a step of 1 ms."""
    params = PendulumParams(
        position_walk=math.sqrt(1e-8 / 1e-3), velocity_walk=math.sqrt(1e-4 / 1e-3),
        force_walk=math.sqrt(5e1 / 1e-3) / (MASS * GRAVITY), position_noise=_POSITION_NOISE * math.sqrt(DT),
        acceleration_noise=_ACCELERATION_NOISE * math.sqrt(DT), ground_lag=1e6,
    )  # fmt: skip
    return params.figures(MASS, HEIGHT)


@functools.partial(kernel, nogil=True)
def walks(rng: np.random.Generator, models: Array, figures: Array, count: int) -> Array:
    """Each walk's RMSE while it is pushed: (count, models, `QUANTITIES`, axes). A walk that falls has NaN."""
    errors = np.zeros((count, len(models), len(QUANTITIES), 3))
    for trial in range(count):
        _walk(rng, models, figures, errors[trial])
    return errors


@kernel
def _walk(rng: np.random.Generator, models: Array, figures: Array, errors: Array) -> None:
    x, P = np.zeros((len(models), SIZE)), np.zeros((len(models), SIZE, SIZE))
    own = np.ones((len(models), 1)) * figures
    true, inputs, seen = np.zeros(SIZE), np.zeros((observation.ROWS, 3)), np.zeros((observation.ROWS, 3))
    gait, a, J, spin = np.zeros((3, 3)), np.zeros(3), np.zeros((3, SIZE)), np.zeros(2)
    true[C + 2] = x[0, C + 2] = HEIGHT
    pushed_steps = rng.permutation(STEPS - 2)[:_PUSHES] + 1
    step, since, push_at, push, samples = 0, 0.0, math.inf, np.zeros(3), 0
    _choose_stride(rng, step, gait)
    while step < STEPS:
        off_plan = _balance(x[0], gait, since, spin, inputs)
        pushing = 0.0 <= -push_at < _PUSH_TIME
        for i in range(3):
            true[F_EXT + i] = pushing * push[i]
        pendulum.acceleration(EKF, true, figures, inputs, a, J)
        for i in range(3):
            true[C + i] += (true[C_DOT + i] + 0.5 * a[i] * DT) * DT
            true[C_DOT + i] += a[i] * DT
        _sense(rng, true, a, inputs, seen)
        height = true[C + 2] - inputs[COP, 2]
        if not 0.3 * HEIGHT < height < 2.0 * HEIGHT or abs(true[C_DOT]) + abs(true[C_DOT + 1]) > 20.0:
            errors.fill(np.nan)
            return
        for k, model in enumerate(models):
            pendulum.advance(model, x[k], P[k], own[k], seen, DT)
            if pushing:
                _score(x[k], pendulum.believed_height(model, x[k], own[k], seen), true, height, errors[k])
        since, push_at, samples = since + DT, push_at - DT, samples + pushing
        if since > STEP_TIME - 0.5 * DT or (since > _QUICKEST and off_plan > 2.0 * _SOLE):
            step, since = step + 1, 0.0
            _land(rng, step, x[0], inputs[COP], gait)
            if step in pushed_steps and push_at != clip(push_at, -_PUSH_TIME, STEP_TIME):
                push_at = rng.uniform(0.0, STEP_TIME - _PUSH_TIME)
                for i in range(3):
                    push[i] = (
                        (2 * rng.integers(0, 2) - 1)
                        * rng.uniform(_PUSH_SIZES[i, 0], _PUSH_SIZES[i, 1])
                        * MASS
                        * GRAVITY
                    )
    errors[:] = np.sqrt(errors / samples)


@kernel
def _choose_stride(rng: np.random.Generator, step: int, gait: Array) -> None:
    side = 1.0 if step % 2 else -1.0
    gait[_STRIDE_NOW, 0] = rng.uniform(-_STRIDE, _STRIDE) if step else 0.0
    gait[_STRIDE_NOW, 1] = side * (_WIDTH + rng.uniform(0.0, 0.5 * _STRIDE)) if step else 0.0


@kernel
def _land(rng: np.random.Generator, step: int, x: Array, cop: Array, gait: Array) -> None:
    """Put the foot where the estimated DCM, after the transfer, goes on to the next stride."""
    _choose_stride(rng, step, gait)
    reach = _OMEGA * _TRANSFER / (1.0 - math.exp(-_OMEGA * _TRANSFER))
    for i in range(3):
        gait[_LEFT_FROM, i] = cop[i]
        lead = x[C + i] + x[C_DOT + i] / _OMEGA - cop[i] - gait[_STRIDE_NOW, i] * math.exp(-_OMEGA * STEP_TIME)
        gait[_FOOT, i] = cop[i] + reach * lead if i < 2 else gait[_FOOT, i] + rng.uniform(-_RISE, _RISE)


@kernel
def _balance(x: Array, gait: Array, since: float, spin: Array, inputs: Array) -> float:
    """Fill in the CoP, the vertical force and the flywheel's torque. Returns how far the DCM is from its plan."""
    share, off_plan = min((since + 0.5 * DT) / _TRANSFER, 1.0), 0.0
    rise = _OMEGA * (_OMEGA * (gait[_FOOT, 2] + HEIGHT - x[C + 2]) - 2.0 * x[C_DOT + 2])
    inputs[FORCE, 2] = force = MASS * max(GRAVITY + rise, 0.2 * GRAVITY)
    for i in range(3):
        inputs[COP, i] = gait[_LEFT_FROM, i] + share * (gait[_FOOT, i] - gait[_LEFT_FROM, i])
    for i in range(2):
        planned = gait[_FOOT, i] + gait[_STRIDE_NOW, i] * math.exp(_OMEGA * (since - STEP_TIME))
        error = (share == 1.0) * (x[C + i] + x[C_DOT + i] / _OMEGA - planned)
        ankle = clip(3.0 * error, -_SOLE, _SOLE)
        torque = force * clip(3.0 * error - ankle, -_FLYWHEEL, _FLYWHEEL) - 0.5 * _OMEGA * spin[i]
        spin[i] += torque * DT
        inputs[COP, i] += ankle
        inputs[MOMENTUM_RATE, 1 - i] = -torque if i else torque
        off_plan = max(off_plan, abs(error))
    return off_plan


@kernel
def _sense(rng: np.random.Generator, true: Array, a: Array, inputs: Array, seen: Array) -> None:
    for i in range(3):
        seen[COM, i] = true[C + i] + _POSITION_NOISE * rng.standard_normal()
        seen[COM_VELOCITY, i] = true[C_DOT + i]  # which these three filters take at the start alone
        seen[ACCELERATION, i] = a[i] + _ACCELERATION_NOISE * rng.standard_normal()
        seen[COP, i] = inputs[COP, i] + _COP_NOISE * rng.standard_normal()
        seen[MOMENTUM_RATE, i] = inputs[MOMENTUM_RATE, i] + _TORQUE_NOISE * rng.standard_normal()
    seen[FORCE, 2] = inputs[FORCE, 2] + _FORCE_NOISE * rng.standard_normal()


@kernel
def _score(x: Array, believed: float, true: Array, height: float, errors: Array) -> None:
    lead, true_lead = math.sqrt(max(believed, 0.0) / GRAVITY), math.sqrt(height / GRAVITY)
    for i in range(3):
        position = x[C + i] - true[C + i]
        errors[0, i] += position**2
        errors[1, i] += (x[C_DOT + i] - true[C_DOT + i]) ** 2
        errors[2, i] += (position + lead * x[C_DOT + i] - true_lead * true[C_DOT + i]) ** 2
        errors[3, i] += (x[F_EXT + i] - true[F_EXT + i]) ** 2
