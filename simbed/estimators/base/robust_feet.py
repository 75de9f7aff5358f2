"""How `robust-inekf` models a standing foot: it rolls about the point that it presses on, and at times it slips.

A foot has its place d, as in `inekf`. A sole also has its twist about its own normal, which stays zero. How far each
may wander at a step follows from its age, its load and the slip that the updates have just found.
"""

import math

import numpy as np

from simbed.estimators import kalman
from simbed.estimators.base import footholds, inekf, stance
from simbed.estimators.base.footholds import PLACE
from simbed.estimators.base.inertial import CORE, POS, ROT, X_POS
from simbed.kernels import Array, add, add_block, add_identity, kernel, leaf, store, vector
from simbed.lie import so3

# The entries of `figures`, which `RobustInekf.Params` explains.
FIGURES = (
    "foot_noise", "twist_noise", "landing_noise", "landing_time", "light_load", "rolling", "rolling_noise",
    "slip_time", "slip_threshold", "slip_noise", "ground_noise", "ground_gain",
)  # fmt: skip
_FIRM, _FIRM_TWIST, _LANDING, _LANDING_TIME, _LIGHT, _ROLLS, _ROLLING = range(7)
_SLIP_TIME, _THRESHOLD, _SLICKEST, _LOOSEST, _GROUND_GAIN = range(7, len(FIGURES))
# The columns of a foot's `memory`. _GRADE has x and y; the last two have x, y, z and twist.
_DOWN, _AGE, _TWISTED, _GRADE, _SLIP, _NOISE, MEMORY = 0, 1, 2, 3, 5, 9, 13
_GROUND_TIME = 1.0  # s over which the ground's looseness is learned
_LEVER = 0.1  # m: a twist counts as a slip of the points this far from the sole's middle
_JOLT = 25.0  # a squared residual, in variances, that can only be the foot's own move


def extra_states(feet: int, soles: bool) -> int:
    """How many errors follow the core's: the places, then the twists, filled up to a block of three."""
    return 3 * (feet + math.ceil(feet * soles / 3))


@kernel
def stand(
    X: Array, feet: Array, memory: Array, ground: Array, P: Array, dt: float, contact: Array, shares: Array,
    wrench: Array, rotation: Array, position: Array, jacobian: Array, shapes: Array, figures: Array, kinematic: Array,
) -> Array:  # fmt: skip
    """Roll, anchor and measure the feet. `shares` is each one's load over its share of the weight. Returns ξ."""
    count, rows = len(feet), 4 if shapes[0, 2] == 0.0 else 3
    H, residual, used = np.zeros((rows * count, len(P))), np.zeros(rows * count), 0
    for f in range(count):
        foot, own, place, twist = feet[f], memory[f], CORE + 3 * f, CORE + 3 * count + f
        if not contact[f]:
            own[_DOWN] = 0.0
            continue
        R, seen = so3.times(X, rotation[f]), so3.apply(X, position[f])
        add(seen, X[X_POS], 1.0)
        if own[_DOWN]:
            turn = so3.log(so3.times(R, so3.transposed(foot)))
            rolled = so3.cross(stance.pivot(shapes[f], R, wrench[f], _normal(memory)), turn)
            add(foot[PLACE], rolled, figures[_ROLLS])
            own[_TWISTED] += R[0, 2] * turn[0] + R[1, 2] * turn[1] + R[2, 2] * turn[2]
            _loosen(own, ground, shares[f], so3.norm(rolled) / dt, dt, figures)
        else:
            _land(own, foot[PLACE], seen, shapes[f, 2])
        store(foot[:3], R)

        H_f, r, N = H[used : used + rows], residual[used : used + rows], _noise(rows, X, R, jacobian[f], kinematic)
        add_identity(H_f, 0, POS, -1.0)
        add_identity(H_f, 0, place, 1.0)
        if rows == 4:
            H_f[3, twist], H_f[3, ROT + 2] = 1.0, -1.0
        if not own[_DOWN]:
            kalman.anchor(P, H_f[:3], N[:3, :3].copy(), place)
            if rows == 4:
                kalman.anchor(P, H_f[3:], N[3:, 3:].copy(), twist)
            H_f.fill(0.0)
            continue
        for i in range(rows):
            state, against = (place + i, POS + i) if i < 3 else (twist, ROT + 2)
            r[i] = seen[i] - foot[PLACE, i] if i < 3 else own[_TWISTED]
            P[state, state] += own[_NOISE + i] * dt / (1.0 if i < 3 else _LEVER**2)
            spread = N[i, i] + P[state, state] - 2.0 * P[state, against] + P[against, against]
            if figures[_SLICKEST] > 0.0 and r[i] ** 2 > _JOLT * spread:
                P[state, state] += r[i] ** 2
        kalman.whiten(H_f, r, N)
        used += rows

    correction = np.zeros(len(P))
    kalman.update(P, correction, H[:used], residual[:used], 1.0)
    for f in range(count):
        if memory[f, _DOWN]:
            _watch(memory[f], ground, correction, CORE + 3 * f, CORE + 3 * count + f if rows == 4 else -1, dt, figures)
        memory[f, _DOWN] = contact[f]
    return correction


@kernel
def _normal(memory: Array) -> Array:
    """Of the ground that balls roll on. It takes the gentlest of the feet's last strides, so that stairs are level."""
    x, y = math.inf, math.inf
    for own in memory:
        if own[_GRADE] ** 2 + own[_GRADE + 1] ** 2 < x * x + y * y:
            x, y = own[_GRADE], own[_GRADE + 1]
    length = math.sqrt(1.0 + x * x + y * y)
    return vector(-x / length, -y / length, 1.0 / length)


@leaf
def _land(own: Array, place: Array, seen: Array, radius: float) -> None:
    stride = (seen[0] - place[0]) ** 2 + (seen[1] - place[1]) ** 2
    for i in range(2 if own[_AGE] > 0.0 and stride > 4.0 * radius**2 > 0.0 else 0):
        own[_GRADE + i] = (seen[2] - place[2]) * (seen[i] - place[i]) / stride
    own[_AGE] = own[_TWISTED] = 0.0
    for i in range(4):
        own[_SLIP + i] = 0.0
    for i in range(3):
        place[i] = seen[i]


@kernel
def _noise(rows: int, X: Array, R: Array, jacobian: Array, kinematic: Array) -> Array:
    """Of a foot's measured place in the world and, as a fourth row, of its twist."""
    N = np.zeros((rows, rows))
    add_block(N, 0, 0, footholds.measurement_noise(3, X, jacobian, kinematic), 1.0)
    if rows == 4:
        x, y, z = so3.unapply(X, vector(R[0, 2], R[1, 2], R[2, 2]))
        N[3, 3] = kinematic[footholds.SLACK] ** 2
        for j in range(jacobian.shape[1]):
            N[3, 3] += (
                kinematic[footholds.ENCODER] * (x * jacobian[3, j] + y * jacobian[4, j] + z * jacobian[5, j])
            ) ** 2
    return N


@leaf
def _loosen(own: Array, ground: Array, share: float, rolling: float, dt: float, figures: Array) -> None:
    """Set the foot's random walk for this step, in m²/s.

    On firm ground it is small, but for a foot that lands, is light, rolls or slips. Soft ground gives back what it
    takes, so there every moment must count alike, and the walk tends to a constant.
    """
    own[_AGE] += dt
    doubt = max(math.exp(-own[_AGE] / figures[_LANDING_TIME]), math.exp(-max(share, 0.0) / figures[_LIGHT]))
    passing = (figures[_LANDING] * doubt) ** 2 + (figures[_ROLLING] * rolling) ** 2
    for i in range(4):
        firm = (figures[_FIRM] if i < 3 else _LEVER * figures[_FIRM_TWIST]) ** 2
        loose = min(figures[_GROUND_GAIN] * ground[i if i > 1 else 0], figures[_LOOSEST] ** 2)
        slip = own[_SLIP + i] ** 2 + (own[_SLIP + 1 - i] ** 2 if i < 2 else 0.0)
        slip *= 2.0 * figures[_SLIP_TIME]  # the walk that would explain it
        misfit = slip / (firm + passing + loose) - figures[_THRESHOLD] ** 2
        outlier = 1.0 - 1.0 / (1.0 + math.exp(min(0.5 * misfit, 50.0)))
        uneven = 1.0 - (i == 2) * loose / figures[_LOOSEST] ** 2
        own[_NOISE + i] = firm + loose + uneven * (passing + outlier * min(2.0 * slip, figures[_SLICKEST] ** 2))


@leaf
def _watch(own: Array, ground: Array, correction: Array, place: int, twist: int, dt: float, figures: Array) -> None:
    """Follow the speed at which the updates move a foot, which is its slip; and from that, how loose the ground is."""
    for i in range(3 if twist < 0 else 4):
        moved = (
            correction[place + i] - correction[POS + i] if i < 3 else _LEVER * (correction[twist] - correction[ROT + 2])
        )
        own[_SLIP + i] += (moved - own[_SLIP + i] * dt) / max(figures[_SLIP_TIME], dt)
        if own[_AGE] > 3.0 * (figures[_LANDING_TIME] + figures[_SLIP_TIME]):
            axis, seen = i if i > 1 else 0, 2.0 * figures[_SLIP_TIME] * own[_SLIP + i] ** 2
            most = 10.0 * (ground[axis] + figures[_FIRM] ** 2)  # so that one slip does not pass for loose ground
            ground[axis] += (min(seen, most) - ground[axis]) * min(dt / _GROUND_TIME, 1.0)


@kernel
def correct(X: Array, feet: Array, memory: Array, soles: bool, correction: Array) -> None:
    """Take an estimated error out of the state."""
    turn = so3.exp(correction[:3])
    inekf.correct(X, feet, correction)
    for f in range(len(feet)):
        store(feet[f, :3], so3.times(turn, feet[f]))
        if soles:
            memory[f, _TWISTED] += correction[ROT + 2] - correction[CORE + 3 * len(feet) + f]
