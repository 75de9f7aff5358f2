"""What may be wrong with the truth: its unit, its attitude's convention, its world, its marker and its clock."""

from collections.abc import Iterator

import numpy as np

from simbed.checks import relations, series
from simbed.checks.corrections import ATTITUDES, AXES, NONE, XYZ, Corrections, matrix, numbers, pose_of
from simbed.checks.excerpt import REACH
from simbed.checks.imu_suspects import outer
from simbed.checks.refining import parts_of, refined
from simbed.checks.relations import Pair, pairs_of
from simbed.checks.series import STEP, known_rows, smooth, turned
from simbed.checks.units import LENGTH_UNITS, nearest_unit
from simbed.checks.witnesses import Witnesses
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings import poses

_MOVING = [relations.true_turn, relations.true_sway, relations.true_travel]
_GROSS = {"true_turn": 0.35, "true_sway": 0.55, "true_travel": 0.45, "true_gravity": 0.1}
_RIGHT_ANGLES = np.array([M for M in map(matrix, AXES) if np.linalg.det(M) > 0])
_SNAPPED = 0.15  # rad from a right angle, within which a turn is tried as one


def truth_suspects(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """Other readings that may fit better. Each later one adds to the one before, since one fault hides another."""
    if w.truth is None:
        return
    pairs = pairs_of(w, c, [*_MOVING, relations.true_gravity])
    moving = [pair for name, pair in pairs.items() if name != "true_gravity"]
    reach = 0.1 if all(pair.misfit < 0.3 for pair in moving) else REACH
    for late in {round(x, 2) for pair in moving for x in series.leads(pair.a, pair.b, reach)[:2] if abs(x) > 0.003}:
        yield timed(w, c._replace(truth_clock=c.truth_clock - late))
    if pairs and all(pair.misfit < _GROSS[name] for name, pair in pairs.items()):
        return
    written = poses.written_attitudes(w.truth, "true").shape[1]
    for attitude in ["", *ATTITUDES[written]]:
        plain = c._replace(attitude=attitude, marker_turn=NONE, marker_shift=NONE, world=NONE, position_axes=XYZ)
        for clock in dict.fromkeys([c.truth_clock, *likely_clocks(w, plain)[:2]]):
            other = plain._replace(truth_clock=clock)
            other = _scaled(w, other if clock == c.truth_clock else timed(w, _scaled(w, other)))
            yield other
            yield _with_position_axes(w, other)
            if w.whole:
                yield _levelled(w, other)
                yield from _mounted(w, other)


def truth_calibrations(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """Faults that may have any size."""
    if w.truth is None:
        return
    yield refined(w, c, parts_of("truth_scale"), _MOVING[1:])
    if w.whole:
        yield refined(w, c, parts_of("marker_turn", "marker_shift"), _MOVING)
        if any(pair.misfit > 0.007 for pair in pairs_of(w, c, [relations.true_gravity]).values()):
            yield refined(w, c, parts_of("world"), [relations.true_gravity])
    elif w.attitude != "none":
        yield refined(w, c, [("marker_turn", 2), ("marker_shift", 0), ("marker_shift", 1)], _MOVING)


def likely_clocks(w: Witnesses, c: Corrections) -> list[float]:
    """The best few of all the shifts at which the truth overlaps the sensors, in any frame and any unit."""
    stream, t = w.true_stream(c.attitude), series.midway(w.excerpt.t)
    times = np.arange(stream.t[0], stream.t[-1], STEP)
    pose = stream.mean(times)
    position, R = pose_of(pose[:, :3], pose[:, 3:], c)
    if w.attitude == "none":
        ours = np.linalg.norm(smooth(w.stance(c).rate), axis=1, keepdims=True)
        theirs = np.linalg.norm(smooth(np.diff(position, axis=0)), axis=1, keepdims=True)
    else:
        ours, theirs = smooth(w.gyro(c)), smooth(series.spin(R)) if len(R) > 1 else position[:0]
    known = known_rows(t, ours)
    if known.sum() < 20 or known_rows(theirs).sum() < 20 if len(theirs) else True:
        return []
    rows = np.round((t[known] - t[known][0]) / STEP).astype(int)
    laid = np.full((rows[-1] + 1, ours.shape[1]), np.nan)
    laid[rows] = ours[known]
    alike = _likeness(laid, theirs)
    peaks = np.flatnonzero((alike >= np.roll(alike, 1)) & (alike > np.roll(alike, -1)) & (alike > 0.8 * alike.max()))
    shifts = t[known][0] - STEP / 2 - times[0] - STEP * (peaks - len(laid))
    return [float(shift) for shift in shifts[np.argsort(-alike[peaks])[:3]]]


def _likeness(a: Array, b: Array) -> Array:
    """For a's start at each row of b, from -len(a) on: their correlation after the best turn, where half overlaps."""
    size = 1 << (len(a) + len(b)).bit_length()
    A, B = (
        np.fft.rfft(np.nan_to_num(np.column_stack([known_rows(x), np.sum(x**2, axis=1), x])), size, axis=0)
        for x in (a - np.nanmean(a, axis=0), b - np.nanmean(b, axis=0))
    )

    def sums(i: int, j: int) -> Array:
        return np.roll(np.fft.irfft(A[:, i].conj() * B[:, j], size), len(a))[: len(a) + len(b)]

    count, axes = sums(0, 0), range(2, A.shape[1])
    enough, count = count > count.max() / 2, np.maximum(count, 1.0)
    first, second = np.array([sums(i, 0) for i in axes]), np.array([sums(0, j) for j in axes])
    cross = np.array([[sums(i, j) for j in axes] for i in axes]) - first[:, None] * second / count
    spread = (sums(1, 0) - (first**2).sum(axis=0) / count) * (sums(0, 1) - (second**2).sum(axis=0) / count)
    cross = np.moveaxis(cross, -1, 0) / np.sqrt(np.maximum(spread, 1e-6 * spread.max() + 1e-30))[:, None, None]
    alike = np.zeros(len(cross))
    likely = np.argsort(-np.sum(cross**2, axis=(1, 2)) * enough)[:500]
    sizes = np.linalg.svd(cross[likely], compute_uv=False)
    sizes[:, -1] *= np.sign(np.linalg.det(cross[likely]))  # a rotation, and no reflection
    alike[likely] = sizes.sum(axis=1) * enough[likely] * (count[likely] / count.max()) ** 0.05
    return alike


def timed(w: Witnesses, c: Corrections) -> Corrections:
    """With the truth's clock set finely."""
    return refined(w, c, parts_of("truth_clock"), _MOVING)


def _scaled(w: Witnesses, c: Corrections) -> Corrections:
    """In the unit in which the truth goes as fast as the legs do."""
    if (pair := relations.true_travel(w, c)) is None or not (known := known_rows(pair.a, pair.b)).any():
        return c
    walked, seen = (np.quantile(np.linalg.norm(each[known], axis=1), 0.8) for each in (pair.a, pair.b))
    unit = nearest_unit(c.truth_scale * walked / max(seen, 1e-30), LENGTH_UNITS, 1.6)
    return c._replace(truth_scale=unit or c.truth_scale)


def _with_position_axes(w: Witnesses, c: Corrections) -> Corrections:
    """With the positions alone in other axes."""
    if w.attitude == "none":
        others = [c._replace(position_axes=axes) for axes in (XYZ, (1, -3, 2), (1, -2, -3), (-3, 2, 1))]
        return min(others[: 4 if w.has_height else 1], key=lambda o: np.nan_to_num(_travel(w, o).misfit, nan=2.0))
    together, travel = np.eye(3), _travel(w, c)
    if w.has_height:
        together = outer(Pair(travel.b, travel.a, 0.0))
    elif (known := known_rows(travel.a, travel.b)).any():
        together[:2, :2] = travel.a[known].T @ travel.b[known]
    allowed = [axes for axes in AXES if w.has_height or axes[2] == 3]
    return c._replace(position_axes=max(allowed, key=lambda a: np.sum(matrix(a) * (together + 1e-3 * np.eye(3)))))


def _travel(w: Witnesses, c: Corrections) -> Pair:
    pair = relations.true_travel(w, c)
    assert pair is not None
    return pair


def _levelled(w: Witnesses, c: Corrections) -> Corrections:
    """With the least turn of the world that points its z against gravity; a right angle, if that is near."""
    c = c._replace(world=NONE)
    felt = turned(w.motion(c).rotation, w.accel(c))
    if not (known := known_rows(felt)).any():
        return c
    up = felt[known].mean(axis=0)
    up /= np.linalg.norm(up) + 1e-30
    if np.abs(up).max() > np.cos(_SNAPPED):
        up = np.round(up)
    axis = np.array([up[1], -up[0], 0.0]) if up[:2].any() else np.array([1.0, 0.0, 0.0])
    return c._replace(world=numbers(axis / np.linalg.norm(axis) * np.arccos(np.clip(up[2], -1, 1)) + 0.0))


def _mounted(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """With the marker's turn that makes the truth turn as the gyro does, and go where the legs go."""
    motion, travel, back = w.motion(c), _travel(w, c), np.swapaxes(w.motion(c).rotation, 1, 2)
    together = outer(relations.true_turn(w, c)) + outer(Pair(turned(back, travel.a), turned(back, travel.b), 0.02))
    base = w.legs(c).base_ends[0]
    if not (known := known_rows(base)).any() or not known_rows(motion.spin).any():
        return
    base = rotations.nearest(base[known].mean(axis=0))
    turn = base.T @ rotations.nearest(together).T @ base
    square = _RIGHT_ANGLES[np.sum(_RIGHT_ANGLES * turn, axis=(1, 2)).argmax()]
    if np.linalg.norm(rotations.log(square.T @ turn)) < _SNAPPED:
        yield _levelled(w, c._replace(marker_turn=numbers(rotations.log(square))))
    if np.linalg.norm(rotations.log(square.T @ turn)) > _SNAPPED / 3:
        yield _levelled(w, c._replace(marker_turn=numbers(rotations.log(turn))))


def is_square(turn: tuple[float, ...]) -> bool:
    """Whether a rotation vector only exchanges the axes."""
    R = rotations.exp(np.array(turn))
    return bool(np.abs(R - np.round(R)).max() < 1e-6)
