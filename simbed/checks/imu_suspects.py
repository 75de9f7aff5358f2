"""What may be wrong with the IMU: its units, its axes, its zeros and how it is mounted."""

from collections.abc import Iterator

import numpy as np

from simbed.checks import relations
from simbed.checks.corrections import AXES, NONE, XYZ, Corrections, Order, matrix, numbers
from simbed.checks.refining import parts_of, refined
from simbed.checks.relations import Pair, pairs_of
from simbed.checks.series import known_rows, smooth
from simbed.checks.units import ACCEL_UNITS, GYRO_UNITS, nearest_unit
from simbed.checks.witnesses import Witnesses
from simbed.maths import rotations
from simbed.maths.values import GRAVITY, Array

_MATRICES = np.array([matrix(axes) for axes in AXES])


def imu_suspects(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """Other readings that may fit better."""
    size = np.nanmedian(np.linalg.norm(w.raw_accel, axis=1))
    if (unit := nearest_unit(GRAVITY / size, ACCEL_UNITS, 1.1)) not in (None, c.accel_scale):
        yield c._replace(accel_scale=unit)
    plain = c._replace(gyro_axes=XYZ, accel_axes=XYZ, imu_turn=NONE, gyro_offset=NONE, accel_offset=NONE)
    felt_now = pairs_of(w, c, [relations.sway, relations.turn, relations.gravity])
    if all(pair.misfit < pair.least + 0.05 for pair in felt_now.values()):
        return
    by_gyro = [_gyro_axes(w, plain, by_truth) for by_truth in (False, True)[: 1 + (w.attitude == "whole")]]
    gyro_axes = [axes for found, _ in by_gyro for axes in found]
    scales = {c.gyro_scale} | {nearest_unit(scale, GYRO_UNITS) or c.gyro_scale for _, scale in by_gyro}
    felt = [relation(w, plain) for relation in (relations.sway, relations.gravity)]
    together = sum((outer(pair) for pair in felt), np.zeros((3, 3)))
    accel_axes = _best(np.sum(_MATRICES * together, axis=(1, 2)))
    for scale in scales:
        yield from (c._replace(gyro_scale=scale, gyro_axes=axes) for axes in {c.gyro_axes, *gyro_axes})
        yield from (c._replace(gyro_scale=scale, gyro_axes=a, accel_axes=a) for a in {*gyro_axes, *accel_axes})
    for world in {c.world, NONE}:  # an accelerometer in other axes may have passed for a world that is not level
        yield from (c._replace(accel_axes=axes, world=world) for axes in accel_axes)
    for axes in accel_axes[:1]:  # an accelerometer that is negated, in an IMU that is turned
        yield c._replace(gyro_axes=tuple(-axis for axis in axes), accel_axes=axes)


def imu_calibrations(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """Faults that may have any size. Each is fitted only if a quick look shows a sign of it."""
    pairs, turning = pairs_of(w, c), [relations.true_turn, relations.turn]
    if (turn := pairs.get("true_turn") or pairs.get("turn")) is not None:
        if np.linalg.norm(np.subtract(*turn.means)) > 0.008:
            yield refined(w, c, parts_of("gyro_offset"), [*turning, relations.steady_turn])
        if abs(turn.ratio - 1) > 0.03:
            yield refined(w, c, parts_of("gyro_scale"), turning)
    feeling = [relations.true_gravity, relations.true_sway, relations.sway]
    if (gravity := pairs.get("true_gravity") or pairs.get("gravity")) is None:
        return
    if apart := np.linalg.norm(np.subtract(*gravity.means)) > 0.015 * np.linalg.norm(gravity.means[1]):
        yield refined(w, c, parts_of("accel_scale"), [*feeling, relations.one_g])
        yield refined(w, c, parts_of("accel_offset"), feeling if w.whole else [relations.gravity, relations.one_g])
    turn_by = rotations.nearest(outer(pairs.get("true_sway" if w.whole else "sway")) + outer(gravity))
    if (angle := np.linalg.norm(rotations.log(turn_by))) > 0.012 or apart:
        start = c._replace(imu_turn=numbers(rotations.log(turn_by @ rotations.exp(np.array(c.imu_turn)))))
        yield refined(w, start if angle > 0.4 else c, parts_of("imu_turn"), [*turning, *feeling, relations.gravity])


def outer(pair: Pair | None) -> Array:
    """Σ b aᵀ, for the two signals scaled to a size of one, or less if they are slight."""
    if pair is None or not (known := known_rows(pair.a, pair.b)).any():
        return np.zeros((3, 3))
    a, b = (x[known] / np.sqrt(np.sum(x[known] ** 2) + known.sum() * pair.floor**2 + 1e-30) for x in (pair.a, pair.b))
    return b.T @ a


def _best(scores: Array) -> list[Order]:
    return [AXES[index] for index in np.argsort(-scores)[:2]]


def _gyro_axes(w: Witnesses, plain: Corrections, by_truth: bool) -> tuple[list[Order], float]:
    """The two orders of the axes that fit best, and the scale that gives the gyro its witness's size."""
    stance, gyro = w.stance(plain), w.gyro(plain)
    seen, witness = (np.eye(3)[None], w.motion(plain).spin) if by_truth else (stance.seen, stance.turn)
    X, y = smooth((seen[..., None] * gyro[:, None, None]).reshape(-1, 3, 9)), smooth(witness)
    known = known_rows(X, y)
    X, y, each = X[known].reshape(-1, 9), y[known].ravel(), _MATRICES.reshape(-1, 9)
    sizes = np.sqrt(np.einsum("ci,ij,cj->c", each, X.T @ X, each)) + 1e-30
    scores = each @ (X.T @ y) / sizes
    return _best(scores), plain.gyro_scale * float(np.linalg.norm(y) / sizes[scores.argmax()])
