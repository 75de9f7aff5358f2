"""What physics says of a recording: pairs of signals, from different sensors, that must be the same."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simbed.checks.corrections import Corrections
from simbed.checks.series import STEP, cross, known_rows, moving_mean, quick, rate, smooth, turned
from simbed.checks.witnesses import Witnesses, depends
from simbed.maths.values import GRAVITY, Array

_KEPT = 0.9  # the share of the steps that count in full. The others count as the worst of those
_PRECISE = 0.12  # the misfit of the accelerometer and the legs, below which the legs are as good as rigid
_SLOW_TURN, _SLOW_TRAVEL, _SLIGHT_SWAY = 0.02, 0.02, 0.1  # rad/s, m/s and m/s² that noise and flex may account for


@dataclass(frozen=True)
class Pair:
    """Two signals, and the size below which neither says anything. A misfit below `least` is as good as none."""

    a: Array
    b: Array
    floor: float
    least: float = 0.02

    @functools.cached_property
    def _judged(self) -> tuple[float, Array]:
        known, weights = known_rows(self.a, self.b), np.zeros(len(self.a))
        if known.sum() < 10:
            return np.nan, weights
        a, b = self.a[known], self.b[known]
        sizes, errors = _squares(a) + _squares(b) + self.floor**2, _squares(a - b)
        shares = 1 / (sizes + sizes.mean())  # so that no impact outweighs the rest
        order, lively = np.argsort(errors * shares), sizes * shares
        worst = (errors * shares)[order[np.searchsorted(np.cumsum(lively[order]), _KEPT * lively.sum())]]
        shares *= np.minimum(1.0, (worst + 1e-30) / (errors * shares + 1e-30))
        weights[known] = shares / lively.sum()
        return float(np.hypot(np.sqrt(weights[known] @ errors), self.least)), weights

    @property
    def misfit(self) -> float:
        """Near 0 if they agree, 1 if they are unrelated and 1.4 if they are opposed. NaN if they never overlap."""
        return self._judged[0]

    @functools.cached_property
    def credit(self) -> float:
        """1 if the two are alike. 0 if they are unrelated, or too slight to tell, however small their difference."""
        if not self.b.any():  # a bound
            return 1.0
        known = self.weights > 0
        a, b, weights, slight = self.a[known], self.b[known], self.weights[known], (self.floor / 2) ** 2
        apart, size = (weights @ (each + slight) for each in (_squares(a - b), _squares(a) + _squares(b)))
        return float(np.clip((0.9 - np.sqrt(apart / (size + 1e-30))) / 0.3, 0.0, 1.0))

    @functools.cached_property
    def means(self) -> tuple[Array, Array]:
        """Of each signal, over the steps at which both are known."""
        return self.a[self.weights > 0].mean(axis=0), self.b[self.weights > 0].mean(axis=0)

    @functools.cached_property
    def ratio(self) -> float:
        """Of a's size to b's."""
        a, b = (self.weights[self.weights > 0] @ _squares(each[self.weights > 0]) for each in (self.a, self.b))
        return float(np.sqrt(a / (b + 1e-30)))

    @property
    def weights(self) -> Array:
        """Of each step's squared difference in the squared misfit."""
        return self._judged[1]


@depends("joints")
def limits(w: Witnesses, c: Corrections) -> Pair:
    """The legs' joints keep within their limits."""
    q, (low, high) = w.legs(c).q[:, w.leg_joints], w.robot.limits[w.leg_joints].T
    beyond = q - np.clip(q, low - 0.1, high + 0.1)
    return Pair(beyond, 0 * beyond, 0.5, 0.1)


@depends("joints", "forces")
def rigid(w: Witnesses, c: Corrections) -> Pair:
    """Feet that stand keep their distance."""
    legs, weights = w.legs(c), w.stance(c).weights
    i, j = np.array(list(itertools.combinations(range(len(w.robot.feet)), 2)), int).reshape(-1, 2).T
    line = legs.feet[:, i] - legs.feet[:, j]
    line *= (weights[:, i] * weights[:, j] / np.linalg.norm(line, axis=2))[..., None]
    first, second = (smooth((line * legs.rates[:, feet]).sum(axis=2)) for feet in (i, j))
    return Pair(first, second, _SLOW_TRAVEL)


@depends("joints", "forces")
def lowest(w: Witnesses, c: Corrections) -> Pair | None:
    """While the robot steps, the feet that bear it are lower than they are otherwise."""
    legs = w.legs(c)
    apart = np.linalg.norm(legs.feet[:, 1:] - legs.feet[:, :1], axis=2)
    stepping = moving_mean(np.abs(apart - moving_mean(apart)).max(axis=1, initial=0.0)[:, None])[:, 0] > 0.002
    if w.loads is None or stepping.sum() < 25:
        return None
    signals = []
    for signal in (w.stance(c).weights, -legs.heights):
        signal = np.where(stepping[:, None], signal - signal.mean(axis=1, keepdims=True), np.nan)
        signal -= moving_mean(signal, 50)
        signals.append(signal / (np.sqrt(np.mean(np.nan_to_num(signal) ** 2)) + 1e-9))
    return Pair(signals[0], signals[1], 0.1)


@depends("gyro", "joints", "forces")
def turn(w: Witnesses, c: Corrections) -> Pair:
    """The gyro turns as the base does over the standing feet."""
    stance = w.stance(c)
    return Pair(smooth(turned(stance.seen, w.gyro(c))), smooth(stance.turn), _SLOW_TURN)


@depends("gyro", "joints", "forces")
def steady_turn(w: Witnesses, c: Corrections) -> Pair | None:
    """It does so closely over a whole stride, even where the legs bend. With a truth, this adds nothing."""
    if w.attitude == "whole":
        return None
    pair = turn(w, c)
    apart = moving_mean(pair.a - pair.b, 50)
    return Pair(apart, 0 * apart, 0.3, 0.1)


@depends("accel", "gyro", "joints", "forces")
def sway(w: Witnesses, c: Corrections) -> Pair:
    """The accelerometer feels how the base moves over the standing feet, and how gravity tilts."""
    stance, spin = w.stance(c), w.gyro(c)
    velocity = -stance.rate - cross(spin, stance.centre)
    tilt = np.cumsum(np.nan_to_num(cross(w.legs(c).up, spin)), axis=0) * STEP
    expected = rate(velocity) + cross(spin, velocity) + GRAVITY * tilt
    return Pair(*quick(smooth(_as_rate(w.accel(c))), smooth(expected)), _SLIGHT_SWAY)


@depends("accel", "joints")
def gravity(w: Witnesses, c: Corrections) -> Pair:
    """The robot is roughly upright, so the accelerometer's slow part points up through it."""
    return Pair(moving_mean(w.accel(c)) / GRAVITY, w.legs(c).up, 0.0, 0.15)


@depends("accel")
def one_g(w: Witnesses, c: Corrections) -> Pair:
    """On the whole it reads the size of gravity, whichever way up."""
    apart = np.linalg.norm(moving_mean(w.accel(c), 50), axis=1, keepdims=True) / GRAVITY - 1
    return Pair(apart, 0 * apart, 1.0, 0.03)


@depends("gyro", "truth", "joints")
def true_turn(w: Witnesses, c: Corrections) -> Pair | None:
    """The gyro turns as the truth does."""
    if w.attitude == "none":
        return None
    felt, seen = w.gyro(c), w.motion(c).spin
    if w.attitude == "yaw":
        felt, seen = ((each * w.legs(c).up).sum(axis=1, keepdims=True) for each in (felt, seen))
    return Pair(smooth(felt), smooth(seen), _SLOW_TURN)


@depends("accel", "truth", "joints")
def _specific_force(w: Witnesses, c: Corrections) -> tuple[Array, Array]:
    motion = w.motion(c)
    expected = turned(np.swapaxes(motion.rotation, 1, 2), rate(motion.velocity) + np.array([0.0, 0.0, GRAVITY]))
    return smooth(_as_rate(w.accel(c))), smooth(expected)


@depends("accel", "truth", "joints")
def true_sway(w: Witnesses, c: Corrections) -> Pair | None:
    """The accelerometer feels the truth's acceleration; or if that has no tilt, its vertical part."""
    if w.whole or not w.has_height:
        return Pair(*quick(*_specific_force(w, c)), _SLIGHT_SWAY) if w.whole else None
    felt = np.sum(_as_rate(w.accel(c)) * w.legs(c).up, axis=1, keepdims=True)
    return Pair(*quick(smooth(felt), smooth(rate(w.motion(c).base_velocity[:, 2:]))), 3 * _SLIGHT_SWAY)


@depends("accel", "truth", "joints")
def true_gravity(w: Witnesses, c: Corrections) -> Pair | None:
    """The truth's z is up."""
    if not w.whole:
        return None
    felt, expected = _specific_force(w, c)
    return Pair(moving_mean(felt + 0 * expected), moving_mean(expected + 0 * felt), 0.0, 0.005)


@depends("truth", "joints", "forces", "gyro")
def true_travel(w: Witnesses, c: Corrections) -> Pair | None:
    """The standing feet are at rest in the truth's world."""
    if w.truth is None:
        return None
    legs, stance, motion = w.legs(c), w.stance(c), w.motion(c)
    walked = legs.base_rate - stance.rate + cross(motion.spin if w.whole else w.gyro(c), legs.base - stance.centre)
    walked, seen = smooth(turned(motion.rotation, walked)), smooth(motion.base_velocity)
    if w.attitude == "none":
        walked, seen = (np.column_stack([np.hypot(v[:, 0], v[:, 1]), v[:, 2]]) for v in (walked, seen))
    kept = slice(None if w.has_height else -1)
    return Pair(walked[:, kept], seen[:, kept], _SLOW_TRAVEL)


@depends("truth", "joints", "forces")
def true_legs_turn(w: Witnesses, c: Corrections) -> Pair | None:
    """The truth turns as the base does over the standing feet."""
    if w.attitude != "whole":
        return None
    stance = w.stance(c)
    return Pair(smooth(turned(stance.seen, w.motion(c).spin)), smooth(stance.turn), _SLOW_TURN)


Relation = Callable[[Witnesses, Corrections], Pair | None]
RELATIONS: list[Relation] = [
    limits, rigid, lowest, turn, steady_turn, sway, gravity, one_g,
    true_turn, true_sway, true_gravity, true_travel, true_legs_turn,
]  # fmt: skip


def pairs_of(w: Witnesses, c: Corrections, relations: Sequence[Relation] = RELATIONS) -> dict[str, Pair]:
    """By name, the relations that this recording can be held to."""
    pairs = {relation.__name__: relation(w, c) for relation in relations}
    return {name: pair for name, pair in pairs.items() if pair is not None and np.isfinite(pair.misfit)}


def is_precise(w: Witnesses, c: Corrections) -> bool:
    """Whether the legs follow the IMU so closely that a small fault stands out."""
    pair = pairs_of(w, c, [sway]).get("sway")
    return pair is not None and pair.misfit < _PRECISE


def gains(before: dict[str, Pair], after: dict[str, Pair]) -> Array:
    """For each relation, the logarithm of how many times better it holds. One that cannot be judged does not hold."""
    names = sorted(before.keys() | after.keys())
    old, new = (np.array([pairs[name].misfit if name in pairs else 1.0 for name in names]) for pairs in (before, after))
    credits = np.array([after[name].credit if name in after else 0.0 for name in names])
    credits *= [0.5 if name == "rigid" else 1.0 for name in names]  # it may rest on a few steps of double support
    return np.log(old / new) * np.where(new < old, credits, 1.0)


def _squares(vectors: Array) -> Array:
    return np.einsum("ni,ni->n", vectors, vectors)


def _as_rate(values: Array) -> Array:
    """Smoothed as much as `rate` smooths."""
    return values + (np.roll(values, 1, axis=0) + np.roll(values, -1, axis=0) - 2 * values) / 6
